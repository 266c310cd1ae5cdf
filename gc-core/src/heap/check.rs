//! Checks the invariants of the heap's own structures.

use super::block::{Block, Role};
use super::{Bin, Heap};

impl Heap {
    /// Names the first broken invariant.
    pub(crate) fn check(&self) -> Result<(), &'static str> {
        let mut with_free_cells = 0;
        for block in self.blocks() {
            self.check_block(block)?;
            let is_small = matches!(block.role.get(), Role::Small(_));
            with_free_cells += usize::from(is_small && block.settled_words.get() != 0);
        }
        let mut linked = 0;
        for bin in Bin::all() {
            let first = self.available[bin.index()].get();
            for block in std::iter::successors(first, |block| block.next.get()) {
                if block.role.get() != Role::Small(bin) || block.settled_words.get() == 0 {
                    return Err("a bin lists a block that has no cell for it");
                }
                linked += 1;
            }
        }
        if linked != with_free_cells {
            return Err("a block with free cells is missing from its bin");
        }
        Ok(())
    }

    fn check_block(&self, block: Block) -> Result<(), &'static str> {
        let summary = block.settled_words.get() | block.unsettled_words.get();
        for word in 0..block.word_count() {
            let free = block.free_word(word).get();
            if (free != 0) != (summary >> word & 1 == 1) {
                return Err("a block's summary disagrees with its bitmap");
            }
            if free & (self.claimed_in(block, word) | !block.cells_of_word(word)) != 0 {
                return Err("a cell is free although it is claimed or does not exist");
            }
        }
        for object in self.runs_of(block).flat_map(|run| run.objects()) {
            if object.block() != block || block.cell(block.index_of(object)) != object {
                return Err("an object's address does not lead back to its cell");
            }
            if (self.object_at(object.address()) == Some(object)) == object.is_vacant() {
                return Err("the address lookup misses an object, or finds a recycled cell");
            }
        }
        Ok(())
    }
}
