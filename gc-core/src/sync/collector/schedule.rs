//! When passes run, and on what.
//!
//! Each thread collects what it has queued itself, so the work keeps up with any number of them.
//! A pass that is too long for one step is left for all that allocate to continue.

use super::entries::sweep;
use super::global::GLOBAL;
use super::ledgers::LEDGERS;
use super::local::Local;
use super::pacing::DEBT_OF_STEP;
use super::record::Record;
use super::stats::stats;
use super::worker::{Queued, Worker};
use crate::sync::heap::cells;
use crate::sync::primitives::yield_now;
use std::sync::atomic::Ordering::Relaxed;

/// What a step may spend on its own passes whatever the time, and more for each young object of the
/// thread's, as those are in its cache. So is all of a small heap.
const WORK_OF_STEP: usize = 4096;
const WORK_PER_YOUNG_OBJECT: usize = 24;
const SMALL_HEAP: u64 = 2 << 20;
/// A step that a large value has led to may free some four such values whatever the time.
const BYTES_PER_UNTIMED_UNIT: u64 = 512;
/// After so many young passes that found nothing, only one step in so many has one, of so many
/// objects.
const EMPTY_PASSES: u64 = 4;
const STEPS_PER_PROBE: u64 = 16;
const PROBED: usize = 64;
/// Meanwhile young objects are left alone for so many steps, in which most die.
const STEPS_PER_PROMOTION: u64 = 8;
/// One step in so many takes the queues of idle and finished threads.
const STEPS_PER_IDLE_CHECK: u64 = 16;
/// When a grace period has lasted so many steps, each yields, in case a reader needs the core.
const STEPS_OF_STALL: usize = 16;
/// How many cascades of retirements a thread follows at its end. Other threads could make it endless.
const LAST_ROUNDS: usize = 64;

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
        let pause = GLOBAL.background.pause_rounds();
        Worker::patient(local).collect_everything();
        local.destroy_put_off();
        drop(pause);
        if GLOBAL.background.take_bequest() {
            local.has_left_to_pass.set(true);
            local.destroy_retired(true);
        }
        GLOBAL.pacing.settle(GLOBAL.usage());
        cells::release_kept();
    });
}

impl Local {
    /// Takes the step that earlier allocations have made due, if the thread can.
    #[inline(always)]
    pub(in crate::sync) fn before_allocation(&self) {
        if self.is_step_due.get() {
            self.step_or_fall_behind();
        }
    }

    #[cold]
    fn step_or_fall_behind(&self) {
        if self.guards.get() > 0 {
            self.is_behind.set(true);
            self.is_step_put_off.set(true);
        }
        self.work(|| self.step());
    }

    /// Does what guards have put off, now that none is left.
    #[cold]
    pub(super) fn catch_up(&self) {
        self.is_behind.set(false);
        if self.has_exited.get() {
            self.lease_holder.give_back(&GLOBAL.leases);
        }
        // SAFETY: these are the counts of its snapshots, which are gone.
        self.counted.take().into_iter().for_each(|it| unsafe { Self::release_published(it) });
        if self.is_step_put_off.take() && self.depth.get() == 0 {
            self.work(|| self.step());
        } else {
            self.in_destructor(|| self.destroy_put_off());
        }
    }

    /// The work that this thread's allocations have paid for.
    fn step(&self) {
        self.is_step_due.set(false);
        if self.with_record(|record| record.debt.get()) < DEBT_OF_STEP {
            return self.pay_instalment();
        }
        let mut worker = Worker::brief(self);
        let (work, is_own) = self.collect_own(&mut worker);
        self.pay(worker, work, is_own);
        if GLOBAL.parked.load(Relaxed) > 0
            && GLOBAL.stalled_steps.fetch_add(1, Relaxed) >= STEPS_OF_STALL
        {
            yield_now();
        }
    }

