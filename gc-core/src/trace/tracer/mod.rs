//! The sink that `Trace::trace` reports to.

mod by_hand;
mod containers;

use super::bookmark::Bookmark;
use super::estimate::Estimate;
use super::findings::Inspection;
use super::{Held, Trace};
use crate::heap::{Object, prefetch, work_list};
use containers::UNLIMITED;
use std::fmt;
use std::ptr::NonNull;

/// Collects the pointers that a value reports. Pass it on to the `trace` of each field.
///
/// See [`Trace`](super::Trace) for an example.
pub struct Tracer {
    pub(crate) edges: Vec<Object>,
    /// Whether some part could not be looked into, so that `edges` may be incomplete.
    pub(crate) skipped_a_part: bool,
    /// Whether a `trace` panicked. The panic hook has then run, and may have moved any pointer.
    pub(crate) was_interrupted: bool,
    mode: Mode,
    /// Each element uses one. Unless the mode is `Reporting`, there is none.
    fuel: isize,
    granted: isize,
    /// The fuel to start with.
    allowance: isize,
    bookmark: Bookmark,
    held: Held,
    estimate: Estimate,
    /// Further edges, left where they are.
    pub(crate) lent: Lent,
    /// Takes the pointers in place of `edges`, which must then have no capacity.
    pub(crate) inspection: Option<Box<Inspection>>,
    /// What the pointers of `sync` report to. They report nothing to a local collector.
    #[cfg(feature = "sync")]
    pub(crate) shared: Option<NonNull<()>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Reporting,
    /// It has set a bookmark, and the edges after so many do not count.
    Stopped {
        edges: usize,
    },
    /// It is looking for the bookmark, and the edges so far do not count.
    Seeking,
    /// It wants buffers and handles, and no edges.
    Measuring,
}

const NO_EDGES: NonNull<[Object]> = NonNull::slice_from_raw_parts(NonNull::dangling(), 0);

/// Vectors of pointers that were not copied, and are on their way into cache. They are valid until
/// the values that were traced can next change.
pub(crate) struct Lent {
    vectors: [NonNull<[Object]>; Self::CAPACITY],
    len: usize,
    /// No more than this many are taken.
    room: usize,
}

impl Lent {
    const CAPACITY: usize = 64;

    /// Whoever wants them must take them before user code runs, and then stop wanting them.
    #[inline]
    pub(crate) fn set_wanted(&mut self, is_wanted: bool) {
        self.room = if is_wanted { Self::CAPACITY } else { 0 };
    }

    #[inline]
    pub(crate) fn take(&mut self) -> &[NonNull<[Object]>] {
        &self.vectors[..std::mem::take(&mut self.len).min(Self::CAPACITY)]
    }
}

impl Tracer {
    pub(crate) const fn new() -> Self {
        Self {
            edges: Vec::new(),
            skipped_a_part: false,
            was_interrupted: false,
            mode: Mode::Reporting,
            fuel: UNLIMITED,
            granted: UNLIMITED,
            allowance: UNLIMITED,
            bookmark: Bookmark::new(),
            held: Held::NOTHING,
            estimate: Estimate::new(),
            lent: Lent { vectors: [NO_EDGES; Lent::CAPACITY], len: 0, room: 0 },
            inspection: None,
            #[cfg(feature = "sync")]
            shared: None,
        }
    }

    pub(crate) fn for_inspection() -> Self {
        Self { inspection: Some(Box::default()), ..Self::new() }
    }

    /// Notes a counted pointer to `target`.
    #[inline(always)]
    pub(crate) fn report(&mut self, target: Object) {
        self.report_from(0, target);
    }

    /// Like [`Self::report`], for the pointer that lies at the address `place`.
    #[inline]
    pub(crate) fn report_from(&mut self, place: usize, target: Object) {
        // A push makes this test anyway, so an inspection needs none of its own.
        if self.edges.len() == self.edges.capacity() {
            self.report_slowly(place, target);
        } else {
            self.edges.push(target);
        }
    }

    #[cold]
    #[inline(never)]
    fn report_slowly(&mut self, place: usize, target: Object) {
        match &mut self.inspection {
            Some(inspection) => inspection.note_pointer(target.value(), place),
            None if self.mode == Mode::Measuring => self.note_elements(1),
            None => work_list::push(&mut self.edges, target),
        }
    }

    /// Returns whether it has taken note of every element. A mere slice could lie in a frame
    /// that is about to end.
    #[inline]
    #[expect(clippy::ptr_arg, reason = "see above")]
    pub(crate) fn borrow_buffer<T: Trace>(&mut self, elements: &Vec<T>) -> bool {
        T::__is_thin_pointer() && self.borrow_pointers(elements.as_ptr().cast(), elements.len())
    }

    #[inline]
    fn borrow_pointers(&mut self, first: *const Object, len: usize) -> bool {
        let lent = &mut self.lent;
        let has_room = lent.len < lent.room && len.cast_signed() < self.fuel;
        if let Some(first) = NonNull::new(first.cast_mut()).filter(|_| has_room) {
            prefetch(first.as_ptr().cast());
            // Which vectors are empty is hard to predict, so this does not branch on it.
            lent.vectors[lent.len % Lent::CAPACITY] = NonNull::slice_from_raw_parts(first, len);
            lent.len += usize::from(len != 0);
            self.fuel -= len.cast_signed();
        }
        has_room
    }

    #[inline(always)]
    pub(crate) fn note_held(&mut self, held: Held) {
        self.held = self.held.plus(held);
    }

    /// Whether parts that hold no pointers are worth looking into.
    #[inline]
    pub(crate) fn is_measuring(&self) -> bool {
        matches!(self.mode, Mode::Measuring)
    }

    /// Whether the program's code may run during the trace. A local proof needs all to stand still.
    #[cfg(feature = "tokio")]
    pub(crate) fn lets_pointers_move(&self) -> bool {
        #[cfg(feature = "sync")]
        if self.shared.is_some() {
            return true;
        }
        self.is_measuring()
    }

    pub(crate) fn if_inspecting(&mut self, action: impl FnOnce(&mut Inspection)) {
        self.inspection.as_deref_mut().map(action);
    }

    /// Notes that a `trace` panicked. A vector that was lent before may be gone.
    #[cold]
    pub(crate) fn interrupt(&mut self) {
        (self.skipped_a_part, self.was_interrupted, self.lent.len) = (true, true, 0);
        if self.take_stop() {
            self.forget_stop();
        }
    }
}

impl fmt::Debug for Tracer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracer").finish_non_exhaustive()
    }
}
