//! Starts passes and runs them, for as long as a thread is to work.

use super::epoch;
use super::global::GLOBAL;
use super::job::{Backlog, collect_retired, collect_tracked};
use super::lease::LOOKS_NEEDED;
use super::local::Local;
use super::pass::Pass;
use super::record::Record;
use super::steps::TURN;
use crate::collector::Stopwatch;
use crate::sync::heap::Object;
use crate::sync::primitives::yield_now;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// A brief worker begins no turn after this long, or where there is no clock, after so many turns.
const LONGEST_WORK: Duration = Duration::from_micros(400);
const MOST_TURNS: usize = 32;
/// How often a thread yields to pinned ones before it leaves their garbage for later.
const MAX_YIELDS: usize = if cfg!(deferred_gc_loom) { 0 } else { 64 };

/// Batches of the entries of young objects, and of retired objects, on their way to a pass.
#[derive(Default)]
pub(super) struct Queued {
    pub(super) young: Vec<Vec<Object>>,
    pub(super) retired: Vec<Vec<Object>>,
    /// Whether the young objects are known to be all the working thread's own.
    pub(super) is_own: bool,
}

impl Queued {
    /// What every thread has queued.
    pub(super) fn of_all_threads() -> Self {
        let mut queued = Self::of_no_thread();
        GLOBAL.all_records().into_iter().for_each(|record| queued.add(record));
        queued
    }

    /// What threads have passed on.
    pub(super) fn of_no_thread() -> Self {
        GLOBAL.background.note_queues_taken();
        Self { young: GLOBAL.young.take(), retired: GLOBAL.retired.take(), is_own: false }
    }

    pub(super) fn add(&mut self, record: &Record) {
        self.add_young(record.young.take());
        self.add_retired(record);
    }

    pub(super) fn add_young(&mut self, entries: Vec<Object>) {
        self.young.extend(Some(entries).filter(|it| !it.is_empty()));
    }

    pub(super) fn add_retired(&mut self, record: &Record) {
        self.retired.extend(Some(record.retired.take()).filter(|it| !it.is_empty()));
    }

    /// Adds what has lately outlived its first look, in every thread.
    fn add_recent(&mut self) {
        let records = GLOBAL.all_records().into_iter();
        let mut batches = Vec::from_iter(records.flat_map(|record| record.old.take_recent()));
        GLOBAL.pacing.start_recent_pass(batches.iter().map(Vec::len).sum());
        // The survivors keep this order, and the oldest are the first to be left to full passes.
        batches.append(&mut self.young);
        (self.young, self.is_own) = (batches, false);
    }

    pub(super) fn pass_on(self) {
        self.young.into_iter().for_each(|batch| GLOBAL.young.push(batch));
        self.retired.into_iter().for_each(|batch| GLOBAL.retired.push(batch));
    }
}

/// A thread that is doing the collector's work, so that it can run destructors.
pub(super) struct Worker<'a> {
    pub(super) local: &'a Local,
    /// Whether it runs passes to their ends.
    is_patient: bool,
    stopwatch: Stopwatch,
    /// The fuel that it has used, unless it is patient, and how much it may whatever the time.
    pub(super) done: usize,
    untimed: usize,
    /// How often a pass has stopped for a grace period.
    parked: usize,
}

impl<'a> Worker<'a> {
    /// One that leaves passes unfinished when its time is up.
    pub(super) fn brief(local: &'a Local) -> Self {
        let shift = &local.shift;
        shift.examined.set(0);
        shift.destroyed.set(0);
        shift.has_found_cycles.set(false);
        let stopwatch = if cfg!(deferred_gc_loom) { Stopwatch::Off } else { Stopwatch::start() };
        Self { local, is_patient: false, stopwatch, done: 0, untimed: TURN, parked: 0 }
    }

    pub(super) fn patient(local: &'a Local) -> Self {
        Self { is_patient: true, ..Self::brief(local) }
    }

    /// Lets it do this much more on a slow or busy machine too.
    pub(super) fn grant(&mut self, fuel: usize) {
        self.untimed = self.untimed.saturating_add(fuel);
    }

    pub(super) fn end_grant(&mut self) {
        self.untimed = TURN;
    }

    /// It has none once a destructor has kept a guard.
    pub(super) fn has_time(&self) -> bool {
        let has_turns = self.done < MOST_TURNS * TURN;
        let is_early = || self.stopwatch.elapsed().map_or(has_turns, |time| time < LONGEST_WORK);
        self.local.has_no_guard() && (self.done < self.untimed || is_early())
    }

