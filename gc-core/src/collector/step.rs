//! A step: one pause of the program, in which all of the collector's work is done.

use super::backup::Scope;
use super::budget::{Budget, Limit, Stopwatch};
use super::inspect::Sighting;
use super::{Collector, Life};
use crate::heap::{HEADER_SIZE, Object};

/// How far a step goes, if its budget lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    /// Until the zero-count list is empty.
    Drain,
    /// Also the backup pass that is under way, or one that pacing asks for.
    KeepPace,
    /// Also the backup pass that is under way.
    EndPass,
    /// Also a full backup pass: the one that is under way, or else a new one.
    FullPass,
    /// Until nothing unreachable is left.
    Everything,
}

/// What a step did, and what it cost.
pub(super) struct Outcome {
    pub(super) reached_goal: bool,
    pub(super) work: usize,
    pub(super) destructors: usize,
    /// The cost of the scan, in words.
    pub(super) scanned: usize,
}

/// Protecting a slot's object, and finding it on the list again, costs about this many words.
const WORDS_PER_FOUND: usize = 16;

impl Collector {
    pub(crate) fn can_step(&self) -> bool {
        !self.is_stepping.get() && !self.is_held_off() && self.stack.can_scan_from_here()
    }

    pub(super) fn has_drain_work(&self) -> bool {
        !self.zero_counts.is_empty() || self.teardown.is_pending()
    }

    /// Runs a step, if one may run now. `conclude` runs inside the pause, once the work is done
    /// and before a destructor's panic continues.
    pub(super) fn step(
        &self,
        goal: Goal,
        limit: Limit,
        stopwatch: Stopwatch,
        conclude: impl FnOnce(&Outcome),
    ) -> bool {
        if !self.can_step() {
            return false;
        }
        let outcome = self.work_under_protection(goal, limit, stopwatch);
        conclude(&outcome);
        if self.life.get() == Life::Exiting {
            // A panic out of a thread-local's destructor would abort the process.
            self.teardown.panics.discard();
            self.release_everything_unused();
        }
        self.counters.note_pause(stopwatch);
        self.teardown.panics.resume();
        outcome.reached_goal
    }

    /// Should the collector's own code panic in here, the thread never steps again: it leaks.
    fn work_under_protection(&self, goal: Goal, limit: Limit, stopwatch: Stopwatch) -> Outcome {
        let (mut budget, died_before) = (Budget::new(limit, stopwatch), self.died.get());
        self.is_stepping.set(true);
        self.reopen_stack();
        let may_work = !self.config.get().stress || self.passes_verification();
        let (scanned, is_protected) = self.protect_found_on_stack();

        let reached_goal = may_work && is_protected && self.work_towards(goal, &mut budget);
        self.backup.borrow_mut().suspend();
        if self.has_readers() {
            self.report_drain(died_before, stopwatch);
        }

        for object in self.found_on_stack.borrow_mut().drain(..) {
            // SAFETY: this is the reference that protected it.
            unsafe { object.release_quietly() };
        }
        self.heap.settle();
        self.is_stepping.set(false);
        self.reopen_stack();
        self.counters.note_drain();
        Outcome {
            reached_goal,
            work: budget.work_done(),
            destructors: budget.destructors_run(),
            scanned,
        }
    }

    /// Whether a slot at this address may go uncounted. The room to protect its object is set
    /// aside now, when a refusal costs only a count.
    pub(crate) fn try_cover_slot(&self, slot: usize) -> bool {
        self.stack
            .try_cover(slot, |slots| self.found_on_stack.borrow_mut().try_reserve(slots).is_ok())
    }

    /// Counts what uncounted pointers refer to, so that the rest of the step can trust counts.
    /// Returns the cost, and whether there was memory to do so. Only plain pointers can need more.
    fn protect_found_on_stack(&self) -> (usize, bool) {
        let (mut found, mut has_room) = (self.found_on_stack.borrow_mut(), true);
        let words = self.scan_stack(|object, _| {
            has_room = has_room && found.try_reserve(1).is_ok();
            if has_room {
                object.increment();
                found.push(object);
            }
        });
        self.counters.note_found_on_stack(found.len());
        (words + found.len() * WORDS_PER_FOUND, has_room)
    }

