//! Keeps a small heap on few pages, as a program may have thousands of threads.
//!
//! A block costs a page for its first cell, and garbage costs pages until it is drained. So at
//! first only a few bins get blocks, the rest borrow larger cells, and drains come early. Both cost
//! time, so thrift ends for good once the thread proves to have much data or much work.

use super::size_class::BLOCK_SIZE;
use super::{Bin, Heap, Object};
use std::cell::Cell;

/// Until the heap has this many blocks, any bin can have one.
const UNSHARED_BLOCKS: usize = 3;
/// Thrift ends when a drain leaves this many bytes of cells, or after this much allocation.
const MOST_LIVE: u64 = 32 << 10;
const MOST_ALLOCATED: u64 = 8 << 20;
/// The bytes that may go to garbage and to the first page of each block, together.
const ALLOWANCE: u64 = 40 << 10;
const PAGE: u64 = 4 << 10;
const LEAST_GARBAGE: u64 = 6 << 10;
const LEAST_BETWEEN_REVIEWS: u64 = 1 << 10;

pub(super) struct Thrift {
    /// The claimed bytes at which to look at the garbage again, or [`Self::OVER`].
    review_at: Cell<u64>,
    /// The least that the heap has been seen to hold since the last early drain.
    live: Cell<u64>,
}

impl Thrift {
    const OVER: u64 = u64::MAX;

    pub(super) const fn new() -> Self {
        Self { review_at: Cell::new(LEAST_GARBAGE), live: Cell::new(0) }
    }

    fn is_over(&self) -> bool {
        self.review_at.get() == Self::OVER
    }
}

impl Heap {
    /// The bin that serves one which has no free cell.
    pub(super) fn host_of(&self, bin: Bin) -> Bin {
        let shares = !self.thrift.is_over() && self.used_bytes() >= UNSHARED_BLOCKS * BLOCK_SIZE;
        if shares { Bin { class: bin.class.coarsened(), ..bin } } else { bin }
    }

    /// A cell of `host`, for another bin.
    #[cold]
    pub(super) fn lend(&self, host: Bin) -> Option<Object> {
        let size = host.class.cell_size();
        // Claims are counted a word at a time, which is too seldom for cells of many sizes.
        self.thrift.review_at.update(|at| at.saturating_sub(size as u64));
        self.take_recycled(host, size).or_else(|| self.take_small(host))
    }

    #[inline]
    pub(crate) fn is_review_due(&self) -> bool {
        self.claimed().bytes >= self.thrift.review_at.get()
    }

    /// Calls `drain`, which says whether it did, if too much may be garbage.
    /// `died` gives the bytes of all cells ever freed.
    pub(crate) fn review(&self, died: impl Fn() -> u64, drain: impl FnOnce() -> bool) {
        let Thrift { review_at, live } = &self.thrift;
        let held = || self.allocated().bytes.saturating_sub(died());
        let first_pages = (self.used_bytes() / BLOCK_SIZE) as u64 * PAGE;
        let allowed = ALLOWANCE.saturating_sub(first_pages).max(LEAST_GARBAGE);
        let mut now = held();
        if now >= live.get() + allowed {
            if drain() {
                // Allocation starts again from the lowest cells, whose pages are paid for.
                self.empty_cursors();
            }
            now = held();
            live.set(now);
        }
        live.update(|live| live.min(now));
        let claimed = self.claimed().bytes;
        review_at.set(if live.get() > MOST_LIVE || claimed > MOST_ALLOCATED {
            Thrift::OVER
        } else {
            claimed + (live.get() + allowed - now).max(LEAST_BETWEEN_REVIEWS)
        });
    }

    pub(crate) fn end_thrift(&self) {
        self.thrift.review_at.set(Thrift::OVER);
    }
}
