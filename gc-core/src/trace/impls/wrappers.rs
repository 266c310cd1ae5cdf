//! Types that own a value behind a private field.

use crate::trace::{Depth, Facts, MapVisitor, Trace};
use std::io::{BufReader, BufWriter, Cursor, LineWriter, Write};
use std::mem::needs_drop;
use std::ops::RangeInclusive;
use std::pin::Pin;
use std::{array, ptr};

// An unsized `T` cannot be asked for its facts. But a counted pointer has drop glue, so a `T`
// without any holds none, which covers `Box<str>` and `Box<[u8]>`.
// SAFETY: reports the value it owns, or nothing.
unsafe impl<T: ?Sized + Trace> Trace for Box<T> {
    walks!(|boxed, tracer| {
        if needs_drop::<T>() {
            tracer.note_elements(1);
            Walk::visit::<T>(boxed, tracer);
        }
    });

    traced_map!();

    #[inline]
    fn __facts<Left: Depth>() -> Facts {
        if needs_drop::<T>() { Facts::unknown::<Self>() } else { Facts::BUFFER }
    }

    #[inline]
    fn __is_acyclic(&self) -> bool {
        !needs_drop::<T>() || T::__is_acyclic(self)
    }
}

/// `trace` and `__is_acyclic`, given a reference to each part that `$this` owns.
macro_rules! parts {
    (|$this:ident| $($part:expr),*) => {
        walks!(|$this, tracer| {
            $(Walk::visit($part, tracer);)*
        });

        #[inline]
        fn __is_acyclic(&self) -> bool {
            let $this = self;
            $(Trace::__is_acyclic($part))&&*
        }
    };
}

#[inline]
fn pinned_pointer<P>(pin: &Pin<P>) -> &P {
    // SAFETY: `Pin<P>` has the layout of `P`, and tracing moves nothing.
    unsafe { &*ptr::from_ref(pin).cast::<P>() }
}

// SAFETY: a `Pin<P>` is a `P`, with the same layout.
unsafe impl<P: Trace> Trace for Pin<P> {
    parts!(|pin| pinned_pointer(pin));
    inline_facts!(P);

    #[inline(always)]
    fn __rc_map<M: MapVisitor>(map: &mut M, offset: usize) {
        P::__rc_map(map, offset);
    }
}

/// A type with private fields. What follows the semicolon is drop glue beyond that of its `T`s.
macro_rules! wrapper {
    ([$($generics:tt)*] $type:ty: |$this:ident| $($part:expr),* $(; $extra:expr)?) => {
        // SAFETY: reports each value it owns once.
        unsafe impl<$($generics)*> Trace for $type {
            parts!(|$this| $($part),*);
            inline_facts!(T $(; $extra)?);
            traced_map!();
        }
    };
}

wrapper!([T: Trace] RangeInclusive<T>: |range| range.start(), range.end());
wrapper!([T: Trace, const N: usize] array::IntoIter<T, N>: |rest| rest.as_slice());
wrapper!([T: Trace] Cursor<T>: |cursor| cursor.get_ref());
wrapper!([T: Trace] BufReader<T>: |reader| reader.get_ref(); Facts::BUFFER);
// These two flush when dropped, which runs `T::write`.
wrapper!([T: Trace + Write] BufWriter<T>: |writer| writer.get_ref(); Facts::DESTRUCTOR);
wrapper!([T: Trace + Write] LineWriter<T>: |writer| writer.get_ref(); Facts::DESTRUCTOR);
