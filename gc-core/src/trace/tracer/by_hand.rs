//! What a hand-written `trace` can tell the collector.

use super::Tracer;
use crate::heap::Object;
use crate::trace::{Container, Finding, Held};
use std::panic::Location;
use std::ptr::NonNull;

impl Tracer {
    /// Reports a pointer that the value keeps in raw form, as a tagged or NaN-boxed value does.
    ///
    /// # Safety
    ///
    /// `pointer` came from `into_raw` of a [`Gc`](crate::Gc) or a [`GcAny`](crate::GcAny) on this
    /// thread, without its tag, and the value that is being traced owns that count. It may have been
    /// cast to any type.
    ///
    /// # Examples
    ///
    /// ```
    /// use deferred_gc::{Depth, Facts, Gc, Trace, Tracer};
    ///
    /// /// An odd word is a small integer. Objects are aligned to 8 bytes.
    /// struct Value(*const String);
    ///
    /// impl Value {
    ///     fn object(&self) -> Option<*const String> {
    ///         (self.0.addr() % 2 == 0).then_some(self.0)
    ///     }
    /// }
    ///
    /// // SAFETY: reports the one count that it may own, which is all that it drops.
    /// unsafe impl Trace for Value {
    ///     fn trace(&self, tracer: &mut Tracer) {
    ///         // SAFETY: it came from `into_raw`.
    ///         self.object().map(|object| unsafe { tracer.report_raw(object) });
    ///     }
    ///
    ///     fn trace_facts<D: Depth>() -> Facts {
    ///         Facts::POINTER
    ///     }
    /// }
    ///
    /// impl Drop for Value {
    ///     fn drop(&mut self) {
    ///         // SAFETY: it came from `into_raw`, and is taken back once.
    ///         drop(self.object().map(|object| unsafe { Gc::from_raw(object) }));
    ///     }
    /// }
    ///
    /// let _boxed = Gc::new(Value(Gc::into_raw(Gc::default())));
    /// assert_eq!(deferred_gc::diagnostics::verify_heap(), Ok(()));
    /// ```
    #[inline]
    pub unsafe fn report_raw<T: ?Sized>(&mut self, pointer: *const T) {
        // SAFETY: by the caller's promise it is the value of an allocated object.
        self.report(unsafe { Object::from_value(NonNull::new_unchecked(pointer.cast_mut())) });
    }

    /// Says that a part cannot be looked into just now, like a `RefCell` that is mutably borrowed.
    /// Its targets are roots meanwhile, and reports name it as the reason.
    ///
    /// ```
    /// # use deferred_gc::{Trace, Tracer};
    /// # struct Shared<T>(std::cell::RefCell<T>);
    /// # unsafe impl<T: Trace> Trace for Shared<T> {
    /// fn trace(&self, tracer: &mut Tracer) {
    ///     match self.0.try_borrow() {
    ///         Ok(value) => value.trace(tracer),
    ///         Err(_) => tracer.skip_busy_part(),
    ///     }
    /// }
    /// # }
    /// ```
    #[cold]
    pub fn skip_busy_part(&mut self) {
        self.skipped_a_part = true;
        self.if_inspecting(|inspection| inspection.note(Finding::Busy));
    }

    /// Says that the value owns so many bytes outside the heap. They pace the collector, count
    /// against [`Config::limit`](crate::Config::limit) and show in the diagnostics.
    /// [`Tracer::walk_indexed`] has an example.
    #[inline]
    pub fn note_buffer(&mut self, bytes: usize) {
        self.note_held(Held::buffer(bytes));
    }

    /// Says that the value owns a file, a socket or something else that a process may have few of.
    ///
    /// ```
    /// # use deferred_gc::{Trace, Tracer};
    /// # struct Connection(std::net::TcpStream);
    /// # unsafe impl Trace for Connection {
    /// fn trace(&self, tracer: &mut Tracer) {
    ///     tracer.note_handle();
    /// }
    /// # }
    /// ```
    #[inline]
    pub fn note_handle(&mut self) {
        self.note_held(Held::HANDLE);
    }

    /// Says that a loop has looked at so many elements or empty places, so that allocation pays for
    /// the time. [`Tracer::walk`] does that for the elements that it visits, and has an example.
    #[inline]
    pub fn note_elements(&mut self, elements: usize) {
        /// The capacity of a vector of `()` would overflow the accounts.
        const MOST_BELIEVED: usize = 1 << 24;
        self.fuel = self.fuel.saturating_sub_unsigned(elements.min(MOST_BELIEVED));
    }

    /// Calls `visit` with the elements of `container`, in place of a loop over them. The collector
    /// can then stop in a large container and go on in a later step, and can estimate its buffers
    /// from a few elements.
    ///
    /// It knows the container again by its address and the place of this call, so pass a reference
    /// into the value. It goes on by stepping over the elements that it has seen. If
    /// [`Iterator::nth`] takes constant time, [`Tracer::walk_indexed`] gives shorter pauses.
    ///
    /// ```
    /// # use deferred_gc::{Trace, Tracer};
    /// # struct Table<T>(std::collections::HashMap<u32, T>);
    /// # unsafe impl<T: Trace> Trace for Table<T> {
    /// fn trace(&self, tracer: &mut Tracer) {
    ///     tracer.walk(&self.0, self.0.values(), T::trace);
    ///     tracer.note_elements((self.0.capacity() - self.0.len()) / 16);
    /// }
    /// # }
    /// ```
    #[inline]
    #[track_caller]
    pub fn walk<C: ?Sized, I: ExactSizeIterator>(
        &mut self,
        container: &C,
        elements: I,
        visit: impl FnMut(I::Item, &mut Self),
    ) {
        let container = Container::sequential(container, elements.len(), 0);
        self.walk_container(container.walked_at(Location::caller()), elements, visit);
    }

    /// [`Tracer::walk`] for an iterator whose `nth` takes constant time. A container of any size is
    /// then traced within the pause budget.
    ///
    /// ```
    /// use deferred_gc::{Depth, Facts, Gc, Trace, Tracer};
    ///
    /// struct Row(Vec<(u64, Gc<Row>)>);
    ///
    /// // SAFETY: reports each pointer once. Dropping it drops them, and frees a buffer.
    /// unsafe impl Trace for Row {
    ///     fn trace(&self, tracer: &mut Tracer) {
    ///         tracer.note_buffer(self.0.capacity() * size_of::<(u64, Gc<Row>)>());
    ///         tracer.walk_indexed(&self.0, self.0.iter(), |(_, row), tracer| row.trace(tracer));
    ///     }
    ///
    ///     fn trace_facts<D: Depth>() -> Facts {
    ///         Facts::POINTER.and(Facts::BUFFER)
    ///     }
    /// }
    /// ```
    #[inline]
    #[track_caller]
    pub fn walk_indexed<C: ?Sized, I: ExactSizeIterator>(
        &mut self,
        container: &C,
        elements: I,
        visit: impl FnMut(I::Item, &mut Self),
    ) {
        let container = Container::indexed(container, elements.len());
        self.walk_container(container.walked_at(Location::caller()), elements, visit);
    }
}
