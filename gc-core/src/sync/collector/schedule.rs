//! When passes run, and on what.
//!
//! Each thread collects what it has queued itself, so the work keeps up with any number of them.

use super::epoch;
use super::global::GLOBAL;
use super::lease::LOOKS_NEEDED;
use super::local::Local;
use super::pacing::{ALLOCATIONS_PER_STEP, DEBT_OF_STEP, is_full_pass_due, take_full_pass};
use super::record::Record;
use super::stats::stats;
use super::worker::{Worker, promote};
use crate::sync::heap::{Object, cells};
use crate::sync::primitives::yield_now;
use std::sync::atomic::Ordering::Relaxed;

/// After so many young passes that found nothing, only one step in so many has one.
const EMPTY_PASSES: u64 = 4;
const STEPS_PER_PROBE: u64 = 16;
/// Meanwhile young objects are left alone for so many steps, in which most die.
const STEPS_PER_PROMOTION: u64 = 8;
/// One step in so many takes the queues of idle and finished threads.
const STEPS_PER_IDLE_CHECK: u64 = 16;
/// One allocated byte in so many counts towards a full pass even if it dies young. Otherwise old
/// cycles would wait for ever in a program whose heap has stopped growing.
const BYTES_PER_PRESSURE: u64 = 16;
const LEAST_PRESSURE_OF_STEP: u64 = 1 << 10;
/// With more objects than this waiting, a step yields, in case a reader needs the core to finish.
const LARGE_BACKLOG: usize = 4096;
/// How often `collect` yields to pinned threads before it leaves their garbage for later.
const MAX_YIELDS: usize = if cfg!(deferred_gc_loom) { 0 } else { 64 };

/// Destroys every unreachable shared object, cycles included.
///
/// That is exact when the other threads are quiet. Otherwise it destroys what it can without
/// waiting: it leaves what a pinned thread might be reading, and what another thread is already
/// collecting. Only a [`BackgroundCollector`](super::BackgroundCollector) is given time to finish,
/// up to a second. Inside a destructor, or while this thread holds a [`Guard`](super::Guard), it
/// does nothing.
///
/// A cycle that only a destructor sets free, as through a `#[trace(skip)]` field, takes one more
/// pass. Passes repeat until they have done some thirty times the work of one, or a million
/// objects' worth in a small heap. The rest of a longer chain is left for the next call.
///
/// # Panics
///
/// If a destructor panics, the rest still run, and then the first panic continues from here.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Trace, sync};
/// use std::sync::Mutex;
///
/// #[derive(Trace, Default)]
/// struct Node(Mutex<Option<sync::Gc<Node>>>);
///
/// let node = sync::Gc::new(Node::default());
/// *node.0.lock().unwrap() = Some(node.clone());
/// drop(node);
/// sync::collect();
/// assert_eq!(sync::stats().live_objects, 0);
/// ```
pub fn collect() {
    let local = Local::current();
    local.work(|| {
        let _pause = GLOBAL.background.pause_rounds();
        Worker::new(local).collect_everything();
        local.destroy_dying();
        cells::release_kept();
    });
}

/// The entries of young objects, and retired objects, on their way to a pass.
#[derive(Default)]
pub(super) struct Queued {
    young: Vec<Object>,
    retired: Vec<Object>,
}

impl Queued {
    /// What every thread has queued.
    pub(super) fn of_all_threads() -> Self {
        let mut queued = Self::default();
        GLOBAL.all_records().into_iter().for_each(|record| queued.add(record));
        queued.with_overflow()
    }

    fn of_this_thread(local: &Local) -> Self {
        let mut queued = Self::default();
        local.with_record(|record| queued.add(record));
        queued
    }

    fn add(&mut self, record: &Record) {
        record.young.take_into(&mut self.young);
        record.retired.take_into(&mut self.retired);
    }

    /// A thread that takes steps is left its young objects, which are in its own cache.
    fn add_idle_threads(&mut self) {
        let records = GLOBAL.all_records().into_iter();
        records.filter(|record| record.is_idle()).for_each(|record| self.add(record));
    }

    fn pass_on(self) {
        GLOBAL.young.push(self.young);
        GLOBAL.retired.push(self.retired);
    }

    fn with_overflow(mut self) -> Self {
        GLOBAL.background.note_queues_taken();
        GLOBAL.young.take_into(&mut self.young);
        GLOBAL.retired.take_into(&mut self.retired);
        self
    }
}

impl Local {
    /// Takes the step that earlier allocations have made due, unless the thread is held.
    #[inline(always)]
    pub(in crate::sync) fn before_allocation(&self) {
        if self.is_step_due.get() {
            self.step_or_fall_behind();
        }
    }

    #[cold]
    fn step_or_fall_behind(&self) {
        self.is_behind.set(true);
        self.catch_up();
    }

    /// Does what holds have put off, if none is left.
    #[cold]
    pub(super) fn catch_up(&self) {
        if self.has_exited.get() {
            self.lease_holder.give_back(&GLOBAL.leases);
        }
        self.work(|| {
            if self.is_step_due.get() {
                self.step();
            }
        });
    }

