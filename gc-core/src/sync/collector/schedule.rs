//! When passes run, and on what.
//!
//! Each thread collects what it has queued itself, so the work keeps up with any number of them.

use super::epoch;
use super::lease::LOOKS_NEEDED;
use super::local::Local;
use super::pacing::{ALLOCATIONS_PER_STEP, DEBT_OF_STEP, claim_full_pass, is_full_pass_due};
use super::record::Record;
use super::stats::stats;
use super::worker::{Worker, promote};
use super::world::WORLD;
use crate::sync::heap::{Object, cells};
use crate::sync::primitives::yield_now;
use std::sync::atomic::Ordering::Relaxed;

/// After so many young passes that found nothing, only one step in so many has one.
const FRUITLESS_PASSES: u64 = 4;
const STEPS_PER_PROBE: u64 = 16;
/// Meanwhile young objects are left alone for so many steps, in which most die.
const STEPS_PER_PROMOTION: u64 = 8;
/// One step in so many takes the queues of idle and finished threads.
const STEPS_PER_ROUNDUP: u64 = 16;
/// One allocated byte in so many counts towards a full pass even if it dies young. Otherwise old
/// cycles would wait for ever in a program whose heap has stopped growing.
const BYTES_PER_PRESSURE: u64 = 16;
const LEAST_PRESSURE_OF_STEP: u64 = 1 << 10;
/// With more objects than this waiting, a step yields, in case a reader needs the core to finish.
const LARGE_BACKLOG: usize = 4096;
/// How often `collect` yields to pinned threads before it leaves their garbage for later.
const PATIENCE: usize = if cfg!(deferred_gc_loom) { 0 } else { 64 };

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
        let _turn = WORLD.background.take_turn();
        Worker::new(local).collect_everything();
        local.destroy_dying();
        cells::release_kept();
    });
}

/// Listings and claims that are on their way to a pass.
#[derive(Default)]
pub(super) struct Intake {
    young: Vec<Object>,
    retired: Vec<Object>,
}

impl Intake {
    /// What every thread has queued.
    pub(super) fn of_all_threads() -> Self {
        let mut intake = Self::default();
        WORLD.all_records().into_iter().for_each(|record| intake.add(record));
        intake.with_overflow()
    }

    fn of_this_thread(local: &Local) -> Self {
        let mut intake = Self::default();
        local.with_record(|record| intake.add(record));
        intake
    }

    fn add(&mut self, record: &Record) {
        record.young.take_into(&mut self.young);
        record.retired.take_into(&mut self.retired);
    }

    /// A thread that takes steps is left its young objects, which are in its own cache.
    fn add_idle_threads(&mut self) {
        let records = WORLD.all_records().into_iter();
        records.filter(|record| record.is_idle()).for_each(|record| self.add(record));
    }

    fn pass_on(self) {
        WORLD.young.push(self.young);
        WORLD.retired.push(self.retired);
    }

    fn with_overflow(mut self) -> Self {
        WORLD.background.note_queues_taken();
        WORLD.young.take_into(&mut self.young);
        WORLD.retired.take_into(&mut self.retired);
        self
    }
}

impl Local {
    /// Takes the step that earlier allocations have run up, unless the thread is held.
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
            self.tenant.move_out(&WORLD.leases);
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
        let (steps, bytes, is_fruitless) = self.with_record(|record| {
            record.debt.take();
            let unpaid = record.allocated.bytes.get().wrapping_sub(record.bytes_paid_for.get());
            record.bytes_paid_for.add(unpaid as usize);
            (record.steps.add(1), unpaid, record.fruitless_passes.get() >= FRUITLESS_PASSES)
        });
        let pressure = (bytes / BYTES_PER_PRESSURE).max(LEAST_PRESSURE_OF_STEP);
        WORLD.pressure.fetch_add(pressure as usize, Relaxed);
        if WORLD.background.is_keeping_up(WORLD.queued()) {
            Intake::of_this_thread(self).pass_on();
            return WORLD.background.take_on(bytes, WORLD.queued(), is_full_pass_due());
        }
        let mut intake = Intake::default().with_overflow();
        self.with_record(|record| {
            record.retired.take_into(&mut intake.retired);
            if !is_fruitless || steps.is_multiple_of(STEPS_PER_PROMOTION) {
                record.young.take_into(&mut intake.young);
            }
        });
        if is_fruitless {
            let probed = ALLOCATIONS_PER_STEP * u64::from(steps.is_multiple_of(STEPS_PER_PROBE));
            let newest = intake.young.split_off(intake.young.len().saturating_sub(probed as usize));
            let bytes = bytes.saturating_mul(STEPS_PER_PROMOTION) as usize;
            promote(std::mem::replace(&mut intake.young, newest), bytes);
        }
        if steps.is_multiple_of(STEPS_PER_ROUNDUP) {
            intake.add_idle_threads();
        }
        let (mut worker, has_young) = (Worker::new(self), !intake.young.is_empty());
        worker.keep_pace(intake, claim_full_pass());
        self.with_record(|record| match worker.outcome.has_found_cycles {
            true => record.fruitless_passes.take(),
            false => record.fruitless_passes.add(usize::from(has_young)),
        });
        if WORLD.parked.load(Relaxed) > LARGE_BACKLOG {
            yield_now();
        }
    }
}

impl Worker<'_> {
    /// One round of work, with no waiting.
    pub(super) fn keep_pace(&mut self, intake: Intake, is_full: bool) {
        self.start_passes(intake, is_full);
        self.finish_parked(2, 0);
    }

    fn start_passes(&mut self, Intake { young, retired }: Intake, is_full: bool) {
        self.collect_retired(retired);
        if is_full {
            let mut listings = Vec::with_capacity(WORLD.old.len() + young.len());
            WORLD.old_cost.store(0, Relaxed);
            WORLD.old.take_into(&mut listings);
            listings.extend(young);
            self.collect_listed(listings, &WORLD.old_cost);
            WORLD.full_passes.fetch_add(1, Relaxed);
        } else if !young.is_empty() {
            self.collect_listed(young, &WORLD.pressure);
        }
        self.local.destroy_dying();
    }

    /// Goes on with parked passes until nothing waits, or `advances` and then `yields` have passed
    /// since this worker last parked one.
    fn finish_parked(&mut self, advances: usize, yields: usize) {
        let mut tries = 0;
        while WORLD.is_anything_waiting() && tries < advances + yields {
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
        self.finish_parked(epoch::advances_needed() + LOOKS_NEEDED, PATIENCE);
        let (mut intake, mut full_rounds) = (Intake::of_all_threads(), 0);
        while self.outcome.examined < allowance {
            // A cascade of retirements needs no look at the whole heap until it has ended.
            let is_full = full_rounds == 0 || intake.retired.is_empty();
            if is_full {
                if full_rounds >= FULL_ROUNDS_AMONG_BUSY_THREADS
                    && self.allocations_of_others() != allocations_of_others
                {
                    break;
                }
                full_rounds += 1;
                WORLD.pressure.store(0, Relaxed);
                self.outcome.examined += LEAST_WORK_OF_A_ROUND;
            }
            let destroyed = self.outcome.destroyed;
            self.start_passes(intake, is_full);
            self.finish_parked(epoch::advances_needed() + LOOKS_NEEDED, PATIENCE);
            intake = Intake::of_this_thread(self.local).with_overflow();
            if is_full && self.outcome.destroyed == destroyed {
                break;
            }
        }
        intake.pass_on();
    }

    fn allocations_of_others(&self) -> u64 {
        let own = self.local.with_record(|record| record.allocated.objects.get());
        stats().allocations.wrapping_sub(own)
    }
}
