//! The entries of tracked objects that have outlived a look.
//!
//! An entry keeps its cell, so each thread sweeps the dead out of its own as it adds more. The
//! newest are kept apart, for passes that are far cheaper than a full one.

use crate::sync::heap::{Object, cells};
use crate::sync::primitives::{Mutex, lock};
use std::collections::VecDeque;

/// Shorter batches are joined.
pub(super) const BATCH: usize = 1024;
/// The entries that are swept for each that is added, which keeps the dead fewer than the live.
const SWEPT_PER_ENTRY: usize = 2;
const MOST_SWEPT_AT_ONCE: usize = 4 * BATCH;
/// The most recent entries that a sweep of them leaves.
const MOST_RECENT: usize = 2 * BATCH;

pub(super) struct Batch {
    pub(super) entries: Vec<Object>,
    /// Whether the list's own thread allocated them all.
    pub(super) is_own: bool,
}

impl Batch {
    fn swept(mut self) -> Self {
        cells::keeping_if(self.is_own, || sweep(&mut self.entries));
        self
    }
}

#[derive(Default)]
struct List {
    batches: VecDeque<Batch>,
    len: usize,
    /// How many are due to be swept.
    due: usize,
}

#[derive(Default)]
struct Lists {
    /// The oldest batch comes first.
    recent: List,
    /// The one that has gone longest without a sweep comes first.
    old: List,
}

/// Its lock is never held while user code runs.
#[derive(Default)]
pub(super) struct Entries(Mutex<Lists>);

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

    fn pop(&mut self) -> Option<Batch> {
        self.batches.pop_front().inspect(|batch| self.len -= batch.entries.len())
    }

    /// Sweeps the batches whose turn has come, now that `count` more entries are due.
    fn sweep_some(&mut self, count: usize) {
        self.due = self.due.saturating_add(count).min(self.len);
        let mut swept = 0;
        while swept < MOST_SWEPT_AT_ONCE
            && self.batches.front().is_some_and(|next| next.entries.len() <= self.due)
            && let Some(next) = self.pop()
        {
            self.due -= next.entries.len();
            swept += next.entries.len();
            self.push(next.swept());
        }
    }

    fn take(&mut self) -> impl Iterator<Item = Vec<Object>> + use<> {
        std::mem::take(self).batches.into_iter().map(|batch| batch.entries)
    }
}

impl Entries {
    /// Adds entries that only a full pass will take.
    pub(super) fn put_back(&self, entries: Vec<Object>) {
        lock(&self.0).old.push(Batch { entries, is_own: false });
    }

    /// Adds young entries, after some sweeping. Their cells are as large as `weight` small ones.
    pub(super) fn add(&self, batch: Batch, weight: usize) {
        let Lists { recent, old } = &mut *lock(&self.0);
        old.sweep_some(weight.saturating_mul(SWEPT_PER_ENTRY));
        recent.due = recent.due.saturating_add(weight);
        if recent.due >= BATCH {
            std::mem::take(recent).batches.into_iter().for_each(|it| recent.push(it.swept()));
            while recent.len > MOST_RECENT
                && let Some(oldest) = recent.pop()
            {
                old.push(oldest);
            }
        }
        recent.push(batch);
    }

    pub(super) fn take_recent(&self) -> impl Iterator<Item = Vec<Object>> + use<> {
        lock(&self.0).recent.take()
    }

    pub(super) fn take_all(&self) -> impl Iterator<Item = Vec<Object>> + use<> {
        let Lists { recent, old } = &mut *lock(&self.0);
        old.take().chain(recent.take())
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
