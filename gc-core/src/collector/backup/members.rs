//! The objects of a pass, and a position among them that survives between steps.

use super::state::{RunStates, State};
use crate::collector::policy::{Budget, Scope};
use crate::heap::{BlockWalk, Heap, Run, work_list};

/// The most cells in a run.
const RUN_LENGTH: usize = usize::BITS as usize;
/// Looking at this many members' states, and not at the members, is one unit of work.
pub(super) const STATES_PER_UNIT: usize = 8;

pub(super) struct Members {
    scope: Scope,
    /// The blocks that a recent or full pass has yet to enrol.
    to_enrol: Option<BlockWalk>,
    includes_acyclic: bool,
    runs: Vec<Run>,
    count: u64,
    next: usize,
    /// What is left of the run before `next`.
    rest: Option<Run>,
}

impl Members {
    pub(super) const fn new() -> Self {
        Self {
            scope: Scope::Young,
            to_enrol: None,
            includes_acyclic: false,
            runs: Vec::new(),
            count: 0,
            next: 0,
            rest: None,
        }
    }

    /// Starts again, with the cells of the young log.
    pub(super) fn choose_young(&mut self, runs: &[Run]) {
        self.choose(Scope::Young, None);
        work_list::extend(&mut self.runs, runs.iter().copied());
    }

    /// Starts again, with cells that are still to be found in the heap's blocks.
    pub(super) fn choose_from_heap(&mut self, scope: Scope, heap: &Heap, includes_acyclic: bool) {
        self.choose(scope, Some(heap.walk_blocks()));
        self.includes_acyclic = includes_acyclic;
    }

    fn choose(&mut self, scope: Scope, to_enrol: Option<BlockWalk>) {
        (self.scope, self.to_enrol, self.count) = (scope, to_enrol, 0);
        self.runs.clear();
        self.rewind();
    }

    /// Makes every member a suspect. Returns whether that is complete.
    pub(super) fn enrol(&mut self, heap: &Heap, budget: &mut Budget) -> bool {
        while budget.proceed() {
            if let Some(run) = self.runs.get_mut(self.next) {
                // The young log can name a cell twice.
                if self.scope == Scope::Young && run.may_have_members() {
                    State::CLEAR.select(run);
                }
                State::SUSPECT.give_all(*run);
                self.next += 1;
                self.count += run.len() as u64;
                budget.spend(1 + run.len() / STATES_PER_UNIT);
            } else if let Some(block) = self.to_enrol.as_mut().and_then(|walk| walk.next(heap)) {
                let words =
                    if self.includes_acyclic { u64::MAX } else { block.words_with_cycles() };
                if words != 0 {
                    let recent = block.take_recent_words();
                    let words = if self.scope == Scope::Recent { words & recent } else { words };
                    heap.runs_in_words(block, words)
                        .for_each(|run| work_list::push(&mut self.runs, run));
                }
                budget.spend(1);
            } else {
                self.to_enrol = None;
                return true;
            }
        }
        false
    }

    /// How many have been enrolled.
    pub(super) fn count(&self) -> u64 {
        self.count
    }

    pub(super) fn are_young(&self) -> bool {
        self.scope == Scope::Young
    }

    pub(super) fn rewind(&mut self) {
        (self.next, self.rest) = (0, None);
    }

    /// The next members: a whole run, or just one if the budget is too small for that.
    #[inline]
    pub(super) fn next_batch(&mut self, budget: &Budget) -> Option<Run> {
        loop {
            let mut run = match self.rest.take() {
                Some(rest) => rest,
                None => self.runs.get(self.next).copied().inspect(|_| self.next += 1)?,
            };
            if run.is_empty() {
                continue;
            }
            if budget.fuel() >= RUN_LENGTH || !budget.is_counted() {
                return Some(run);
            }
            let first = run.split_off_first();
            self.rest = Some(run);
            return Some(first);
        }
    }

    /// Makes `rest` the next batch, ahead of anything else left of its run.
    pub(super) fn put_back(&mut self, rest: Run) {
        self.rest = Some(self.rest.map_or(rest, |later| later.joined(rest)));
    }

    /// Fetches a run that is soon to come, on the guess that it is as busy as this one. Young
    /// objects are in cache already.
    #[inline]
    pub(super) fn prefetch_ahead(&self) {
        if let Some(run) = self.runs.get(self.next + 1).filter(|_| !self.are_young()) {
            run.prefetch();
        }
    }

    /// Forgets the members that are not suspects, and returns the rest. No run is empty.
    pub(super) fn keep_suspects(&mut self) -> &[Run] {
        self.runs.retain_mut(|run| {
            State::SUSPECT.select(run);
            !run.is_empty()
        });
        &self.runs
    }

    pub(super) fn clear_states(&self) {
        self.runs.iter().for_each(|&run| State::CLEAR.give_all(run));
    }
}
