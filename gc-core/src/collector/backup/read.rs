//! How the inner loops of a pass find an object's edges.

use super::Edges;
use crate::collector::Collector;
use crate::heap::{Object, prefetch};
use crate::trace::{Buffer, Facts, MapVisitor, Trace, Tracer};
use std::marker::PhantomData;
use std::ptr::NonNull;

/// A way to find an object's edges.
pub(super) trait Read {
    /// Calls `visit` with each edge, or leaves it `waiting`. The tracer has none before or after.
    /// Returns the work beyond that of an object of fixed shape.
    ///
    /// # Safety
    /// The object is alive, and of a type that this reads.
    unsafe fn read(
        object: Object,
        tracer: &mut Tracer,
        waiting: &mut Waiting,
        visit: impl FnMut(Object),
    ) -> usize;
}

pub(super) struct ByTrace;

impl Read for ByTrace {
    #[inline(always)]
    unsafe fn read(
        object: Object,
        tracer: &mut Tracer,
        _: &mut Waiting,
        visit: impl FnMut(Object),
    ) -> usize {
        tracer.elements_seen = 0;
        Collector::current().trace_object(object, tracer);
        tracer.take_edges(visit)
    }
}

pub(super) struct ByMap<T>(PhantomData<T>);

impl<T: Trace> Read for ByMap<T> {
    #[inline(always)]
    unsafe fn read(
        object: Object,
        tracer: &mut Tracer,
        waiting: &mut Waiting,
        visit: impl FnMut(Object),
    ) -> usize {
        if !Facts::of::<T>().holds_pointers {
            return 0;
        }
        let mut reader =
            MapReader { object, tracer, visit, has_traced: false, has_panicked: false, work: 0 };
        T::__rc_map(&mut reader, 0);
        let MapReader { tracer, mut visit, has_traced, has_panicked, mut work, .. } = reader;
        if !has_traced {
            return work;
        }
        if has_panicked {
            *waiting = Waiting::new();
        }
        if let Buffer::Borrowed(buffer) = std::mem::replace(&mut tracer.buffer, Buffer::Unwanted) {
            waiting.push(buffer, &mut visit);
            work += buffer.len();
        }
        work + tracer.take_edges(visit)
    }
}

/// Visits the pointers that have a fixed place, and leaves the rest in the tracer.
struct MapReader<'a, F> {
    object: Object,
    tracer: &'a mut Tracer,
    visit: F,
    has_traced: bool,
    /// The panic hook may have changed the object, so the rest of it is left out.
    has_panicked: bool,
    work: usize,
}

impl<F: FnMut(Object)> MapVisitor for MapReader<'_, F> {
    #[inline(always)]
    fn pointer(&mut self, offset: usize) {
        if self.has_panicked {
            return;
        }
        // SAFETY: the map puts a nullable pointer here, and `Object` is such a pointer.
        let pointer = unsafe { self.object.value().add(offset).cast::<Option<Object>>().read() };
        if let Some(target) = pointer {
            (self.visit)(target);
        }
    }

    #[inline(always)]
    fn traced<P: Trace>(&mut self, offset: usize) {
        if self.has_panicked {
            return;
        }
        if !std::mem::replace(&mut self.has_traced, true) {
            (self.tracer.elements_seen, self.tracer.buffer) = (0, Buffer::Wanted);
        }
        // SAFETY: the map puts a `P` here.
        let part = unsafe { self.object.value().add(offset).cast::<P>().as_ref() };
        if !Collector::current().teardown.panics.catch(|| part.trace(self.tracer)) {
            self.tracer.interrupt();
            self.has_panicked = true;
        }
    }

    #[inline(always)]
    fn note_elements(&mut self, len: usize) {
        self.work += len;
    }
}

type Pointers = NonNull<[NonNull<u8>]>;

/// Vectors whose pointers are on their way into cache. It must be emptied or discarded before
/// user code runs.
pub(super) struct Waiting {
    ring: [Option<Pointers>; Self::CAPACITY],
    pushed: usize,
    visited: usize,
}

impl Waiting {
    const CAPACITY: usize = 8;

    /// A constant would be copied by a call, each time that a loop meets another type.
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self { ring: [None; Self::CAPACITY], pushed: 0, visited: 0 }
    }

    #[inline(always)]
    fn push(&mut self, pointers: Pointers, visit: impl FnMut(Object)) {
        prefetch(pointers.as_ptr().cast());
        if self.pushed - self.visited == Self::CAPACITY {
            self.visit_oldest(visit);
        }
        self.ring[self.pushed % Self::CAPACITY] = Some(pointers);
        self.pushed += 1;
    }

    /// Returns whether there was one.
    #[inline(always)]
    pub(super) fn visit_oldest(&mut self, mut visit: impl FnMut(Object)) -> bool {
        if self.visited == self.pushed {
            return false;
        }
        let Some(pointers) = self.ring[self.visited % Self::CAPACITY] else { return false };
        self.visited += 1;
        // SAFETY: no user code has run since the vector was traced, and it holds counted pointers.
        unsafe { pointers.as_ref().iter().for_each(|&value| visit(Object::from_value(value))) };
        true
    }

    #[inline(always)]
    pub(super) fn visit_all(&mut self, mut visit: impl FnMut(Object)) {
        while self.visit_oldest(&mut visit) {}
    }
}
