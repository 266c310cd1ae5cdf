//! The entries of tracked objects that have outlived a look.
//!
//! An entry keeps its cell, so each thread sweeps the dead out of its own as it adds more.

use crate::sync::heap::{Object, cells};
use crate::sync::primitives::{Mutex, lock};
use std::collections::VecDeque;

/// Shorter batches are joined.
pub(super) const BATCH: usize = 1024;
/// The entries that are swept for each that is added, which keeps the dead fewer than the live.
const SWEPT_PER_ENTRY: usize = 2;
const MOST_SWEPT_AT_ONCE: usize = 4 * BATCH;

pub(super) struct Batch {
    pub(super) entries: Vec<Object>,
    /// Whether the list's own thread allocated them all.
    pub(super) is_own: bool,
}

#[derive(Default)]
struct List {
    /// The one that has gone longest without a sweep comes first.
    batches: VecDeque<Batch>,
    len: usize,
    /// How many are due to be swept.
    due: usize,
}

/// Its lock is never held while user code runs.
#[derive(Default)]
pub(super) struct Entries(Mutex<List>);

impl List {
    fn push(&mut self, mut batch: Batch) {
        let len = batch.entries.len();
        self.len += len;
        match self.batches.back_mut() {
            _ if len == 0 => {}
            Some(last) if last.is_own == batch.is_own && last.entries.len() + len <= BATCH => {
                last.entries.append(&mut batch.entries);
            }
            _ => {
                batch.entries.shrink_to(2 * len);
                self.batches.push_back(batch);
            }
        }
    }
}

impl Entries {
    /// Adds the survivors of a full pass.
    pub(super) fn put_back(&self, entries: Vec<Object>) {
        lock(&self.0).push(Batch { entries, is_own: false });
    }

    /// Adds young entries, after some sweeping. Their cells are as large as `weight` small ones.
    pub(super) fn add(&self, batch: Batch, weight: usize) {
        let mut list = lock(&self.0);
        list.due = list.due.saturating_add(weight.saturating_mul(SWEPT_PER_ENTRY)).min(list.len);
        let mut swept = 0;
        while swept < MOST_SWEPT_AT_ONCE
            && let due = list.due
            && let Some(mut oldest) =
                list.batches.pop_front_if(|oldest| oldest.entries.len() <= due)
        {
            list.due -= oldest.entries.len();
            list.len -= oldest.entries.len();
            swept += oldest.entries.len();
            cells::keeping_if(oldest.is_own, || sweep(&mut oldest.entries));
            list.push(oldest);
        }
        list.push(batch);
    }

    pub(super) fn take_all(&self) -> impl Iterator<Item = Vec<Object>> + use<> {
        std::mem::take(&mut *lock(&self.0)).batches.into_iter().map(|batch| batch.entries)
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