    /// Deals with what the thread has queued. Returns the work that is now owed to unfinished
    /// passes, and whether this thread is to do it.
    fn collect_own(&self, worker: &mut Worker) -> (usize, bool) {
        self.measure(self.with_record(|record| record.ledger));
        let (steps, added, objects) = self.with_record(Record::start_step);
        self.is_step_due.set(false);
        self.shift.owes_for_handles.update(|owes| owes || added.handles > 0);
        let work = GLOBAL.pacing.note(added, objects, || GLOBAL.usage());
        if steps.is_multiple_of(STEPS_PER_IDLE_CHECK) {
            // The thread of a ledger may be idle or gone, while others fill its objects.
            let turn = (steps / STEPS_PER_IDLE_CHECK) as usize;
            self.measure((turn % GLOBAL.record_count().clamp(1, LEDGERS)) as u8);
        }
        if GLOBAL.background.is_keeping_up(GLOBAL.queued(), GLOBAL.pacing.live()) {
            let mut queued = Queued::default();
            self.with_record(|record| queued.add(record));
            queued.young.iter_mut().for_each(sweep);
            queued.pass_on();
            let is_urgent = GLOBAL.pacing.is_full_pass_due()
                || GLOBAL.unfinished.count() > 0
                || GLOBAL.parked.load(Relaxed) > 0;
            GLOBAL.background.add_work(added.cell_bytes, GLOBAL.queued(), is_urgent);
            return (work, false);
        }

        // What has been passed on is overdue, so whoever takes it sees it through.
        let overdue = GLOBAL.queued();
        let mut queued = Queued::of_no_thread();
        let own = self.with_record(|record| take_own(record, steps, &mut queued));
        if steps.is_multiple_of(STEPS_PER_IDLE_CHECK) {
            // A thread that takes steps is left its young objects, which are in its own cache.
            let records = GLOBAL.all_records().into_iter();
            records.filter(|record| record.is_idle()).for_each(|record| queued.add(record));
        }
        let is_full = GLOBAL.pacing.take_full_pass();
        let has_young_pass = !queued.young.is_empty() && !is_full;
        let is_small = GLOBAL.pacing.live() <= SMALL_HEAP;
        let for_bytes = usize::try_from(added.bytes() / BYTES_PER_UNTIMED_UNIT).unwrap_or(0);
        worker.grant(WORK_OF_STEP + own * WORK_PER_YOUNG_OBJECT + for_bytes);
        queued.is_own = queued.young.len() == usize::from(own > 0);
        worker.run_round(queued, is_full);
        if is_small {
            worker.grant(WORK_OF_STEP)
        } else {
            worker.end_grant()
        }
        self.with_record(|record| match self.shift.has_found_cycles.get() {
            true => record.empty_passes.take(),
            false => record.empty_passes.add(usize::from(has_young_pass)),
        });
        let needed = (own + overdue).saturating_mul(WORK_PER_YOUNG_OBJECT);
        let left = if worker.has_time() { 0 } else { needed.saturating_sub(worker.done) };
        (work.saturating_add(left), true)
    }

    /// For the end of a thread: destroys what it has retired, unless another stays pinned.
    pub(super) fn finish_retirements(&self) {
        self.work(|| self.destroy_retired(self.has_exited.get()));
    }

    /// The thread is at work.
    fn destroy_retired(&self, is_for_all_threads: bool) {
        // So that `collect` waits for this. If it is running, the work is left to it.
        let Some(_round) = GLOBAL.background.start_round_or_bequeath() else { return };
        let mut worker = Worker::patient(self);
        for round in 0..LAST_ROUNDS {
            let mut queued = Queued { retired: GLOBAL.retired.take(), ..Queued::default() };
            // A pass gives what was left to it to whichever thread is running it.
            if is_for_all_threads || self.has_left_to_pass.get() {
                GLOBAL.all_records().into_iter().for_each(|record| queued.add_retired(record));
            } else {
                self.with_record(|record| queued.add_retired(record));
            }
            if round > 0 && queued.retired.is_empty() && !self.has_left_to_pass.get() {
                break;
            }
            worker.finish_unfinished(self.has_left_to_pass.take());
            worker.start_passes(queued, false);
            worker.finish_parked();
        }
    }
}

/// Adds what a thread has queued itself, and returns how many young objects that is.
fn take_own(record: &Record, steps: u64, queued: &mut Queued) -> usize {
    queued.add_retired(record);
    let is_backing_off = record.empty_passes.get() >= EMPTY_PASSES;
    // An entry keeps its cell, so large ones do not wait.
    let is_due = steps.is_multiple_of(STEPS_PER_PROMOTION) || record.young_bulk.get() > 0;
    if is_backing_off && !is_due {
        return 0;
    }
    let mut young = record.young.take();
    if is_backing_off {
        let probed = PROBED * usize::from(steps.is_multiple_of(STEPS_PER_PROBE));
        let newest = young.split_off(young.len().saturating_sub(probed));
        sweep(&mut young);
        record.make_recent(std::mem::replace(&mut young, newest), true);
    }
    let count = young.len();
    queued.add_young(young);
    count
}

impl Worker<'_> {
    /// Destructors can make more garbage, so this repeats until a full round finds none. Other
    /// threads, or destructors that never stop, could make that endless, so there are limits.
    fn collect_everything(&mut self) {
        const WORK_PER_OBJECT: usize = 32;
        const SPARE_WORK: usize = 1 << 20;
        const LEAST_WORK_OF_A_ROUND: usize = 64;
        const FULL_ROUNDS_AMONG_BUSY_THREADS: usize = 3;

        let allowance =
            stats().live_objects.saturating_mul(WORK_PER_OBJECT).saturating_add(SPARE_WORK);
        let (shift, allocations_of_others) = (&self.local.shift, self.allocations_of_others());
        // What earlier passes have would be missing from the first round.
        self.finish_unfinished(true);
        self.finish_parked();
        let (mut queued, mut full_rounds) = (Queued::of_all_threads(), 0);
        while shift.examined.get() < allowance {
            // A cascade of retirements needs no look at the whole heap until it has ended.
            let is_full = full_rounds == 0 || queued.retired.is_empty();
            if is_full {
                if full_rounds >= FULL_ROUNDS_AMONG_BUSY_THREADS
                    && self.allocations_of_others() != allocations_of_others
                {
                    break;
                }
                full_rounds += 1;
                shift.examined.update(|work| work + LEAST_WORK_OF_A_ROUND);
            }
            let destroyed = shift.destroyed.get();
            self.start_passes(queued, is_full);
            self.finish_parked();
            queued = Queued::of_no_thread();
            self.local.with_record(|record| queued.add(record));
            if is_full && shift.destroyed.get() == destroyed {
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
