//! Whether a last collection could run any of the user's code.

use crate::collector::Collector;
use crate::heap::{Object, Tag, work_list};
use crate::trace::Tracer;

/// With more destructors than this, a collection is the way to learn whether they are due.
const MOST_SUSPECTS: usize = 16;

/// An object with a destructor or a finalizer, and the pointers to it that the heap holds.
type Suspect = Option<(Object, usize)>;

/// What leaving a collection out would lose.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stakes {
    Memory,
    /// Only memory so far. But an object with a destructor is held from both outside the heap and
    /// inside, so a thread-local that goes later could leave it to a dead cycle.
    MemoryForNow,
    Destructors,
}

impl Collector {
    /// It errs towards destructors. With no destructor in the heap it reads only headers, and with a few
    /// it also traces each object once. A panic in `trace` passes through.
    pub(super) fn stakes(&self) -> Stakes {
        let mut suspects: [Suspect; MOST_SUSPECTS] = [None; _];
        let mut count = 0;
        let is_suspect = |object: &Object| object.tag().has(Tag::USER_DROP | Tag::FINALIZE);
        if self.reclaimer.postponed_count() > 0 {
            return Stakes::Destructors;
        }
        for object in self.heap.objects().filter(is_suspect).filter(|it| it.count_field() != 0) {
            // An ephemeron's count does not say whether it lives, and the dead may still be whole.
            if count == MOST_SUSPECTS
                || object.references() == 0
                || object.tag().has(Tag::EPHEMERON)
                || !object.has_value()
            {
                return Stakes::Destructors;
            }
            suspects[count] = Some((object, 0));
            count += 1;
        }
        // The pointers in dead objects are not traced, and would seem to come from outside.
        let has_dead = || self.reclaimer.is_tearing_down() || self.backup.borrow().is_destroying();
        if count > 0 && (has_dead() || !self.are_held_from_outside(&mut suspects[..count])) {
            Stakes::Destructors
        } else if suspects.iter().flatten().any(|&(_, pointers)| pointers > 0) {
            Stakes::MemoryForNow
        } else {
            Stakes::Memory
        }
    }

    fn are_held_from_outside(&self, suspects: &mut [Suspect]) -> bool {
        // The hook of a `trace` that panics must not free the value that is being read.
        let _hold = self.guards.hold();
        let mut tracer = Tracer::new();
        for holder in self.heap.live_objects().filter(|object| !object.tag().has(Tag::INERT)) {
            if holder.is_lent() {
                return false;
            }
            // SAFETY: the object is alive, and not lent.
            unsafe { holder.descriptor().trace(holder, &mut tracer) };
            for (suspect, pointers) in suspects.iter_mut().flatten() {
                *pointers += tracer.edges.iter().filter(|&target| target == suspect).count();
                if *pointers >= suspect.references() {
                    return false;
                }
            }
            tracer.edges.clear();
        }
        !tracer.skipped_a_part && !tracer.was_interrupted && !work_list::has_overflowed()
    }
}
