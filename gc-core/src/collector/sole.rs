//! The two cases in which a pointer, not a step, settles an object's fate.

use super::Collector;
use super::budget::{Limit, Stopwatch};
use super::step::Goal;
use crate::heap::{Object, Tag};

impl Collector {
    /// If the caller's reference is all that can see the object, marks it dead and returns `true`:
    /// the value is then the caller's to move out. It may drain first.
    pub(crate) fn claim_sole_reference(&self, object: Object) -> bool {
        if object.tag().has(Tag::DEAD | Tag::PINNED) {
            return false;
        }
        if object.references() > 1 && self.has_drain_work() && self.config.get().automatic {
            self.step(Goal::Drain, Limit::None, Stopwatch::start(), |_| ());
        }
        // A destructor may have pinned it, or left a guard behind.
        let is_sole = object.references() == 1
            && !object.tag().has(Tag::PINNED)
            && !self.is_held_off()
            && !self.is_in_a_slot(object);
        if is_sole {
            self.mark_dead(object);
        }
        is_sole
    }

    fn is_in_a_slot(&self, object: Object) -> bool {
        let mut is_found = false;
        self.stack.scan_slots(|address| {
            is_found |= address == object.address();
            self.heap.object_at(address).is_some()
        });
        is_found
    }

    /// Gives the object a reference that lasts as long as the thread, unless it has one already.
    #[cold]
    pub(crate) fn keep_until_exit(&self, object: Object) {
        if self.kept_until_exit.borrow_mut().insert(object) {
            object.increment();
        }
    }
}
