//! The part of a thread's state that other threads can reach. It outlives the thread, and passes
//! to a later one as it is.

use super::ring::Ring;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Room for what a thread queues before its steps take it. A full ring only costs time.
const YOUNG: usize = if cfg!(deferred_gc_loom) { 4 } else { 4096 };
const RETIRED: usize = if cfg!(deferred_gc_loom) { 4 } else { 512 };

/// A number that only the record's thread changes, so that it needs no locked instruction.
#[derive(Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub(super) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// Returns the new number.
    #[inline]
    pub(super) fn add(&self, amount: usize) -> u64 {
        let sum = self.get().wrapping_add(amount as u64);
        self.0.store(sum, Relaxed);
        sum
    }

    /// Returns the number, and starts again from zero.
    pub(super) fn take(&self) -> u64 {
        self.0.swap(0, Relaxed)
    }
}

#[derive(Default)]
pub(super) struct Totals {
    pub(super) objects: Counter,
    pub(super) bytes: Counter,
}

impl Totals {
    /// Returns the number of objects.
    #[inline]
    pub(super) fn add(&self, bytes: usize) -> u64 {
        self.bytes.add(bytes);
        self.objects.add(1)
    }
}

/// Aligned so that no two threads' records share a cache line.
#[repr(align(128))]
pub(super) struct Record {
    pub(super) allocated: Totals,
    pub(super) destroyed: Totals,
    /// What counts towards its next step, in bytes.
    pub(super) debt: Counter,
    pub(super) steps: Counter,
    /// Its steps when another thread last looked.
    steps_seen: AtomicU64,
    /// Its young passes in a row that found nothing.
    pub(super) empty_passes: Counter,
    /// The bytes that it had allocated at its last step.
    pub(super) bytes_paid_for: Counter,
    /// The entries of objects that no pass has seen yet.
    pub(super) young: Ring<YOUNG>,
    /// Published objects whose count reached zero. They are assigned to this queue.
    pub(super) retired: Ring<RETIRED>,
}

impl Record {
    pub(super) fn new() -> Self {
        Self {
            allocated: Totals::default(),
            destroyed: Totals::default(),
            debt: Counter::default(),
            steps: Counter::default(),
            steps_seen: AtomicU64::new(0),
            empty_passes: Counter::default(),
            bytes_paid_for: Counter::default(),
            young: Ring::new(),
            retired: Ring::new(),
        }
    }

    /// Whether it has taken no step since this was last asked.
    pub(super) fn is_idle(&self) -> bool {
        self.steps_seen.swap(self.steps.get(), Relaxed) == self.steps.get()
    }
}