    /// Offers `visit` each object that an uncounted pointer may refer to. Returns the words read.
    #[inline]
    pub(super) fn scan_stack(&self, mut visit: impl FnMut(Object, Sighting)) -> usize {
        let mut offer = |object: Option<Object>, sighting| {
            // Only a stale word can name an owned object, and a count would read as a lock.
            object
                .filter(|object| !object.is_owned())
                .map(|object| visit(object, sighting))
                .is_some()
        };
        let words =
            self.stack.scan_slots(|address| offer(self.heap.object_at(address), Sighting::Slot));
        if !self.stack.can_scan_from_here() {
            return words;
        }
        // Thread-locals can lie within the stack's bounds, and the heap's cursors point at objects.
        let own_state = std::ptr::from_ref(self).addr();
        words
            + self.stack.scan_plain_pointers(
                own_state..own_state + size_of::<Self>(),
                &mut |word| {
                    // The optimiser may keep only a pointer to the header, which ends the previous cell.
                    let inside = self.heap.object_containing(word);
                    let next = self.heap.object_containing(word.wrapping_add(HEADER_SIZE));
                    offer(inside, Sighting::Word);
                    offer(next.filter(|&next| Some(next) != inside), Sighting::Word);
                },
            )
    }

    fn work_towards(&self, goal: Goal, budget: &mut Budget) -> bool {
        match goal {
            Goal::Drain => self.work(budget, false),
            Goal::KeepPace => self.work(budget, true) && self.run_pass(self.pass_due(), budget),
            Goal::EndPass => self.work(budget, true),
            Goal::FullPass if self.backup.borrow().is_in_full_pass() => self.work(budget, true),
            Goal::FullPass => self.work(budget, true) && self.run_pass(Some(Scope::Full), budget),
            Goal::Everything => self.work(budget, true) && self.run_passes_until_quiet(budget),
        }
    }

    /// The order of all work. Finalizers and the destructors of a dead cycle come first, then
    /// whatever they released, and only then the next part of a backup pass, which therefore sees
    /// everything upstream of it gone.
    fn work(&self, budget: &mut Budget, includes_pass: bool) -> bool {
        loop {
            let has_pass_work = includes_pass && self.backup.borrow().is_running();
            if !self.has_drain_work() && !has_pass_work {
                return true;
            }
            if self.is_held_off() || !budget.proceed() {
                return false;
            }
            if self.teardown.is_pending() {
                self.tear_down(budget);
            } else if !self.zero_counts.is_empty() {
                self.cascade(budget);
            } else {
                self.advance_backup(budget);
            }
        }
    }

    fn run_pass(&self, scope: Option<Scope>, budget: &mut Budget) -> bool {
        if let Some(scope) = scope {
            self.start_backup(scope);
        }
        self.work(budget, true)
    }

    /// A destructor can make new garbage, so passes repeat until one runs none. The allowance
    /// keeps the total linear even if destructors never stop making cycles.
    fn run_passes_until_quiet(&self, budget: &mut Budget) -> bool {
        const REPEATS_OF_FIRST_PASS: usize = 16;
        const SPARE_WORK: usize = 1 << 24;
        const LEAST_WORK_OF_A_PASS: usize = 1 << 11;

        let mut allowance = None;
        loop {
            let surprises = self.teardown.surprises.get();
            let work = budget.work_done();
            if !self.run_pass(Some(Scope::Full), budget) {
                return false;
            }
            budget.spend(LEAST_WORK_OF_A_PASS);
            let spent = budget.work_done() - work;
            let allowed = spent.saturating_mul(REPEATS_OF_FIRST_PASS).saturating_add(SPARE_WORK);
            let is_quiet = self.teardown.surprises.get() == surprises;
            if is_quiet
                || budget.work_done() >= *allowance.get_or_insert(work.saturating_add(allowed))
            {
                return true;
            }
        }
    }
}
