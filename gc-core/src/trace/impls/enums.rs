//! Enums, whose pointers come and go with the variant.

use crate::trace::{MapVisitor, Trace, map_as_traced};
use std::borrow::Cow;
use std::ops::{Bound, ControlFlow};
use std::task::Poll;

/// `trace` and `__glance`, given a pattern for each variant that owns a value.
macro_rules! variants {
    ($($pattern:pat => $value:ident),*) => {
        walks!(|this, tracer| {
            $(if let $pattern = this {
                Walk::visit($value, tracer);
            })*
        });

        #[inline]
        fn __glance(&self, glance: &mut $crate::trace::Glance) {
            $(if let $pattern = self {
                $value.__glance(glance);
            })*
        }
    };
}

// SAFETY: reports the value it owns. `Option` of a transparent `NonNull` is guaranteed to be that
// pointer or null, which is what `pointer` describes.
unsafe impl<T: Trace> Trace for Option<T> {
    variants!(Some(value) => value);
    inline_facts!(T);

    #[inline(always)]
    fn __rc_map<M: MapVisitor>(map: &mut M, offset: usize) {
        if T::__is_thin_pointer() {
            map.pointer(offset);
        } else {
            map_as_traced::<Self, M>(map);
        }
    }
}

// SAFETY: reports the one value it owns.
unsafe impl<T: Trace, E: Trace> Trace for Result<T, E> {
    variants!(Ok(value) => value, Err(error) => error);
    inline_facts!(T, E);
}

// SAFETY: reports the one value it owns.
unsafe impl<B: Trace, C: Trace> Trace for ControlFlow<B, C> {
    variants!(Self::Break(value) => value, Self::Continue(value) => value);
    inline_facts!(B, C);
}

// SAFETY: reports the value it owns.
unsafe impl<T: Trace> Trace for Bound<T> {
    variants!(Self::Included(value) | Self::Excluded(value) => value);
    inline_facts!(T);
}

// SAFETY: reports the value it owns.
unsafe impl<T: Trace> Trace for Poll<T> {
    variants!(Self::Ready(value) => value);
    inline_facts!(T);
}

// SAFETY: reports an owned value, and never a borrowed one.
unsafe impl<B: ?Sized + ToOwned<Owned: Trace>> Trace for Cow<'_, B> {
    variants!(Self::Owned(value) => value);
    inline_facts!(B::Owned);
}