    /// One round of work, with no waiting.
    pub(super) fn run_round(&mut self, mut queued: Queued, is_full: bool) {
        if GLOBAL.pacing.take_recent_pass() && !is_full {
            queued.add_recent();
        }
        self.start_passes(queued, is_full);
        self.resume_parked(2, 0);
        GLOBAL.background.note_end_of_round();
    }

    pub(super) fn start_passes(&mut self, queued: Queued, is_full: bool) {
        let Queued { young, retired, is_own } = queued;
        if !retired.is_empty() {
            let count = retired.iter().map(Vec::len).sum::<usize>();
            let backlog = Backlog::new(count.try_into().unwrap_or(u32::MAX));
            self.run(Pass::new(collect_retired(retired.into_iter().flatten(), backlog), false));
        }
        if is_full {
            let full = GLOBAL.pacing.start_full_pass(GLOBAL.usage());
            let old = Vec::from_iter(GLOBAL.all_records().iter().map(|it| it.old.take_all()));
            let batches = old.into_iter().flatten().chain(young);
            self.run(Pass::new(collect_tracked(batches, Some(full), false), true));
        } else if !young.is_empty() {
            self.run(Pass::new(collect_tracked(young.into_iter(), None, is_own), false));
        }
    }

    fn run(&mut self, pass: Pass) {
        // Its objects are out of cache, and it would take the garbage of earlier passes for live.
        let must_queue = pass.is_full && !self.is_patient;
        if let Some(pass) = self.go_on(pass, if must_queue { 0 } else { usize::MAX }) {
            GLOBAL.unfinished.add(pass);
        }
    }

    /// Gives the pass back if the time or the fuel runs out.
    fn go_on(&mut self, mut pass: Pass, fuel: usize) -> Option<Pass> {
        let (shift, end) = (&self.local.shift, self.done.saturating_add(fuel));
        while self.done < end && self.has_time() {
            let turn = if self.is_patient { isize::MAX } else { TURN.cast_signed() };
            shift.fuel.set(turn);
            let has_ended = pass.go_on();
            let used = shift.fuel.get().abs_diff(turn);
            pass.work = pass.work.saturating_add(used as u64);
            if !self.is_patient {
                self.done = self.done.saturating_add(used);
            }
            if has_ended {
                if pass.is_full {
                    GLOBAL.pacing.set_rate(pass.work);
                }
                return None;
            } else if shift.wants_grace.take() {
                self.parked += 1;
                GLOBAL.parked.fetch_add(1, Relaxed);
                GLOBAL.leases.defer(move || GLOBAL.ready.push(pass));
                self.local.advance();
                return None;
            }
        }
        Some(pass)
    }

    /// Goes on with an unfinished pass, if one is free, and returns the work done.
    pub(super) fn take_turn(&mut self, fuel: usize) -> Option<usize> {
        let before = self.done;
        let work = |pass| {
            let rest = self.go_on(pass, fuel);
            (self.done - before, rest)
        };
        GLOBAL.unfinished.take_turn(work).then(|| self.done - before)
    }

    /// For a patient worker: runs the passes that are unfinished now, as far as they can go.
    pub(super) fn finish_unfinished(&mut self, includes_full: bool) {
        for _ in 0..GLOBAL.unfinished.count() {
            GLOBAL.unfinished.take_turn(|pass| {
                let fuel = if pass.is_full && !includes_full { 0 } else { usize::MAX };
                (0, self.go_on(pass, fuel))
            });
        }
    }

    /// Goes on with every parked pass, unless some thread stays pinned.
    pub(super) fn finish_parked(&mut self) {
        self.resume_parked(epoch::advances_needed() + LOOKS_NEEDED, MAX_YIELDS);
    }

    /// Goes on with parked passes until nothing waits, or `advances` and then `yields` have passed
    /// since this worker last parked one.
    fn resume_parked(&mut self, advances: usize, yields: usize) {
        let mut tries = 0;
        while GLOBAL.is_anything_waiting() && tries < advances + yields {
            if tries >= advances {
                yield_now();
            }
            self.local.advance();
            let parked = self.parked;
            for pass in GLOBAL.ready.take_all() {
                GLOBAL.parked.fetch_sub(1, Relaxed);
                GLOBAL.stalled_steps.store(0, Relaxed);
                self.run(pass);
            }
            tries = if self.parked == parked { tries + 1 } else { 0 };
        }
    }
}
