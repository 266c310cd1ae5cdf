//! Slices, and collections that keep their elements on the heap.

use crate::trace::{Facts, Trace};
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::vec;

/// A hash table steps over this many empty buckets in the time that it takes to visit one entry.
pub(super) const BUCKETS_AT_ONCE: usize = 16;

/// `trace` and `__is_acyclic`, given an iterator over each kind of element that `$this` owns.
/// `holes` is the number of empty places that those iterators step over.
macro_rules! elements {
    (|$this:ident| $($element:ident in $iterator:expr),* $(; buffer $buffer:expr)? $(; holes $holes:expr)?) => {
        walks!(|$this, tracer| {
            $(if tracer.borrow_buffer($buffer) {
                return;
            })?
            let holes = 0 $(+ $holes)?;
            $(if Walk::enters::<$element>() {
                tracer.note_elements($iterator.len().wrapping_add(holes));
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
    ($type:ty $(, hasher $hasher:ident)?: |$this:ident| $($element:ident in $iterator:expr),* $(; $detail:ident $value:expr)?) => {
        // SAFETY: reports each element once. Iterating runs none of the user's code.
        unsafe impl<$($element: Trace,)* $($hasher)?> Trace for $type {
            elements!(|$this| $($element in $iterator),* $(; $detail $value)?);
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
collection!(HashSet<T, S>, hasher S: |set| T in set.iter(); holes set.capacity() / BUCKETS_AT_ONCE);
collection!(
    HashMap<K, V, S>, hasher S: |map| K in map.keys(), V in map.values();
    holes map.capacity() / BUCKETS_AT_ONCE
);
