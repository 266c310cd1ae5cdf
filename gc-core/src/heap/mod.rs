//! The thread's memory: segments, divided into blocks, divided into cells.
//!
//! Allocation takes the lowest bit from a bitmap word that the bin's cursor has claimed, so cells
//! go out in address order however they came back, and all accounting is done once per word.
//! Freeing sets a bit. [`Heap::settle`] later offers those cells to the cursors and finds the
//! blocks that have emptied. Cells that are freed one at a time take a short cut (`recycle.rs`).

mod amount;
mod annotations;
mod block;
mod check;
mod free;
mod loan;
mod object;
mod os;
mod pool;
mod recycle;
mod run;
mod segment;
mod side_table;
mod size_class;
mod stranded;
mod thrift;
pub(crate) mod tools;
mod valgrind;
mod walk;
pub(crate) mod work_list;

pub(crate) use amount::{Amount, Total};
pub(crate) use block::Block;
pub(crate) use object::{HEADER_SIZE, LISTED, ONE_REFERENCE, Object, Tag, prefetch};
pub(crate) use run::{Cells, Run};
pub(crate) use side_table::Site;
pub(crate) use size_class::{Bin, SizeClass, Space};
pub(crate) use stranded::Stranded;
pub(crate) use walk::BlockWalk;

use block::Role;
use pool::{MAX_SPAN, Pool};
use size_class::{BLOCK_SIZE, WORD_BITS};
use std::alloc::Layout;
use std::cell::{Cell, RefCell};
use std::ptr::NonNull;

/// The free cells that a bin has claimed from one bitmap word.
struct Cursor {
    cells: Cell<usize>,
    /// The value of the word's first cell.
    first: Cell<NonNull<u8>>,
}

impl Cursor {
    fn run(&self) -> Option<Run> {
        let cells = Some(self.cells.get()).filter(|&cells| cells != 0)?;
        // SAFETY: the cells that the cursor holds keep its block in use.
        let first = unsafe { Object::from_value(self.first.get()) };
        Some(Run { block: first.block(), word: first.block().index_of(first) / WORD_BITS, cells })
    }
}

pub(crate) struct Heap {
    cursors: [Cursor; Bin::COUNT],
    recycled: recycle::Recycled,
    /// For each bin, the first of its blocks that have settled free cells.
    available: [Cell<Option<Block>>; Bin::COUNT],
    unsettled: Cell<Option<Block>>,
    /// The first of the blocks that were empty when they settled.
    emptied: Cell<Option<Block>>,
    pool: RefCell<Pool>,
    /// Everything that was ever allocated, and what cursors hold.
    claimed: Total,
    /// The cells claimed in the maybe-cyclic space while logging is on. They may be stale.
    young: RefCell<Vec<Run>>,
    /// How many runs at the start of that log have been through a young pass already.
    survivor_runs: Cell<usize>,
    /// What has been logged, or `None` while logging is off.
    young_amount: Cell<Option<Amount>>,
    thrift: thrift::Thrift,
    may_have_loans: Cell<bool>,
}

impl Heap {
    pub(crate) const fn new() -> Self {
        Self {
            cursors: [const { Cursor { cells: Cell::new(0), first: Cell::new(NonNull::dangling()) } };
                Bin::COUNT],
            recycled: recycle::Recycled::new(),
            available: [const { Cell::new(None) }; Bin::COUNT],
            unsettled: Cell::new(None),
            emptied: Cell::new(None),
            pool: RefCell::new(Pool::new()),
            claimed: Total::new(),
            young: RefCell::new(Vec::new()),
            survivor_runs: Cell::new(0),
            young_amount: Cell::new(None),
            thrift: thrift::Thrift::new(),
            may_have_loans: Cell::new(false),
        }
    }

