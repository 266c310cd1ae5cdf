//! A step: one pause of the program, and the order of the work in it.

use super::backup::Context;
use super::observe::passes_verification;
use super::policy::{Budget, Due, Limit, Outcome, Plan, Scope, Stopwatch, Summary};
use super::roots::Protected;
use super::types::forget_far_types;
use super::{Collector, Life};

const BLOCKS_RELEASED_PER_STEP: usize = 128;

/// How far a step goes, if its budget lasts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    /// Until the zero-count list is empty.
    Drain,
    /// Also the backup pass that is under way, or one that the schedule asks for.
    KeepPace,
    /// Also the backup pass that is under way.
    EndPass,
    /// Also a full backup pass: the one that is under way, or else a new one.
    FullPass,
    /// Until nothing unreachable is left.
    Everything,
}

/// Starting a step.
impl Collector {
    #[inline]
    pub(crate) fn can_step(&self) -> bool {
        !self.is_held_off() && self.stack.can_scan_from_here()
    }

    /// Whether this is inside a step or under a guard.
    #[inline]
    pub(super) fn is_held_off(&self) -> bool {
        self.status.is_stepping.get() || self.guards.any()
    }

    /// The work that an allocation has found to be due.
    #[inline]
    pub(super) fn step_automatically(&self) {
        let pacer = self.policy.pacer();
        if self.start_if_needed() {
            // This allocation is the first of the first interval.
            pacer.charge(0, false);
            return;
        }
        match pacer.take_due(&self.policy.config(), self.can_step()) {
            Due::Drain(limit) if self.reclaimer.has_work() => self.drain_resources(limit),
            Due::Nothing | Due::Drain(_) => {}
            Due::Step(limit) => self.keep_pace(limit),
            Due::Everything => {
                let release = |_: &Outcome| self.release_blocks(usize::MAX);
                self.step(Goal::Everything, Limit::None, Stopwatch::start(), release);
            }
        }
    }

    #[inline(never)]
    fn drain_resources(&self, limit: Limit) {
        self.step(Goal::Drain, limit, Stopwatch::Asleep, |outcome| {
            if self.is_paced() {
                self.policy.pacer().after_drain(outcome);
            }
        });
    }

    #[inline(never)]
    fn keep_pace(&self, limit: Limit) {
        if self.policy.spare().is_time_to_flush(self.heap.claimed().bytes) {
            self.heap.flush_recycled();
        }
        // What was freed outside a step may have emptied blocks.
        self.heap.settle();
        if !self.reclaimer.ledger().is_empty() {
            self.tick();
        }
        let is_idle = !self.reclaimer.has_work() && !self.backup.borrow().is_running();
        if is_idle && !self.heap.has_unused_blocks() && self.pass_due().is_none() {
            self.policy.note_caught_up(self.usage());
            return self.counters.note_drain();
        }
        let stopwatch = Stopwatch::start();
        self.step(Goal::KeepPace, limit, stopwatch, |outcome| {
            if outcome.reached_goal {
                self.policy.note_caught_up(self.usage());
            }
            if self.is_paced() {
                self.policy.pacer().after_step(outcome, self.live_bytes_across_pass());
            }
            self.release_blocks(BLOCKS_RELEASED_PER_STEP);
            self.heap.discard_spare(self.policy.spare().bytes_to_discard(
                stopwatch,
                self.heap.claimed().bytes,
                self.heap.used_bytes() + self.heap.spare_bytes(),
                || self.heap.take_idle_bytes(),
            ));
        });
    }

    /// For what `Rc` would do in the same call, which is therefore not timed as a pause.
    #[cold]
    pub(super) fn drain_untimed(&self) {
        self.step(Goal::Drain, Limit::None, Stopwatch::Off, |_| ());
    }

    /// A destructor may have changed the settings during the step.
    fn is_paced(&self) -> bool {
        self.policy.config().get_automatic() && !self.policy.config().get_stress()
    }

