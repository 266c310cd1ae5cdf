//! A second young pass for the survivors of one.
//!
//! A pass catches whatever is being built or used just then. If that dies soon after, it is far
//! cheaper to find while it is young. If it does not, second passes rest.

use crate::collector::policy::Backoff;
use crate::heap::{Heap, Run};

/// A second pass pays if one survivor in so many dies.
const WORTHWHILE: usize = 4;
/// The most young passes to go without.
const MAX_REST: u64 = 63;

pub(super) struct Survivors {
    /// The members of the young pass that is running: those in their second, and then the rest.
    members: Vec<Run>,
    second_timers: usize,
    backoff: Backoff<MAX_REST>,
    resumes_in: u64,
}

impl Survivors {
    pub(super) const fn new() -> Self {
        Self { members: Vec::new(), second_timers: 0, backoff: Backoff::new(), resumes_in: 0 }
    }

    /// Takes the young log, and returns the members of the pass.
    pub(super) fn start_pass(&mut self, heap: &Heap) -> &[Run] {
        self.members.clear();
        self.second_timers = heap.take_young(&mut self.members);
        &self.members
    }

    pub(super) fn end_pass(&mut self, heap: &Heap) {
        let (second_timers, newcomers) = self.members.split_at(self.second_timers);
        let before: usize = second_timers.iter().map(|run| run.len()).sum();
        if before > 0 {
            let left: usize = heap.still_allocated(second_timers).map(Run::len).sum();
            self.resumes_in = self.backoff.rest_after(before - left > before / WORTHWHILE);
        }
        match self.resumes_in.checked_sub(1) {
            Some(passes) => self.resumes_in = passes,
            None => heap.log_survivors(newcomers),
        }
    }
}
