//! Slices, and collections that keep their elements on the heap.

use crate::trace::{Facts, Trace};
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::vec;

/// `trace` and `__is_acyclic`, given an iterator over each kind of element that `$this` owns.
macro_rules! elements {
    (|$this:ident| $($element:ident in $iterator:expr),* $(; buffer $buffer:expr)?) => {
        walks!(|$this, tracer| {
            $(if tracer.borrow_buffer($buffer) {
                return;
            })?
            $(if Walk::enters::<$element>() {
                tracer.elements_seen = tracer.elements_seen.wrapping_add($iterator.len());
                $iterator.for_each(|element| Walk::visit::<$element>(element, tracer));
            })*
        });

        #[inline]
        fn __is_acyclic(&self) -> bool {
            let $this = self;
            $((!$crate::trace::rc_map::holds_pointers::<$element>() || $iterator.all($element::__is_acyclic)))&&*
        }
    };
}

/// A collection. Its hasher, if it has one, is dropped but not traced.
macro_rules! collection {
    ($type:ty $(, hasher $hasher:ident)?: |$this:ident| $($element:ident in $iterator:expr),* $(; buffer $buffer:expr)?) => {
        // SAFETY: reports each element once. Iterating runs none of the user's code.
        unsafe impl<$($element: Trace,)* $($hasher)?> Trace for $type {
            elements!(|$this| $($element in $iterator),* $(; buffer $buffer)?);
            traced_map!();

            #[inline]
            fn __facts<Left: $crate::trace::Depth>() -> Facts {
                Facts::BUFFER
                    $(.and(Facts::untraced::<$hasher>()))?
                    $(.and(Facts::container::<$element, Left>()))*
            }
        }
    };
}

// SAFETY: reports each element once.
unsafe impl<T: Trace> Trace for [T] {
    elements!(|slice| T in slice.iter());
}

collection!(Vec<T>: |vec| T in vec.iter(); buffer vec);
collection!(vec::IntoIter<T>: |rest| T in rest.as_slice().iter());
collection!(VecDeque<T>: |deque| T in deque.iter());
collection!(LinkedList<T>: |list| T in list.iter());
collection!(BinaryHeap<T>: |heap| T in heap.iter());
collection!(BTreeSet<T>: |set| T in set.iter());
collection!(BTreeMap<K, V>: |map| K in map.keys(), V in map.values());
collection!(HashSet<T, S>, hasher S: |set| T in set.iter());
collection!(HashMap<K, V, S>, hasher S: |map| K in map.keys(), V in map.values());
