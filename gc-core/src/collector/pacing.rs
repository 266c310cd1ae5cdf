//! When automatic steps start, and when spare memory goes back.

use super::Collector;
use super::budget::{Limit, Stopwatch};
use super::config::DEFAULT_INTERVAL;
use super::schedule::MIN_HEADROOM;
use super::step::{Goal, Outcome};
use crate::trace::DropGlue;
use std::cell::Cell;
use std::time::Duration;

/// A value counts as one allocation, and one more for each this many bytes.
const BYTES_PER_ALLOCATION: usize = 64;
/// The allocations between drains, of values that may own what the collector cannot see.
const OWNING_INTERVAL: usize = 30;
/// While work remains, at least this much is done for each allocation. It is several times what
/// an object costs to collect, so the collector cannot fall behind.
const WORK_PER_ALLOCATION: usize = 32;
/// During a pass, that rate doubles each time the heap grows by one part in this many.
const DOUBLINGS_PER_HEAP: u64 = 20;
const MAX_DOUBLINGS: u64 = 12;
/// The words of stack that an allocation pays for. A longer scan stretches the interval.
const SCANNED_PER_ALLOCATION: usize = 64;
/// As above, for the owning interval, which only a whole-stack scan can be long enough to stretch.
const SCANNED_PER_OWNING_ALLOCATION: usize = 1 << 15;

/// Spare blocks go back if nothing needed them for this long, or for a heap's worth of allocation.
const IDLE_TIME: Duration = Duration::from_secs(1);
const MIN_IDLE_ALLOCATION: u64 = 8 << 20;
/// What an automatic step may give back. Unmapping pages is slow.
const DISCARD_PER_STEP: usize = 256 << 10;
const BLOCKS_RELEASED_PER_STEP: usize = 128;
/// Pacing believes no more declared bytes than this. A saturated sum would be past every threshold.
const MOST_EXTERNAL: u64 = 1 << 46;

pub(super) struct Pacer {
    /// The allocations left before the next step. The step is due once this is negative.
    until_step: Cell<isize>,
    until_owning_drain: Cell<isize>,
    /// Allocations beyond the interval that no step has worked for yet.
    arrears: Cell<usize>,
    /// Memory that objects have declared outside the heap: now, and ever.
    external_bytes: Cell<u64>,
    external_total: Cell<u64>,
    idle_since: Cell<(Stopwatch, u64)>,
    to_discard: Cell<usize>,
}

impl Pacer {
    pub(super) const fn new() -> Self {
        Self {
            until_step: Cell::new(0),
            until_owning_drain: Cell::new(0),
            arrears: Cell::new(0),
            external_bytes: Cell::new(0),
            external_total: Cell::new(0),
            idle_since: Cell::new((Stopwatch::STOPPED, 0)),
            to_discard: Cell::new(0),
        }
    }

    /// Counts an allocation. Returns whether it may take the fast path.
    #[inline(always)]
    pub(super) fn charge(&self, size: usize, drop_glue: DropGlue) -> bool {
        let count_down = |left: &Cell<isize>, amount: usize| {
            left.set(left.get().wrapping_sub_unsigned(amount));
            left.get() >= 0
        };
        count_down(&self.until_step, 1 + size / BYTES_PER_ALLOCATION)
            && (drop_glue < DropGlue::Buffers || count_down(&self.until_owning_drain, 1))
    }

    #[inline]
    pub(super) fn is_due(&self) -> bool {
        self.until_step.get() < 0 || self.until_owning_drain.get() < 0
    }

    pub(super) fn is_in_arrears(&self) -> bool {
        self.arrears.get() > 0
    }

    /// Makes a step due.
    pub(super) fn hurry(&self) {
        self.until_step.set(self.until_step.get().min(-1));
    }

    /// The allocation that is under way is the first of the new interval.
    fn set(countdown: &Cell<isize>, interval: usize) {
        countdown.set(isize::try_from(interval.saturating_sub(1)).unwrap_or(isize::MAX));
    }
}

impl Collector {
    /// The usual interval and the one for owning values.
    fn intervals(&self) -> (usize, usize) {
        let config = self.config.get();
        match (config.automatic, config.stress) {
            (false, _) => (usize::MAX, usize::MAX),
            (true, true) => (1, 1),
            (true, false) => {
                let scale = (config.interval / DEFAULT_INTERVAL).max(1);
                (config.interval, OWNING_INTERVAL.saturating_mul(scale))
            }
        }
    }

    pub(super) fn restart_pacing(&self) {
        let (interval, owning_interval) = self.intervals();
        Pacer::set(&self.pacer.until_step, interval.saturating_add(1));
        Pacer::set(&self.pacer.until_owning_drain, owning_interval);
        self.pacer.arrears.set(0);
        self.restart_young_log();
    }

    /// The work that an allocation has found to be due.
    pub(super) fn step_automatically(&self) {
        if self.start_if_needed() {
            // This allocation is the first of the first interval.
            return self.pacer.until_step.set(self.pacer.until_step.get() - 1);
        }
        let (pacer, config) = (&self.pacer, self.config.get());
        let (interval, owning_interval) = self.intervals();
        let is_full_step = pacer.until_step.get() < 0;
        let mut arrears = pacer.arrears.get();
        if is_full_step {
            arrears = arrears.saturating_add(pacer.until_step.get().unsigned_abs() - 1);
            Pacer::set(&pacer.until_step, interval);
        }
        Pacer::set(&pacer.until_owning_drain, owning_interval);

        if !config.automatic {
            return;
        }
        if !self.can_step() {
            return pacer.arrears.set(arrears.saturating_add(if is_full_step {
                interval
            } else {
                1
            }));
        }
        if config.stress {
            pacer.arrears.set(0);
            self.step(Goal::Everything, Limit::None, Stopwatch::start(), |_| {
                self.release_blocks(usize::MAX)
            });
        } else if is_full_step {
            pacer.arrears.set(0);
            self.keep_pace(Limit::Time(
                config.pause_budget,
                arrears.saturating_mul(WORK_PER_ALLOCATION),
            ));
        } else if self.has_drain_work() {
            let limit = Limit::Time(config.pause_budget, 0);
            self.step(Goal::Drain, limit, Stopwatch::start(), |outcome| self.pace_owning(outcome));
        }
    }

