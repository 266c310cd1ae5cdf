//! Under a limit, a slow walk over the heap that adds up every object's buffers.
//!
//! The ledger sees only its samples, so any other object could grow past the limit unnoticed.

use super::observe::BufferMeter;
use crate::heap::{BlockWalk, Heap};

/// So much allocation pays for a look at one object or element.
const BYTES_PER_UNIT: u64 = 256;
/// The most work that is saved up, which bounds the pause.
const MOST_CREDIT: u64 = 1024;
/// The most elements of one object that are looked at.
const EFFORT: usize = 512;

pub(super) struct Audit {
    walk: Option<BlockWalk>,
    /// How far it has got in the next block.
    runs_done: usize,
    /// The bytes that this walk has found.
    found: u64,
    /// The total of allocated bytes that pays for the work so far.
    paid_at: u64,
}

impl Audit {
    pub(super) const fn new() -> Self {
        Self { walk: None, runs_done: 0, found: 0, paid_at: 0 }
    }

    pub(super) fn restart(&mut self) {
        *self = Self { paid_at: self.paid_at, ..Self::new() };
    }

    /// Does the work that allocation has paid for, and returns the bytes that the walk has found.
    /// It calls `trace`, under a guard.
    pub(super) fn advance(&mut self, heap: &Heap, allocated_bytes: u64) -> u64 {
        self.paid_at =
            self.paid_at.max(allocated_bytes.saturating_sub(MOST_CREDIT * BYTES_PER_UNIT));
        while self.paid_at < allocated_bytes {
            let mut walk = self.walk.get_or_insert_with(|| heap.walk_blocks()).clone();
            let Some(block) = walk.next(heap) else {
                let found = self.found;
                self.restart();
                return found;
            };
            let mut meter = BufferMeter::new();
            for run in heap.runs_of(block).skip(self.runs_done) {
                if self.paid_at >= allocated_bytes {
                    return self.found;
                }
                for object in run.objects() {
                    let (bytes, elements) = meter.estimate(object, EFFORT);
                    self.found = self.found.saturating_add(bytes as u64);
                    self.spend(1 + elements);
                }
                self.runs_done += 1;
            }
            self.spend(1);
            (self.walk, self.runs_done) = (Some(walk), 0);
        }
        self.found
    }

    fn spend(&mut self, work: usize) {
        self.paid_at = self.paid_at.saturating_add((work as u64).saturating_mul(BYTES_PER_UNIT));
    }
}
