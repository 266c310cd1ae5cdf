//! The sink that `Trace::trace` reports to.

use super::Trace;
use super::inspection::{Finding, Inspection};
use crate::heap::work_list;
use std::fmt;
use std::ptr::NonNull;

/// Collects the pointers that a value reports. Pass it on to the `trace` of each field.
///
/// See [`Trace`](super::Trace) for an example.
pub struct Tracer {
    /// The addresses of the values pointed to.
    pub(crate) edges: Vec<NonNull<u8>>,
    /// Whether some part could not be looked into, so that `edges` may be incomplete.
    pub(crate) skipped_a_part: bool,
    /// Whether a `trace` panicked. The panic hook has then run, and may have moved any pointer.
    pub(crate) was_interrupted: bool,
    /// The elements of collections looked at, pointers or not. Pacing pays for them.
    pub(crate) elements_seen: usize,
    /// Further edges, left where they are.
    pub(crate) buffer: Buffer,
    /// Takes the pointers in place of `edges`, which must then have no capacity.
    pub(crate) inspection: Option<Box<Inspection>>,
    /// What the pointers of `sync` report to. They report nothing to a local collector.
    #[cfg(feature = "sync")]
    pub(crate) shared: Option<NonNull<()>>,
}

/// A reader that visits edges at once can take those of one vector without a copy.
#[derive(Clone, Copy)]
pub(crate) enum Buffer {
    Unwanted,
    Wanted,
    /// It is valid until the value that was traced can next change.
    Borrowed(NonNull<[NonNull<u8>]>),
}

impl Tracer {
    pub(crate) const fn new() -> Self {
        Self {
            edges: Vec::new(),
            skipped_a_part: false,
            was_interrupted: false,
            elements_seen: 0,
            buffer: Buffer::Unwanted,
            inspection: None,
            #[cfg(feature = "sync")]
            shared: None,
        }
    }

    /// Notes a counted pointer to the value at `target`.
    #[inline(always)]
    pub(crate) fn report(&mut self, target: NonNull<u8>) {
        self.report_from(0, target);
    }

    /// Like [`Self::report`], for the pointer that lies at the address `place`.
    #[inline(always)]
    pub(crate) fn report_from(&mut self, place: usize, target: NonNull<u8>) {
        // A push makes this test anyway, so an inspection needs none of its own.
        if self.edges.len() == self.edges.capacity() {
            self.report_slowly(place, target);
        } else {
            self.edges.push(target);
        }
    }

    #[cold]
    #[inline(never)]
    fn report_slowly(&mut self, place: usize, target: NonNull<u8>) {
        match &mut self.inspection {
            Some(inspection) => inspection.note_pointer(target, place),
            None => work_list::push(&mut self.edges, target),
        }
    }

    /// Returns whether it has taken note of every element. A mere slice could lie in a frame
    /// that is about to end.
    #[inline(always)]
    pub(crate) fn borrow_buffer<T: Trace>(&mut self, elements: &Vec<T>) -> bool {
        let borrows = T::__is_thin_pointer() && matches!(self.buffer, Buffer::Wanted);
        if borrows {
            let first = NonNull::from(elements.as_slice()).cast();
            self.buffer = Buffer::Borrowed(NonNull::slice_from_raw_parts(first, elements.len()));
        }
        borrows
    }

    pub(crate) fn if_inspecting(&mut self, action: impl FnOnce(&mut Inspection)) {
        self.inspection.as_deref_mut().map(action);
    }

    /// Notes that a `trace` panicked. A buffer that was borrowed before may be gone.
    #[cold]
    pub(crate) fn interrupt(&mut self) {
        (self.skipped_a_part, self.was_interrupted, self.buffer) = (true, true, Buffer::Unwanted);
    }

    /// Notes a cell or lock that is in use and so cannot be traced now.
    #[cold]
    pub(crate) fn skip_busy_part(&mut self) {
        self.skipped_a_part = true;
        self.if_inspecting(|inspection| inspection.note(Finding::Busy));
    }
}

impl fmt::Debug for Tracer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracer").finish_non_exhaustive()
    }
}