    /// Runs a step, if one may run now. `conclude` runs inside the pause, once the work is done
    /// and before a destructor's panic continues.
    #[inline]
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
        let mut budget = Budget::new(limit, stopwatch);
        let outcome = self.work_under_protection(goal, &mut budget);
        conclude(&outcome);
        if self.status.life.get() == Life::Exiting {
            self.end_step_at_exit();
        }
        if let Some(pause) = budget.stopwatch().elapsed() {
            self.counters.note_pause(pause);
            self.policy.pacer().note_pause(pause, &outcome);
        }
        self.reclaimer.panics().resume();
        outcome.reached_goal
    }
}

/// Inside a step.
impl Collector {
    /// Should the collector's own code panic in here, the thread never steps again: it leaks.
    fn work_under_protection(&self, goal: Goal, budget: &mut Budget) -> Outcome {
        let (reclaimer, died_before) = (&self.reclaimer, self.reclaimer.died());
        self.set_stepping(true);
        let may_work = !reclaimer.poisons() || passes_verification(reclaimer.panics());
        let Protected { found, listed, scanned, is_complete } = if self.stack.may_have_pointers() {
            self.roots.protect(self.scan())
        } else {
            Protected::NOTHING
        };
        // Every step takes those off the list and puts them back, which is no progress.
        budget.excuse(listed);

        let reached_goal = may_work && is_complete && self.work_towards(goal, budget);
        if self.events.are_enabled() {
            let freed = reclaimer.died().minus(died_before);
            self.events.report_drain(freed, found, budget.stopwatch(), reclaimer.panics());
        }

        if found > 0 {
            self.counters.note_found_on_stack(found);
            // SAFETY: this is the reference that protected it.
            self.roots.unprotect(|object| unsafe { reclaimer.release(object) });
        }
        self.heap.settle();
        self.allocator_backlog.note(budget.values_dropped(), reached_goal);
        self.set_stepping(false);
        self.counters.note_drain();
        let (work, values_dropped) = (budget.work_done(), budget.values_dropped());
        Outcome { reached_goal, work, values_dropped, scanned }
    }

    #[inline]
    fn work_towards(&self, goal: Goal, budget: &mut Budget) -> bool {
        if goal == Goal::Drain {
            return self.empty_list(budget);
        }
        let is_in_full_pass =
            self.backup.borrow().running().is_some_and(|it| it.scope == Scope::Full);
        let reached_goal = self.finish_pass(budget)
            && match goal {
                Goal::KeepPace => self.pass_due().is_none_or(|scope| self.run_pass(scope, budget)),
                Goal::FullPass if !is_in_full_pass => self.run_pass(Scope::Full, budget),
                Goal::Everything => self.run_passes_until_quiet(budget),
                Goal::Drain | Goal::EndPass | Goal::FullPass => true,
            };
        self.backup.borrow_mut().suspend();
        reached_goal
    }

    #[inline]
    fn empty_list(&self, budget: &mut Budget) -> bool {
        while self.reclaimer.has_work() {
            if self.guards.any() || !budget.proceed() {
                return false;
            }
            // SAFETY: what the scan found is counted, slots count in a step, and there is no guard.
            unsafe { self.reclaimer.drain(&self.heap, &self.guards, budget) };
        }
        true
    }

    /// A pass advances only when there is nothing to drain, so it sees everything upstream gone.
    fn finish_pass(&self, budget: &mut Budget) -> bool {
        while self.empty_list(budget) {
            let mut backup = self.backup.borrow_mut();
            if !backup.is_running() {
                return true;
            }
            if self.guards.any() || !budget.proceed() {
                break;
            }
            let context = Context {
                heap: &self.heap,
                reclaimer: &self.reclaimer,
                guards: &self.guards,
                listener: self.events.cycle_listener(),
            };
            // SAFETY: as for the drain.
            let Some(summary) = (unsafe { backup.advance(&context, budget) }) else { continue };
            drop(backup);
            self.conclude_pass(&summary);
        }
        false
    }

    fn run_pass(&self, scope: Scope, budget: &mut Budget) -> bool {
        self.heap.flush_recycled();
        self.backup.borrow_mut().start(scope, self.usage(), &self.heap, &self.reclaimer);
        self.finish_pass(budget)
    }

