//! The state that belongs to no thread. The numbers only pace and report, so they are relaxed.

use super::atomic_stack::AtomicStack;
use super::handover::Background;
use super::lease::Leases;
use super::ledgers::{self, LEDGERS};
use super::pacing::{Pacing, Usage};
use super::pass::{Pass, Unfinished};
use super::record::Record;
use crate::sync::heap::Object;
use crate::sync::primitives::{Mutex, MutexGuard, const_fn, global, lock};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Batches of objects, and how many there are in all.
pub(super) struct Queue {
    batches: AtomicStack<Vec<Object>>,
    len: AtomicUsize,
}

impl Queue {
    const_fn! {
        fn new() -> Self {
            Self { batches: AtomicStack::new(), len: AtomicUsize::new(0) }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    pub(super) fn push(&self, batch: Vec<Object>) {
        if !batch.is_empty() {
            self.len.fetch_add(batch.len(), Relaxed);
            self.batches.push(batch);
        }
    }

    pub(super) fn take(&self) -> Vec<Vec<Object>> {
        let batches = self.batches.take_all();
        batches.iter().for_each(|batch| _ = self.len.fetch_sub(batch.len(), Relaxed));
        batches
    }
}

/// Its lock is held only for a walk over the list, and never while user code runs.
struct Records {
    all: Vec<&'static Record>,
    spare: Vec<&'static Record>,
}

pub(super) struct Global {
    records: Mutex<Records>,
    /// What threads have passed on from their rings of the same names.
    pub(super) young: Queue,
    pub(super) retired: Queue,
    pub(super) pacing: Pacing,
    pub(super) unfinished: Unfinished,
    /// Passes whose grace period is over.
    pub(super) ready: AtomicStack<Pass>,
    /// The passes that are waiting or ready, and the steps since one last went on.
    pub(super) parked: AtomicUsize,
    pub(super) stalled_steps: AtomicUsize,
    /// The objects that passes know to be garbage, or to be so but for snapshots.
    pub(super) backlog: AtomicUsize,
    /// How often the cell of a dead object is being kept for a grace period.
    pub(super) kept_cells: AtomicUsize,
    /// The serial number of the latest examination.
    pub(super) serial: AtomicUsize,
    pub(super) leases: Leases,
    pub(super) background: Background,
}

global! {
    pub(super) static GLOBAL: Global = Global {
        records: Mutex::new(Records { all: Vec::new(), spare: Vec::new() }),
        young: Queue::new(),
        retired: Queue::new(),
        pacing: Pacing::new(),
        unfinished: Unfinished::new(),
        ready: AtomicStack::new(),
        parked: AtomicUsize::new(0),
        stalled_steps: AtomicUsize::new(0),
        backlog: AtomicUsize::new(0),
        kept_cells: AtomicUsize::new(0),
        serial: AtomicUsize::new(0),
        leases: Leases::new(),
        background: Background::new(),
    };
}

impl Global {
    fn records(&self) -> MutexGuard<'_, Records> {
        lock(&self.records)
    }

    /// Whether anything waits for a grace period, or to go on after one.
    pub(super) fn is_anything_waiting(&self) -> bool {
        self.parked.load(Relaxed) > 0 || self.kept_cells.load(Relaxed) > 0
    }

    /// The objects that threads have passed on, and no pass has taken.
    pub(super) fn queued(&self) -> usize {
        self.young.len() + self.retired.len()
    }

    /// The records of all threads, past and present.
    pub(super) fn all_records(&self) -> Vec<&'static Record> {
        self.records().all.clone()
    }

    pub(super) fn record_count(&self) -> usize {
        self.records().all.len()
    }

    pub(super) fn usage(&self) -> Usage {
        let live = |it: &&Record| it.allocated.bytes.get().wrapping_sub(it.destroyed.bytes.get());
        let sum = self.records().all.iter().map(live).fold(0, u64::wrapping_add);
        // A death can be seen before its birth.
        Usage { cell_bytes: sum.cast_signed().max(0).cast_unsigned(), ..ledgers::totals() }
    }

    /// A record that no thread is using.
    pub(super) fn vacant_record(&self) -> &'static Record {
        let mut records = self.records();
        records.spare.pop().unwrap_or_else(|| {
            let record = Box::leak(Box::new(Record::new((records.all.len() % LEDGERS) as u8)));
            records.all.push(record);
            record
        })
    }

    #[cold]
    pub(super) fn return_record(&self, record: &'static Record) {
        self.records().spare.push(record);
    }
}
