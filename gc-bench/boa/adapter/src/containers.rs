//! `Trace` for the containers that the engine uses.

use crate::trace::{Trace, traced};
use deferred_gc::Tracer;
use std::borrow::Cow;
use std::cell::{Cell, OnceCell};
use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::mem::needs_drop;

/// # Safety
/// The elements belong to the value that is being traced.
#[inline]
unsafe fn trace_all<'a, T: Trace + 'a, C: ?Sized>(
    container: &C,
    elements: impl ExactSizeIterator<Item = &'a T>,
    capacity: usize,
    tracer: &mut Tracer,
) {
    tracer.note_buffer(capacity * size_of::<T>());
    // A value with nothing to drop owns no pointer and no buffer.
    if needs_drop::<T>() {
        // SAFETY: by the caller's promise.
        tracer
            .walk_indexed(container, elements, |element, tracer| unsafe { element.trace(tracer) });
    }
}

traced!([T: Trace] Vec<T>: |vec, tracer| trace_all(vec, vec.iter(), vec.capacity(), tracer));
traced!([T: Trace] VecDeque<T>: |deque, tracer| trace_all(deque, deque.iter(), deque.capacity(), tracer));
traced!([T: Trace] thin_vec::ThinVec<T>: |vec, tracer| trace_all(vec, vec.iter(), vec.capacity(), tracer));
traced!([T: Trace] [T]: |slice, tracer| trace_all(slice, slice.iter(), 0, tracer));
traced!([T: Trace, const N: usize] [T; N]: |array, tracer| array.as_slice().trace(tracer));
traced!([T: Trace, const N: usize] arrayvec::ArrayVec<T, N>: |vec, tracer| vec.as_slice().trace(tracer));

traced!([T: Trace + ?Sized] Box<T>: |boxed, tracer| {
    tracer.note_buffer(size_of_val::<T>(boxed));
    T::trace(boxed, tracer);
});

traced!([T: ToOwned<Owned: Trace> + ?Sized] Cow<'static, T>: |cow, tracer| {
    if let Cow::Owned(value) = cow {
        value.trace(tracer);
    }
});

macro_rules! maps {
    ($([$($generics:tt)*] $type:ty),*) => {$(
        traced!([K: Trace, V: Trace, $($generics)*] $type: |map, tracer| {
            tracer.note_buffer(map.len() * size_of::<(K, V)>());
            tracer.walk(map, map.iter(), |(key, value), tracer| {
                key.trace(tracer);
                value.trace(tracer);
            });
        });
    )*};
}

maps!([S] HashMap<K, V, S>, [S] hashbrown::HashMap<K, V, S>, [] BTreeMap<K, V>);

traced!([T: Trace, S] HashSet<T, S>: |set, tracer| {
    tracer.note_buffer(set.len() * size_of::<T>());
    tracer.walk(set, set.iter(), |element, tracer| element.trace(tracer));
});

// A `Cell` lends out no reference to its value, and nothing sets it during a trace.
traced!([T: Trace] Cell<T>: |cell, tracer| (*cell.as_ptr()).trace(tracer));

/// A type whose parts lie within it. Each part is given as an `Option` of a reference.
macro_rules! inline_parts {
    ([$($part:ident),*] $type:ty: |$this:ident| $($get:expr),*) => {
        traced!(
            [$($part: Trace),*] $type: |$this, tracer| {
                $(if let Some(part) = $get {
                    part.trace(tracer);
                })*
            };

            fn run_finalizer(&self) {
                let $this = self;
                $($get.map($part::run_finalizer);)*
            }

            #[inline]
            fn has_finalizer() -> bool {
                $($part::has_finalizer())||*
            }
        );
    };
}

inline_parts!([T] Option<T>: |option| option.as_ref());
inline_parts!([T] OnceCell<T>: |cell| cell.get());
inline_parts!([T, E] Result<T, E>: |result| result.as_ref().ok(), result.as_ref().err());
inline_parts!([A] (A,): |it| Some(&it.0));
inline_parts!([A, B] (A, B): |it| Some(&it.0), Some(&it.1));
inline_parts!([A, B, C] (A, B, C): |it| Some(&it.0), Some(&it.1), Some(&it.2));
inline_parts!([A, B, C, D] (A, B, C, D): |it| Some(&it.0), Some(&it.1), Some(&it.2), Some(&it.3));
