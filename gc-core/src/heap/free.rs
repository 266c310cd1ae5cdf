//! Freeing cells.

use super::block::{Block, cell_index};
use super::size_class::{BLOCK_SIZE, WORD_BITS};
use super::{Amount, HEADER_SIZE, Heap, Object, Run, Tag, tools};

/// What a poisoned cell is filled with. As a pointer it faults on every 64-bit target.
const POISON: u8 = 0xDE;

/// Frees many cells, keeping what it knows of the last one's block in registers. Nothing may
/// allocate or settle until it is finished.
#[must_use]
pub(crate) struct Freer<'h> {
    heap: &'h Heap,
    block: Block,
    /// The address of some value in `block`.
    inside: usize,
    reciprocal: u32,
    /// The words of the block's bitmap that it has changed.
    words: u64,
    cells: usize,
    /// What it freed in earlier blocks.
    bytes: usize,
}

impl<'h> Freer<'h> {
    #[cfg_attr(optimised, inline(always))]
    fn at(heap: &'h Heap, object: Object, bytes: usize) -> Self {
        let block = object.block();
        Self {
            heap,
            block,
            inside: object.address(),
            reciprocal: block.reciprocal(),
            words: 0,
            cells: 0,
            bytes,
        }
    }

    /// # Safety
    /// The cell is allocated, its value needs no more dropping, and nothing refers to it.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) unsafe fn free(&mut self, object: Object) {
        if object.address() ^ self.inside >= BLOCK_SIZE {
            *self = Self::at(self.heap, object, self.leave_block());
        }
        let index = cell_index(object, self.reciprocal);
        // A backup pass may still have the address, and this is how it tells.
        object.set_tag(Tag::DEAD);
        tools::forbid(object.value(), self.block.cell_size() - HEADER_SIZE);
        self.block.free_word(index / WORD_BITS).update(|cells| cells | 1 << (index % WORD_BITS));
        self.words |= 1_u64.wrapping_shl((index / WORD_BITS) as u32);
        self.cells += 1;
    }

    /// Returns the bytes freed so far.
    #[cfg_attr(optimised, inline(always))]
    fn leave_block(&self) -> usize {
        self.heap.unsettle(self.block, self.words, self.cells);
        self.bytes + self.cells * self.block.cell_size()
    }

    /// Returns what `objects` cells, the number freed, amount to.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn finish(self, objects: usize) -> Amount {
        Amount { objects: objects as u64, bytes: self.leave_block() as u64 }
    }
}

impl Heap {
    /// `first` must be the first cell that it frees.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn freer(&self, first: Object) -> Freer<'_> {
        Freer::at(self, first, 0)
    }

    /// Frees one cell.
    ///
    /// # Safety
    /// As for [`Freer::free`].
    #[cfg_attr(optimised, inline(always))]
    pub(crate) unsafe fn free(&self, object: Object) {
        let mut freer = self.freer(object);
        // SAFETY: by the caller's promise.
        unsafe { freer.free(object) };
        freer.finish(1);
    }

    /// Frees the cells of a run that is not empty, and clears their pass bytes.
    ///
    /// # Safety
    /// As for [`Freer::free`], for each of them.
    pub(crate) unsafe fn free_run(&self, run: Run) -> Amount {
        run.cells().for_each(|(object, pass_byte)| {
            pass_byte.set(0);
            object.set_tag(Tag::DEAD);
            tools::forbid(object.value(), run.block.cell_size() - HEADER_SIZE);
        });
        self.mark_free(run);
        run.amount()
    }

    pub(super) fn mark_free(&self, run: Run) {
        run.block.free_word(run.word).update(|cells| cells | run.cells);
        self.unsettle(run.block, 1 << run.word, run.len());
    }

    /// Notes that some words of a block's bitmap, at least one, have gained `cells` free cells.
    #[cfg_attr(optimised, inline(always))]
    fn unsettle(&self, block: Block, words: u64, cells: usize) {
        debug_assert!(words != 0);
        block.unsettled_words.update(|before| before | words);
        let wanted = block.until_settling.get();
        block.until_settling.set(wanted - cells as i32);
        if (1..=cells as i32).contains(&wanted) {
            block.next_unsettled.set(self.unsettled.replace(Some(block)));
        }
    }

    /// Lets the next settling offer even the cells that are too few to be worth reusing.
    pub(crate) fn unsettle_every_free_cell(&self) {
        for block in self.blocks() {
            let (words, missing) = (block.unsettled_words.get(), block.until_settling.get());
            if words != 0 && missing > 0 {
                self.unsettle(block, words, missing as usize);
            }
        }
    }

    /// Overwrites a value, so that a use after free goes wrong at once.
    ///
    /// # Safety
    /// The cell is allocated and its value is destroyed.
    pub(crate) unsafe fn poison(object: Object) {
        // SAFETY: these bytes belong to the cell, and nothing may read them any more.
        unsafe { object.value().write_bytes(POISON, object.block().cell_size() - HEADER_SIZE) }
    }
}
