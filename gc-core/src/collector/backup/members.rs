//! The objects of a pass, and a position among them that survives between steps.

use crate::collector::budget::Budget;
use crate::heap::Run;

/// The most cells in a run.
const RUN_LENGTH: usize = usize::BITS as usize;

pub(super) struct Members {
    pub(super) runs: Vec<Run>,
    next: usize,
    /// What is left of the run before `next`.
    rest: Option<Run>,
}

impl Members {
    pub(super) const fn new() -> Self {
        Self { runs: Vec::new(), next: 0, rest: None }
    }

    pub(super) fn rewind(&mut self) {
        (self.next, self.rest) = (0, None);
    }

    /// The next run as it is stored, for the phase that narrows runs down.
    pub(super) fn next_run(&mut self) -> Option<&mut Run> {
        self.runs.get_mut(self.next).inspect(|_| self.next += 1)
    }

    /// The next members: a whole run, or just one if the budget is too small for that.
    #[inline]
    pub(super) fn next_batch(&mut self, budget: &Budget) -> Option<Run> {
        loop {
            let mut run = self.rest.take().or_else(|| self.next_run().copied())?;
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

    /// Fetches a run that is soon to come, on the guess that it is as busy as this one.
    #[inline]
    pub(super) fn prefetch_ahead(&self) {
        if let Some(run) = self.runs.get(self.next + 1) {
            run.prefetch();
        }
    }

    /// Makes `rest` the next batch, ahead of anything else left of its run.
    pub(super) fn put_back(&mut self, rest: Run) {
        self.rest = Some(self.rest.map_or(rest, |later| later.joined(rest)));
    }
}
