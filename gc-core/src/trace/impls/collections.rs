//! Slices, and collections that keep their elements on the heap.

use crate::trace::{Facts, FromBothEnds, Held, Trace};
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::vec;

/// `trace` and `__glance`, given an iterator over what `$this` owns, and the parts of each item.
///
/// `holes` marks an iterator whose `nth` steps over the elements, and is the work of stepping over
/// its empty places. `held` is the container's own memory.
macro_rules! elements {
    (
        |$this:ident| ($($part:ident: $element:ident),*) in $iterator:expr
        $(; lends $buffer:expr)? $(; holes $holes:expr)? $(; held $held:expr)?
    ) => {
        walks!(|$this, tracer| {
            $(tracer.note_held($held);)?
            $(if tracer.borrow_buffer($buffer) {
                return;
            })?
            use $crate::trace::Facts;
            if $(Walk::enters(size_of::<$element>(), Facts::of::<$element>(), tracer))||* {
                let elements = $iterator;
                let container = elements!(@container $this, elements.len() $(, $holes)?);
                #[allow(unused_parens)]
                tracer.walk_container(container, elements, |($($part),*), tracer| {
                    $(Walk::visit::<$element>($part, tracer);)*
                });
            }
        });

        #[inline]
        fn __glance(&self, glance: &mut $crate::trace::Glance) {
            let $this = self;
            $(glance.note_held($held);)?
            if $($crate::trace::rc_map::holds_pointers::<$element>())||* {
                let mut elements = $iterator;
                #[allow(unused_parens)]
                let _ = glance.enters(elements.len() $(+ $holes)?) && elements.all(|($($part),*)| {
                    $(<$element>::__glance($part, glance);)*
                    glance.is_acyclic()
                });
            }
        }
    };
    (@container $this:ident, $len:expr) => { $crate::trace::Container::indexed($this, $len) };
    (@container $this:ident, $len:expr, $holes:expr) => {
        $crate::trace::Container::sequential($this, $len, $holes)
    };
}

/// A collection. Its hasher, if it has one, is dropped but not traced.
macro_rules! collection {
    (
        $type:ty $(, hasher $hasher:ident)?:
        |$this:ident| ($($part:ident: $element:ident),*) in $($rest:tt)*
    ) => {
        // SAFETY: reports each element once. Iterating runs none of the user's code.
        unsafe impl<$($element: Trace,)* $($hasher)?> Trace for $type {
            elements!(|$this| ($($part: $element),*) in $($rest)*);

            #[inline]
            fn trace_facts<Left: $crate::trace::Depth>() -> Facts {
                Facts::BUFFER
                    $(.and(Facts::untraced::<$hasher>()))?
                    $(.and(Facts::container::<$element, Left>()))*
            }
        }
    };
}

/// A hash table, which has a byte beside each bucket.
macro_rules! hash_table {
    ($type:ty $(, hasher $hasher:ident)?: $($part:ident: $element:ident),*) => {
        collection!(
            $type $(, hasher $hasher)?: |table| ($($part: $element),*) in table.iter();
            holes $crate::trace::empty_buckets(table.capacity(), table.len());
            held Held::buffer(table.capacity().wrapping_mul(size_of::<($($element,)*)>() + 1))
        );
    };
}

// SAFETY: reports each element once.
unsafe impl<T: Trace> Trace for [T] {
    elements!(|slice| (element: T) in slice.iter());
}

collection!(Vec<T>: |vec| (element: T) in vec.iter(); lends vec; held Held::room_for::<T>(vec.capacity()));
collection!(vec::IntoIter<T>: |rest| (element: T) in rest.as_slice().iter(); held Held::room_for::<T>(rest.len()));
collection!(VecDeque<T>: |deque| (element: T) in deque.iter(); held Held::room_for::<T>(deque.capacity()));
collection!(BinaryHeap<T>: |heap| (element: T) in heap.as_slice().iter(); held Held::room_for::<T>(heap.capacity()));
collection!(LinkedList<T>: |list| (element: T) in FromBothEnds::new(list.iter()); holes 0; held Held::room_for::<(T, [usize; 2])>(list.len()));
collection!(BTreeSet<T>: |set| (element: T) in FromBothEnds::new(set.iter()); holes 0; held Held::room_for::<T>(set.len()));
collection!(BTreeMap<K, V>: |map| (key: K, value: V) in FromBothEnds::new(map.iter()); holes 0; held Held::room_for::<(K, V)>(map.len()));
hash_table!(HashSet<T, S>, hasher S: element: T);
hash_table!(HashMap<K, V, S>, hasher S: key: K, value: V);