    fn keep_pace(&self, limit: Limit) {
        let is_idle = !self.has_drain_work() && !self.backup.borrow().is_running();
        if is_idle && !self.heap.has_unused_blocks() && self.pass_due().is_none() {
            return self.counters.note_drain();
        }
        let stopwatch = Stopwatch::start();
        self.step(Goal::KeepPace, limit, stopwatch, |outcome| {
            let (mut interval, _) = self.intervals();
            if !outcome.reached_goal {
                interval = interval.min(outcome.work / self.work_per_allocation());
            }
            if self.is_paced() {
                Pacer::set(
                    &self.pacer.until_step,
                    interval.max(outcome.scanned / SCANNED_PER_ALLOCATION),
                );
            }
            self.pace_owning(outcome);
            self.release_blocks(BLOCKS_RELEASED_PER_STEP);
            self.discard_idle_memory(stopwatch);
        });
    }

    /// Objects with many pointers cost more than the usual rate pays for. The longer a pass lets
    /// the heap grow, the harder it works, which bounds the growth whatever the objects are.
    fn work_per_allocation(&self) -> usize {
        let Some(before) = self.backup.borrow().live_bytes_at_start() else {
            return WORK_PER_ALLOCATION;
        };
        let growth = self.paced_live_bytes().saturating_sub(before);
        let doublings = growth / (before.max(MIN_HEADROOM) / DOUBLINGS_PER_HEAP);
        WORK_PER_ALLOCATION << doublings.min(MAX_DOUBLINGS)
    }

    /// A destructor may have changed the configuration during the step.
    fn is_paced(&self) -> bool {
        self.config.get().automatic && !self.config.get().stress
    }

    fn pace_owning(&self, outcome: &Outcome) {
        /// While destructors are behind, this many run for each allocation that may add one.
        const DESTRUCTORS_PER_ALLOCATION: usize = 4;
        /// A step that ran fewer was cut short by other work, such as a long cascade.
        const SLOW_DESTRUCTORS: usize = 8;

        let (_, mut interval) = self.intervals();
        if !outcome.reached_goal && outcome.destructors >= SLOW_DESTRUCTORS {
            interval = interval.min(outcome.destructors / DESTRUCTORS_PER_ALLOCATION);
        }
        if self.is_paced() {
            let stretched = interval.max(outcome.scanned / SCANNED_PER_OWNING_ALLOCATION);
            Pacer::set(&self.pacer.until_owning_drain, stretched);
        }
    }

    /// Memory declared outside the heap counts as allocation and as growth.
    pub(crate) fn change_external_bytes(&self, from: usize, to: usize) {
        let pacer = &self.pacer;
        let added = to.saturating_sub(from);
        pacer
            .external_bytes
            .set(pacer.external_bytes.get().wrapping_sub(from as u64).wrapping_add(to as u64));
        pacer
            .external_total
            .set(pacer.external_total.get().saturating_add(MOST_EXTERNAL.min(added as u64)));
        let left = pacer.until_step.get().saturating_sub_unsigned(added / BYTES_PER_ALLOCATION);
        pacer.until_step.set(left.max(isize::MIN / 2));
    }

    pub(super) fn external_bytes(&self) -> u64 {
        self.pacer.external_bytes.get()
    }

    pub(super) fn paced_external_bytes(&self) -> u64 {
        self.external_bytes().min(MOST_EXTERNAL)
    }

    pub(super) fn paced_live_bytes(&self) -> u64 {
        self.heap.claimed().bytes - self.died.get().bytes + self.paced_external_bytes()
    }

    pub(super) fn paced_allocated_bytes(&self) -> u64 {
        self.heap.claimed().bytes.saturating_add(self.pacer.external_total.get())
    }

    /// Hands up to `limit` empty blocks to the pool, unless a backup pass needs them in place.
    pub(super) fn release_blocks(&self, limit: usize) {
        // The hook of a `trace` that panics can get here from inside a pass.
        if self.backup.try_borrow().is_ok_and(|backup| !backup.is_running()) {
            // SAFETY: just checked.
            unsafe { self.heap.release_empty_blocks(limit) };
        }
    }

    fn discard_idle_memory(&self, now: Stopwatch) {
        let pacer = &self.pacer;
        let (then, allocated_then) = pacer.idle_since.get();
        let allocated = self.heap.claimed().bytes;
        let heap_bytes = (self.heap.used_bytes() + self.heap.spare_bytes()) as u64;
        if allocated.saturating_sub(allocated_then) >= MIN_IDLE_ALLOCATION.max(2 * heap_bytes)
            || now.since(then).is_some_and(|idle| idle >= IDLE_TIME)
            || allocated_then == 0
        {
            pacer.idle_since.set((now, allocated));
            pacer.to_discard.set(self.heap.take_idle_bytes());
        }
        let bytes = pacer.to_discard.get().min(DISCARD_PER_STEP);
        pacer.to_discard.set(pacer.to_discard.get() - bytes);
        self.heap.discard_spare(bytes);
    }
}
