//! The entries of tracked objects that have outlived a look.
//!
//! An entry keeps its cell, so each thread sweeps the dead out of its own as it adds more.

use crate::sync::heap::Object;
use crate::sync::primitives::{Mutex, lock};
use std::collections::VecDeque;

/// Shorter batches are joined.
pub(super) const BATCH: usize = 1024;
/// The entries that are swept for each that is added, which keeps the dead fewer than the live.
const SWEPT_PER_ENTRY: usize = 2;
const MOST_SWEPT_AT_ONCE: usize = 4 * BATCH;

#[derive(Default)]
struct List {
    /// The one that has gone longest without a sweep comes first.
    batches: VecDeque<Vec<Object>>,
    len: usize,
    /// How many are due to be swept.
    due: usize,
}

/// Its lock is never held while user code runs.
#[derive(Default)]
pub(super) struct Entries(Mutex<List>);

impl List {
    fn push(&mut self, mut batch: Vec<Object>) {
        self.len += batch.len();
        match self.batches.back_mut() {
            _ if batch.is_empty() => {}
            Some(last) if last.len() + batch.len() <= BATCH => last.append(&mut batch),
            _ => {
                batch.shrink_to(2 * batch.len());
                self.batches.push_back(batch);
            }
        }
    }
}

impl Entries {
    /// Adds the survivors of a full pass.
    pub(super) fn put_back(&self, batch: Vec<Object>) {
        lock(&self.0).push(batch);
    }

    /// Adds young entries, after some sweeping. Their cells are as large as `weight` small ones.
    pub(super) fn add(&self, batch: Vec<Object>, weight: usize) {
        let mut list = lock(&self.0);
        list.due = list.due.saturating_add(weight.saturating_mul(SWEPT_PER_ENTRY)).min(list.len);
        let mut swept = 0;
        while swept < MOST_SWEPT_AT_ONCE
            && let due = list.due
            && let Some(mut oldest) = list.batches.pop_front_if(|oldest| oldest.len() <= due)
        {
            list.due -= oldest.len();
            list.len -= oldest.len();
            swept += oldest.len();
            sweep(&mut oldest);
            list.push(oldest);
        }
        list.push(batch);
    }

    pub(super) fn take_all(&self) -> VecDeque<Vec<Object>> {
        std::mem::take(&mut *lock(&self.0)).batches
    }
}

/// Gives up the entries of the dead.
pub(super) fn sweep(entries: &mut Vec<Object>) {
    entries.retain(|&object| {
        let is_dead = object.state().is_dead();
        if is_dead {
            // SAFETY: it is dead, and its entry is dropped from the list.
            unsafe { object.untrack() };
        }
        !is_dead
    });
}
