//! How a thread that allocates pays for the passes that are unfinished.
//!
//! A step helps for as long as its time lasts. The rest is spread over the allocations that follow,
//! the more densely the further the passes are behind. If the heap outgrows them even so, each
//! allocation does as much as it takes to keep pace.

use super::global::GLOBAL;
use super::local::Local;
use super::steps::TURN;
use super::worker::Worker;
use std::time::Duration;

/// How long an allocation waits for another thread that has the passes, if they are far behind.
const WAIT: Duration = Duration::from_micros(100);
/// The allocations between two turns, unless the passes are far behind.
const LONGEST_REST: usize = 7;
/// Each allocation pays one part in so many of the arrears.
const INSTALMENTS: usize = 256;

/// The lag at which every allocation takes a turn, and the most arrears that may be spread.
fn slack() -> usize {
    GLOBAL.pacing.lead() / 2
}

/// By how much more is owed than the lead allows.
fn lag() -> usize {
    GLOBAL.unfinished.owed().saturating_sub(GLOBAL.pacing.lead())
}

/// The lag beyond the slack. It builds up only while the heap is outgrowing the passes.
fn arrears() -> usize {
    lag().saturating_sub(slack())
}

fn is_heap_outgrowing_passes() -> bool {
    let bytes = GLOBAL.usage().bytes();
    GLOBAL.pacing.has_outgrown(bytes, GLOBAL.unfinished.note_heap_size(bytes))
}

impl Local {
    /// For the end of a step that owes `work`, which is the thread's own to do if `is_own`.
    pub(super) fn pay(&self, mut worker: Worker, work: usize, is_own: bool) {
        if GLOBAL.unfinished.count() == 0 {
            self.shift.owes_for_handles.set(false);
            return self.shift.owed.set(0);
        }
        GLOBAL.unfinished.owe(work);
        self.shift.owed.update(|owed| owed.saturating_add(usize::from(is_own) * work));
        if arrears() > 0 && !is_heap_outgrowing_passes() {
            GLOBAL.unfinished.forgive(arrears());
        } else if arrears() > slack() {
            self.pay_at_once(work, slack());
        }
        while worker.has_time()
            && let fuel @ 1.. = self.shift.owed.get().max(lag())
            && self.take_turn_or_wait(&mut worker, fuel).is_some()
        {}
        self.rest();
    }

    /// Does `work`, or waits for it to be done, however long that takes: memory comes before the
    /// pause. It stops early if the arrears fall to `allowed`.
    #[cold]
    fn pay_at_once(&self, mut work: usize, allowed: usize) {
        // What other threads do counts too, once they have done what they promised earlier.
        let promise = GLOBAL.unfinished.promise(work);
        while work > 0
            && self.has_no_guard()
            && arrears() > allowed
            && !GLOBAL.unfinished.has_kept(promise)
        {
            let done = self.take_turn_or_wait(&mut Worker::brief(self), work);
            work = work.saturating_sub(done.unwrap_or(0));
        }
    }

    /// For an allocation between two steps.
    pub(super) fn pay_instalment(&self) {
        if let Some(rest) = self.shift.rest.get().checked_sub(1) {
            self.shift.rest.set(rest);
            return self.is_step_due.set(true);
        }
        if self.is_in_debt() {
            // A process runs out of handles long before memory.
            let fuel = if self.shift.owes_for_handles.get() { lag().max(TURN) } else { TURN };
            match arrears() / INSTALMENTS {
                instalment @ TURN.. => self.pay_at_once(instalment, 0),
                _ => _ = self.take_turn_or_wait(&mut Worker::brief(self), fuel),
            }
            self.rest();
        }
    }

    fn is_in_debt(&self) -> bool {
        (self.shift.owed.get() > 0 && GLOBAL.unfinished.count() > 0) || lag() > 0
    }

    /// Has a later allocation go on, if there is more to do.
    fn rest(&self) {
        if self.is_in_debt() {
            let haste = lag() / (slack() / (LONGEST_REST + 1));
            self.shift.rest.set(LONGEST_REST.saturating_sub(haste));
            self.is_step_due.set(true);
        }
    }

    /// Returns the work done, unless no pass is free.
    fn take_turn_or_wait(&self, worker: &mut Worker, fuel: usize) -> Option<usize> {
        let done = worker.take_turn(fuel);
        match done {
            Some(done) => self.shift.owed.update(|owed| owed.saturating_sub(done)),
            None if lag() > 0 => {
                GLOBAL.unfinished.note_wait(&self.shift.waits);
                std::thread::sleep(WAIT);
            }
            None => {}
        }
        done
    }
}
