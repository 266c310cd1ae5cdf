//! Types whose parts lie at fixed offsets.

use crate::trace::rc_map::map_array;
use crate::trace::{Depth, Facts, Glance, MapVisitor, Trace};
use memoffset::{offset_of, offset_of_tuple};
use std::cmp::Reverse;
use std::num::{Saturating, Wrapping};
use std::ops::{Range, RangeFrom, RangeTo, RangeToInclusive};
use std::panic::AssertUnwindSafe;

/// A type that is its listed fields and nothing more.
macro_rules! product {
    ([$($parameter:ident)*] $type:ty, $offset_of:ident, $($field:tt: $part:ident),*) => {
        // SAFETY: reports each field once, and maps it where it lies.
        unsafe impl<$($parameter: Trace),*> Trace for $type {
            walks!(|product, tracer| {
                $(Walk::visit(&product.$field, tracer);)*
            });

            #[inline(always)]
            fn __rc_map<Map: MapVisitor>(map: &mut Map, offset: usize) {
                $($part::__rc_map(map, offset + $offset_of!(Self, $field));)*
            }

            inline_facts!($($part),*);

            #[inline]
            fn __glance(&self, glance: &mut Glance) {
                $(self.$field.__glance(glance);)*
            }
        }
    };
}

product!([T] AssertUnwindSafe<T>, offset_of, 0: T);
product!([T] Reverse<T>, offset_of, 0: T);
product!([T] Saturating<T>, offset_of, 0: T);
product!([T] Wrapping<T>, offset_of, 0: T);
product!([T] Range<T>, offset_of, start: T, end: T);
product!([T] RangeFrom<T>, offset_of, start: T);
product!([T] RangeTo<T>, offset_of, end: T);
product!([T] RangeToInclusive<T>, offset_of, end: T);

/// Tuples of the fields in brackets followed by each prefix of the rest.
macro_rules! tuples {
    ([$($done:tt)*]) => {};
    ([$($index:tt $part:ident)*] $next_index:tt $next:ident $($rest:tt)*) => {
        product!(
            [$($part)* $next] ($($part,)* $next,), offset_of_tuple,
            $($index: $part,)* $next_index: $next
        );
        tuples!([$($index $part)* $next_index $next] $($rest)*);
    };
}

tuples!([] 0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K 11 L 12 M 13 N 14 O 15 P);

/// An array up to this length is treated as a tuple, and a longer one as a container.
const SHORT_ARRAY: usize = 8;

// SAFETY: reports each element once, and maps it where it lies.
unsafe impl<T: Trace, const N: usize> Trace for [T; N] {
    walks!(|array, tracer| {
        if N > SHORT_ARRAY {
            Walk::visit(array.as_slice(), tracer);
        } else if Walk::enters(size_of::<T>(), Facts::of::<T>(), tracer) {
            array.iter().for_each(|element| Walk::visit(element, tracer));
        }
    });

    #[inline(always)]
    fn __rc_map<M: MapVisitor>(map: &mut M, offset: usize) {
        map_array::<T, M>(map, offset, N);
    }

    #[inline]
    fn trace_facts<Left: Depth>() -> Facts {
        if N == 0 { Facts::PLAIN } else { T::trace_facts::<Left>() }
    }

    #[inline]
    fn __glance(&self, glance: &mut Glance) {
        if N <= SHORT_ARRAY {
            self.iter().for_each(|element| element.__glance(glance));
        } else {
            self.as_slice().__glance(glance);
        }
    }
}
