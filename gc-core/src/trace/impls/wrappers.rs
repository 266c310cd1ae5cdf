//! Types that own a value behind a private field.

use crate::trace::{Depth, Facts, Glance, Held, MapVisitor, Trace};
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
        tracer.note_held(Held::buffer(size_of_val::<T>(boxed)));
        if needs_drop::<T>() && tracer.enter_box(boxed) {
            Walk::visit::<T>(boxed, tracer);
            tracer.leave_box(boxed);
        }
    });

    #[inline]
    fn trace_facts<Left: Depth>() -> Facts {
        if needs_drop::<T>() { Facts::unknown::<Self>() } else { Facts::BUFFER }
    }

    #[inline]
    fn __glance(&self, glance: &mut Glance) {
        glance.note_held(Held::buffer(size_of_val::<T>(self)));
        if needs_drop::<T>() && glance.enters(1) {
            T::__glance(self, glance);
        }
    }
}

/// `trace` and `__glance`, given a reference to each part that `$this` owns, and its own memory.
macro_rules! parts {
    (|$this:ident| $($part:expr),* $(; held $held:expr)?) => {
        walks!(|$this, tracer| {
            $(tracer.note_held($held);)?
            $(Walk::visit($part, tracer);)*
        });

        #[inline]
        fn __glance(&self, glance: &mut Glance) {
            let $this = self;
            $(glance.note_held($held);)?
            $(Trace::__glance($part, glance);)*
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
    ([$($generics:tt)*] $type:ty: |$this:ident| $($part:expr),* $(; $extra:expr $(; held $held:expr)?)?) => {
        // SAFETY: reports each value it owns once.
        unsafe impl<$($generics)*> Trace for $type {
            parts!(|$this| $($part),* $($(; held $held)?)?);
            inline_facts!(T $(; $extra)?);
        }
    };
}

wrapper!([T: Trace] RangeInclusive<T>: |range| range.start(), range.end());
wrapper!([T: Trace, const N: usize] array::IntoIter<T, N>: |rest| rest.as_slice());
wrapper!([T: Trace] Cursor<T>: |cursor| cursor.get_ref());
wrapper!([T: Trace] BufReader<T>: |reader| reader.get_ref(); Facts::BUFFER; held Held::buffer(reader.capacity()));
// These two flush when dropped, which runs `T::write`.
wrapper!([T: Trace + Write] BufWriter<T>: |writer| writer.get_ref(); Facts::DESTRUCTOR; held Held::buffer(writer.capacity()));
wrapper!([T: Trace + Write] LineWriter<T>: |writer| writer.get_ref(); Facts::DESTRUCTOR);