    /// The work that this thread's allocations have paid for.
    fn step(&self) {
        self.is_step_due.set(false);
        if self.with_record(|record| record.debt.get()) < DEBT_OF_STEP {
            return;
        }
        let (steps, bytes, is_backing_off) = self.with_record(|record| {
            record.debt.take();
            let unpaid = record.allocated.bytes.get().wrapping_sub(record.bytes_paid_for.get());
            record.bytes_paid_for.add(unpaid as usize);
            (record.steps.add(1), unpaid, record.empty_passes.get() >= EMPTY_PASSES)
        });
        let pressure = (bytes / BYTES_PER_PRESSURE).max(LEAST_PRESSURE_OF_STEP);
        GLOBAL.pressure.fetch_add(pressure as usize, Relaxed);
        if GLOBAL.background.is_keeping_up(GLOBAL.queued()) {
            Queued::of_this_thread(self).pass_on();
            return GLOBAL.background.add_work(bytes, GLOBAL.queued(), is_full_pass_due());
        }
        let mut queued = Queued::default().with_overflow();
        self.with_record(|record| {
            record.retired.take_into(&mut queued.retired);
            if !is_backing_off || steps.is_multiple_of(STEPS_PER_PROMOTION) {
                record.young.take_into(&mut queued.young);
            }
        });
        if is_backing_off {
            let probed = ALLOCATIONS_PER_STEP * u64::from(steps.is_multiple_of(STEPS_PER_PROBE));
            let newest = queued.young.split_off(queued.young.len().saturating_sub(probed as usize));
            let bytes = bytes.saturating_mul(STEPS_PER_PROMOTION) as usize;
            promote(std::mem::replace(&mut queued.young, newest), bytes);
        }
        if steps.is_multiple_of(STEPS_PER_IDLE_CHECK) {
            queued.add_idle_threads();
        }
        let (mut worker, has_young) = (Worker::new(self), !queued.young.is_empty());
        worker.run_round(queued, take_full_pass());
        self.with_record(|record| match worker.outcome.has_found_cycles {
            true => record.empty_passes.take(),
            false => record.empty_passes.add(usize::from(has_young)),
        });
        if GLOBAL.parked.load(Relaxed) > LARGE_BACKLOG {
            yield_now();
        }
    }
}

impl Worker<'_> {
    /// One round of work, with no waiting.
    pub(super) fn run_round(&mut self, queued: Queued, is_full: bool) {
        self.start_passes(queued, is_full);
        self.finish_parked(2, 0);
    }

    fn start_passes(&mut self, Queued { young, retired }: Queued, is_full: bool) {
        self.collect_retired(retired);
        if is_full {
            let mut entries = Vec::with_capacity(GLOBAL.old.len() + young.len());
            GLOBAL.old_cost.store(0, Relaxed);
            GLOBAL.old.take_into(&mut entries);
            entries.extend(young);
            self.collect_tracked(entries, &GLOBAL.old_cost);
            GLOBAL.full_passes.fetch_add(1, Relaxed);
        } else if !young.is_empty() {
            self.collect_tracked(young, &GLOBAL.pressure);
        }
        self.local.destroy_dying();
    }

    /// Goes on with parked passes until nothing waits, or `advances` and then `yields` have passed
    /// since this worker last parked one.
    fn finish_parked(&mut self, advances: usize, yields: usize) {
        let mut tries = 0;
        while GLOBAL.is_anything_waiting() && tries < advances + yields {
            if tries >= advances {
                yield_now();
            }
            self.local.advance();
            let parked = self.outcome.parked;
            self.resume_ready();
            tries = if self.outcome.parked == parked { tries + 1 } else { 0 };
        }
    }

    /// Destructors can make more garbage, so this repeats until a full round finds none. Other
    /// threads, or destructors that never stop, could make that endless, so there are limits.
    fn collect_everything(&mut self) {
        const WORK_PER_OBJECT: usize = 32;
        const SPARE_WORK: usize = 1 << 20;
        const LEAST_WORK_OF_A_ROUND: usize = 64;
        const FULL_ROUNDS_AMONG_BUSY_THREADS: usize = 3;

        let allowance =
            stats().live_objects.saturating_mul(WORK_PER_OBJECT).saturating_add(SPARE_WORK);
        let allocations_of_others = self.allocations_of_others();
        // What is parked from before would be missing from the first round.
        self.finish_parked(epoch::advances_needed() + LOOKS_NEEDED, MAX_YIELDS);
        let (mut queued, mut full_rounds) = (Queued::of_all_threads(), 0);
        while self.outcome.examined < allowance {
            // A cascade of retirements needs no look at the whole heap until it has ended.
            let is_full = full_rounds == 0 || queued.retired.is_empty();
            if is_full {
                if full_rounds >= FULL_ROUNDS_AMONG_BUSY_THREADS
                    && self.allocations_of_others() != allocations_of_others
                {
                    break;
                }
                full_rounds += 1;
                GLOBAL.pressure.store(0, Relaxed);
                self.outcome.examined += LEAST_WORK_OF_A_ROUND;
            }
            let destroyed = self.outcome.destroyed;
            self.start_passes(queued, is_full);
            self.finish_parked(epoch::advances_needed() + LOOKS_NEEDED, MAX_YIELDS);
            queued = Queued::of_this_thread(self.local).with_overflow();
            if is_full && self.outcome.destroyed == destroyed {
                break;
            }
        }
        queued.pass_on();
    }

    fn allocations_of_others(&self) -> u64 {
        let own = self.local.with_record(|record| record.allocated.objects.get());
        stats().allocations.wrapping_sub(own)
    }
}