    /// A destructor can make new garbage, so passes repeat until one runs none. The allowance
    /// keeps the total linear even if destructors never stop making cycles.
    fn run_passes_until_quiet(&self, budget: &mut Budget) -> bool {
        const REPEATS_OF_FIRST_PASS: usize = 16;
        const SPARE_WORK: usize = 1 << 24;
        const LEAST_WORK_OF_A_PASS: usize = 1 << 11;

        let mut allowance = None;
        loop {
            let (destructors, work) = (budget.destructors_run(), budget.work_done());
            if !self.run_pass(Scope::Full, budget) {
                return false;
            }
            budget.spend(LEAST_WORK_OF_A_PASS);
            let spent = budget.work_done() - work;
            let allowed = spent.saturating_mul(REPEATS_OF_FIRST_PASS).saturating_add(SPARE_WORK);
            let is_quiet = budget.destructors_run() == destructors
                && !self.backup.borrow().may_have_uncovered_garbage();
            if is_quiet
                || budget.work_done() >= *allowance.get_or_insert(work.saturating_add(allowed))
            {
                return true;
            }
        }
    }

    /// Which pass should start, given that none is running.
    fn pass_due(&self) -> Option<Scope> {
        let usage = self.usage();
        if self.policy.ceiling().wants_full_pass(usage.live_bytes) {
            return Some(Scope::Full);
        }
        self.follow(self.policy.schedule().plan(usage, self.heap.young_amount()))
    }

    fn follow(&self, plan: Plan) -> Option<Scope> {
        match plan {
            Plan::Start(scope) => return Some(scope),
            Plan::RestartYoungLog => self.restart_young_log(),
            Plan::StopYoungLog => self.heap.stop_young_log(),
            Plan::Wait => {}
        }
        None
    }

    fn conclude_pass(&self, summary: &Summary) {
        let (usage, growth) = (self.usage(), self.policy.config().get_growth());
        self.counters.note_backup();
        if summary.scope == Scope::Full {
            self.policy.ceiling().note_full_pass(usage.live_bytes);
        }
        self.heap.flush_recycled();
        self.follow(self.policy.schedule().after_pass(summary, usage, growth));
        self.backup.borrow_mut().conclude(&self.heap);
        // The lists have grown with the heap. Freeing them is a pause, so they stay for as long as
        // the next pass will need them.
        if summary.scope == Scope::Full && usage.cell_bytes() < summary.at_start.cell_bytes() / 4 {
            self.shrink_lists(false);
        }
        self.events.report_backup(summary, self.reclaimer.panics());
    }

    /// The live bytes of cells when the running pass began, and now.
    pub(super) fn live_bytes_across_pass(&self) -> Option<(u64, u64)> {
        let before = self.backup.borrow().running()?.at_start.cell_bytes();
        Some((before, self.usage().cell_bytes()))
    }
}

/// Giving memory back, after the work of a step.
impl Collector {
    /// Hands up to `limit` empty blocks to the pool, unless a backup pass needs them in place.
    pub(super) fn release_blocks(&self, limit: usize) {
        // The hook of a `trace` that panics can get here from inside a pass.
        if self.backup.try_borrow().is_ok_and(|backup| !backup.is_running()) {
            // SAFETY: just checked.
            unsafe { self.heap.release_empty_blocks(limit) };
        }
    }

    /// Returns empty blocks to the system, all but `keep` bytes of them.
    pub(super) fn trim(&self, keep: usize) {
        self.heap.empty_cursors();
        self.heap.settle();
        self.release_blocks(usize::MAX);
        self.heap.discard_spare(self.heap.spare_bytes().saturating_sub(keep));
        self.shrink_lists(keep == 0);
    }

    fn shrink_lists(&self, completely: bool) {
        self.reclaimer.shrink(completely);
        self.backup.borrow_mut().shrink();
    }

    /// No later step can be counted on, so this keeps nothing for one.
    #[cold]
    pub(super) fn end_step_at_exit(&self) {
        // A panic out of a thread-local's destructor would abort the process.
        self.reclaimer.panics().discard();
        if self.backup.borrow().is_running() {
            return;
        }
        self.trim(0);
        self.heap.shed_tables();
        self.reclaimer.ledger().clear();
        self.roots.shrink();
        if self.heap.used_bytes() == 0 {
            // SAFETY: just checked.
            unsafe { forget_far_types() };
        }
    }
}