    /// The fast path: a cell from the bin's cursor. The caller initialises the header at once.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn take_claimed(&self, bin: Bin, cell_size: usize) -> Option<Object> {
        let cursor = &self.cursors[bin.index()];
        let cells = cursor.cells.get();
        if cells == 0 {
            return None;
        }
        cursor.cells.set(cells & (cells - 1));
        // SAFETY: each bit of a cursor stands for a cell, counted from `first`.
        let value = unsafe { cursor.first.get().add(cells.trailing_zeros() as usize * cell_size) };
        tools::allow(value, cell_size - HEADER_SIZE);
        // SAFETY: as above.
        Some(unsafe { Object::from_value(value) })
    }

    /// A cell of a size class or a larger one, or `None` if the system has no memory.
    pub(crate) fn take_small(&self, bin: Bin) -> Option<Object> {
        self.settle();
        self.take_available(bin).or_else(|| {
            let host = self.host_of(bin);
            if host != bin {
                return self.lend(host);
            }
            self.add_block(bin)?;
            self.take_available(bin)
        })
    }

    /// A cell of a size class, if the heap is settled and the bin has one.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn take_available(&self, bin: Bin) -> Option<Object> {
        if self.cursors[bin.index()].cells.get() == 0 {
            // Claiming from an unsettled block would leave its summaries naming an empty word.
            let block =
                self.available[bin.index()].get().filter(|_| self.unsettled.get().is_none())?;
            self.refill(bin, block);
        }
        self.take_claimed(bin, bin.class.cell_size())
    }

    /// Blocks of its own for a value that fits no size class.
    pub(crate) fn take_large(&self, layout: Layout, space: Space) -> Option<Object> {
        let size = layout.size().max(1).next_multiple_of(HEADER_SIZE);
        let offset = layout.align().max(HEADER_SIZE);
        let span = (offset + os::UNUSABLE_END).checked_add(size)?.div_ceil(BLOCK_SIZE);
        let mut pool = self.pool.borrow_mut();
        let object = if offset < BLOCK_SIZE && span <= MAX_SPAN {
            let block = pool.take_span(span)?;
            tools::allow(block.memory(), span * BLOCK_SIZE);
            block.format_large(space, offset, size)
        } else {
            pool.take_segment(size, layout.align())?.format_large(space, 0, size)
        };
        self.note_claimed(Run { block: object.block(), word: 0, cells: 1 }, space);
        Some(object)
    }

    #[cfg_attr(optimised, inline(always))]
    fn refill(&self, bin: Bin, block: Block) {
        let words = block.settled_words.get();
        let word = words.trailing_zeros() as usize;
        block.settled_words.set(words & (words - 1));
        if block.settled_words.get() == 0 {
            block.until_settling.set(block.least_worth_reusing());
            self.unlink(block, bin);
        }
        let cells = block.free_word(word).take();
        let cursor = &self.cursors[bin.index()];
        cursor.cells.set(cells);
        cursor.first.set(block.cell(word * WORD_BITS).value());
        self.note_claimed(Run { block, word, cells }, bin.space);
    }

    #[cold]
    fn add_block(&self, bin: Bin) -> Option<Block> {
        let block = self.pool.borrow_mut().take_span(1)?;
        block.format_small(bin);
        self.link(block, bin);
        Some(block)
    }

    #[cfg_attr(optimised, inline(always))]
    fn note_claimed(&self, run: Run, space: Space) {
        self.claimed.add(run.amount());
        if space == Space::MaybeCyclic {
            run.block.recent_words.update(|words| words | 1 << run.word);
            self.log_young(run);
        }
    }

    /// Offers the cells freed since the last call to the cursors.
    pub(crate) fn settle(&self) {
        let mut next = self.unsettled.take();
        while let Some(block) = next {
            next = block.next_unsettled.get();
            block.until_settling.set(1);
            let before = block.settled_words.get();
            block.settled_words.set(before | block.unsettled_words.take());
            if let (Role::Small(bin), 0) = (block.role.get(), before) {
                self.link(block, bin);
            }
            if block.is_empty() && !block.awaits_release.replace(true) {
                block.next_emptied.set(self.emptied.replace(Some(block)));
            }
        }
    }

    /// Frees the cells that bins hold ready, so that their blocks can become empty.
    pub(crate) fn empty_cursors(&self) {
        self.flush_recycled();
        for cursor in &self.cursors {
            if let Some(run) = cursor.run() {
                cursor.cells.set(0);
                self.mark_free(run);
                self.claimed.subtract(run.amount());
            }
        }
    }

    /// Hands up to `limit` empty blocks back to the pool.
    ///
    /// # Safety
    /// No backup pass is running: it keeps addresses of cells that may have been freed.
    pub(crate) unsafe fn release_empty_blocks(&self, limit: usize) {
        for _ in 0..limit {
            let Some(block) = self.emptied.get() else { return };
            self.emptied.set(block.next_emptied.get());
            block.awaits_release.set(false);
            if !block.is_empty() {
                continue;
            }
            if let Role::Small(bin) = block.role.get() {
                self.unlink(block, bin);
            }
            if self.pool.borrow_mut().give_back(block) {
                self.clear_young_log();
            }
        }
    }

    /// Returns up to `bytes` of spare blocks to the system.
    pub(crate) fn discard_spare(&self, bytes: usize) {
        if bytes >= BLOCK_SIZE {
            self.clear_young_log();
            self.pool.borrow_mut().discard_spare(bytes);
        }
    }

    /// Frees the heap's own tables, if it holds no memory.
    pub(crate) fn shed_tables(&self) {
        self.stop_young_log();
        self.young.take();
        if self.used_bytes() + self.spare_bytes() == 0 {
            self.pool.replace(Pool::new());
        }
    }

    /// The bytes of the blocks that hold objects.
    pub(crate) fn used_bytes(&self) -> usize {
        self.pool.borrow().used_bytes()
    }

    /// The bytes of the empty blocks that are kept for reuse.
    pub(crate) fn spare_bytes(&self) -> usize {
        self.pool.borrow().spare_bytes()
    }

    /// Whether some block is empty and has not gone back to the system.
    pub(crate) fn has_unused_blocks(&self) -> bool {
        self.spare_bytes() > 0 || self.emptied.get().is_some()
    }

    /// The spare bytes that nothing has needed since the last call.
    pub(crate) fn take_idle_bytes(&self) -> usize {
        self.pool.borrow_mut().take_idle_bytes()
    }

    /// Everything ever allocated, plus at most one bitmap word's worth of cells for each bin.
    pub(crate) fn claimed(&self) -> Amount {
        self.claimed.get()
    }

    /// Everything ever allocated.
    pub(crate) fn allocated(&self) -> Amount {
        self.cursors
            .iter()
            .filter_map(Cursor::run)
            .map(Run::amount)
            .fold(self.claimed(), Amount::minus)
    }

    fn link(&self, block: Block, bin: Bin) {
        let next = self.available[bin.index()].replace(Some(block));
        block.previous.set(None);
        block.next.set(next);
        if let Some(next) = next {
            next.previous.set(Some(block));
        }
    }

    fn unlink(&self, block: Block, bin: Bin) {
        let (previous, next) = (block.previous.get(), block.next.get());
        match previous {
            Some(previous) => previous.next.set(next),
            None => self.available[bin.index()].set(next),
        }
        if let Some(next) = next {
            next.previous.set(previous);
        }
    }
}
