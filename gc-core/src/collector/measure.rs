//! Keeping the ledger of buffers and handles up to date, and the pacer told of it.

use super::{Collector, Life};
use crate::heap::{Object, Tag};
use crate::trace::Held;

impl Collector {
    /// Enters a new object, if the sampler chooses it. Its value is not read.
    #[inline(never)]
    pub(super) fn offer_as_sample(&self, object: Object, held: Held) {
        let (sampler, key) = (self.policy.sampler(), object.descriptor().key());
        if sampler.skips(key, held) {
            return;
        }
        let weight = sampler.take(key, held);
        if self.status.life.get() != Life::Exiting {
            // It may have no value yet, and a panic hook could look at the heap.
            object.set_flags(Tag::DEAD);
            self.tick();
            object.clear_flags(Tag::DEAD);
            self.reclaimer.ledger().enter(object, held, weight);
            self.note_growth();
        }
    }

    /// Measures a few samples again. While the collector is held off, no `trace` may run, so that
    /// is left for the next tick, or the end of the guard.
    pub(super) fn tick(&self) {
        /// More would make a pause. Later ticks work off the rest.
        const MOST_MADE_UP: usize = 32;

        let (ledger, missed) = (self.reclaimer.ledger(), &self.status.missed_ticks);
        if self.is_held_off() {
            missed.update(|missed| MOST_MADE_UP.min(missed + 1));
            return ledger.skip_tick();
        }
        // The hook of a `trace` that panics must not start a step.
        let _hold = self.guards.hold();
        let note_growth = |key, grown| self.policy.sampler().note_growth(key, grown);
        for _ in 0..missed.take().max(1) {
            // SAFETY: a value is marked dead while it is built or dropped, and there is a guard.
            unsafe { ledger.tick(self.policy.config().get_automatic(), note_growth) };
        }
    }

    #[inline]
    pub(super) fn has_missed_ticks(&self) -> bool {
        self.status.missed_ticks.get() > 0
    }

    /// Measures every sample again.
    pub(super) fn refresh_ledger(&self) {
        let _hold = self.guards.hold();
        // SAFETY: as above.
        unsafe { self.reclaimer.ledger().refresh() };
    }

    pub(super) fn note_growth(&self) {
        self.policy.note_growth(self.usage(), || self.heap.allocated().objects);
    }

    /// Replaces a declaration of memory outside the heap.
    pub(crate) fn change_external_bytes(&self, from: usize, to: usize) {
        self.policy.redeclare(from, to);
        if to > from {
            self.note_growth();
        }
    }
}
