//! The state that belongs to no thread. The numbers only pace and report, so they are relaxed.

use super::atomic_stack::AtomicStack;
use super::handover::Background;
use super::lease::Leases;
use super::pass::Pass;
use super::record::Record;
use super::ring::Ring;
use crate::sync::heap::Object;
use crate::sync::primitives::{Mutex, MutexGuard, const_fn, global};
use std::sync::PoisonError;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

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

    #[cold]
    pub(super) fn take_over<const CAPACITY: usize>(&self, ring: &Ring<CAPACITY>) {
        let mut batch = Vec::new();
        ring.take_into(&mut batch);
        self.push(batch);
    }

    pub(super) fn take_into(&self, objects: &mut Vec<Object>) {
        for batch in self.batches.take_all() {
            self.len.fetch_sub(batch.len(), Relaxed);
            objects.extend(batch);
        }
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
    /// The entries of objects that have survived a pass.
    pub(super) old: Queue,
    /// What the survivors of full passes cost to examine, in bytes.
    pub(super) old_cost: AtomicUsize,
    /// What has happened since that pays for the next full pass, in bytes.
    pub(super) pressure: AtomicUsize,
    /// Passes whose grace period is over.
    pub(super) ready: AtomicStack<Pass>,
    /// The objects in passes that are waiting or ready.
    pub(super) parked: AtomicUsize,
    /// How often the cell of a dead object is being kept for a grace period.
    pub(super) kept_cells: AtomicUsize,
    pub(super) full_passes: AtomicU64,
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
        old: Queue::new(),
        old_cost: AtomicUsize::new(0),
        pressure: AtomicUsize::new(0),
        ready: AtomicStack::new(),
        parked: AtomicUsize::new(0),
        kept_cells: AtomicUsize::new(0),
        full_passes: AtomicU64::new(0),
        serial: AtomicUsize::new(0),
        leases: Leases::new(),
        background: Background::new(),
    };
}

impl Global {
    fn records(&self) -> MutexGuard<'_, Records> {
        self.records.lock().unwrap_or_else(PoisonError::into_inner)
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

    /// A record that no thread is using.
    pub(super) fn vacant_record(&self) -> &'static Record {
        let mut records = self.records();
        records.spare.pop().unwrap_or_else(|| {
            let record = Box::leak(Box::new(Record::new()));
            records.all.push(record);
            record
        })
    }

    pub(super) fn return_record(&self, record: &'static Record) {
        self.records().spare.push(record);
    }
}
