//! Holding a thread to its `Config::limit`.

use super::Collector;
use super::alloc_error::AllocError;
use super::observe::BufferMeter;
use super::policy::{Limit, Live, Stopwatch};
use super::step::Goal;
use std::alloc::Layout;

impl Collector {
    /// Whether so many more bytes may be allocated. It may collect first, and so may panic.
    #[inline(never)]
    pub(super) fn has_room_under_limit(&self, bytes: usize) -> bool {
        let has_room = self.find_room_under_limit(bytes);
        // The allocations that find a cell at once do not ask.
        self.policy.pacer().step_within(self.policy.ceiling().room());
        has_room
    }

    fn find_room_under_limit(&self, bytes: usize) -> bool {
        // Garbage must not count and cannot be found just now, or a panic would abort the process.
        let is_exempt = self.is_held_off() || self.is_exiting() || std::thread::panicking();
        let ceiling = self.policy.ceiling();
        if !is_exempt {
            let found = self.audit.borrow_mut().advance(&self.heap, self.usage().allocated_bytes);
            ceiling.note_audit(self.live(self.heap.claimed().bytes), found);
        }
        let fits = || ceiling.admits(self.live(self.heap.allocated().bytes), bytes);
        // The claimed cells are quicker to count, and only a few more.
        if ceiling.admits(self.live(self.heap.claimed().bytes), bytes) || fits() {
            return true;
        }
        let collects = self.policy.config().get_automatic();
        if is_exempt || (collects && !self.can_step()) {
            return true;
        }
        if collects && self.reclaimer.has_work() {
            self.step(Goal::Drain, Limit::None, Stopwatch::start(), |_| ());
            if fits() {
                return true;
            }
        }
        if !ceiling.is_worth_a_collection() {
            return false;
        }
        if collects {
            self.step(Goal::Everything, Limit::None, Stopwatch::start(), |_| ());
        }
        // A destructor may have left a guard.
        if self.is_held_off() {
            return true;
        }
        self.refresh_ledger();
        self.audit.borrow_mut().restart();
        let mut meter = BufferMeter::new();
        let buffers = self.heap.live_objects().map(|object| meter.buffer_bytes(object) as u64);
        let measured = buffers.fold(0, u64::saturating_add);
        ceiling.decide(self.live(self.heap.allocated().bytes), measured, bytes)
    }

    fn live(&self, allocated_bytes: u64) -> Live {
        let cells = allocated_bytes - self.reclaimer.died().bytes;
        Live {
            exact: cells.saturating_add(self.policy.declared_bytes()),
            estimated: self.reclaimer.ledger().totals().bytes,
        }
    }

    /// The error of an allocation that has just failed.
    #[cold]
    #[inline(never)]
    pub(super) fn refusal(&self, layout: Layout) -> AllocError {
        let is_at_limit = self.policy.ceiling().is_refusing();
        AllocError::new(layout, is_at_limit.then(|| self.policy.config().get_limit()))
    }
}
