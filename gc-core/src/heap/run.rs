//! A set of neighbouring cells: the unit in which the heap is walked.

use super::Amount;
use super::block::{Block, WORD_BITS};
use super::object::Object;
use std::cell::Cell;

/// Some of the cells that one word of a block's bitmap stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub(super) block: Block,
    pub(super) word: usize,
    pub(super) cells: usize,
}

impl Run {
    #[inline]
    pub(super) fn amount(self) -> Amount {
        Amount::of(self.len(), self.block.cell_size())
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.cells.count_ones() as usize
    }

    pub(crate) fn is_empty(self) -> bool {
        self.cells == 0
    }

    /// The cells, in address order. The run must not be empty.
    #[inline]
    pub(crate) fn objects(self) -> impl Iterator<Item = Object> + use<> {
        let (first, size) = (self.block.cell(self.word * WORD_BITS), self.block.cell_size());
        let mut cells = self.cells;
        std::iter::from_fn(move || {
            let index = (cells != 0).then(|| cells.trailing_zeros() as usize)?;
            cells &= cells - 1;
            // SAFETY: a run has bits only for cells of its block.
            Some(unsafe { Object::from_value(first.value().add(index * size)) })
        })
    }

    /// Removes the first cell and returns it as a run of its own.
    #[inline]
    pub(crate) fn split_off_first(&mut self) -> Self {
        let first = self.cells & self.cells.wrapping_neg();
        self.cells ^= first;
        Self { cells: first, ..*self }
    }

    /// The cells of both. They must come from the same run.
    pub(crate) fn joined(self, other: Self) -> Self {
        assert!(self.block == other.block && self.word == other.word);
        Self { cells: self.cells | other.cells, ..self }
    }

    /// Keeps only the cells that `keep` accepts.
    #[inline]
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(Object) -> bool) {
        let mut rest = *self;
        for object in self.objects() {
            let cell = rest.split_off_first().cells;
            if !keep(object) {
                self.cells ^= cell;
            }
        }
    }

    /// Whether every pass byte in the run's span is zero. The compiler vectorises the fold.
    #[inline]
    pub(crate) fn pass_bytes_are_zero(self) -> bool {
        let cell = |bit: u32| self.block.cell(self.word * WORD_BITS + bit as usize);
        let (first, last) = (cell(self.cells.trailing_zeros()), cell(self.cells.ilog2()));
        first.pass_bytes_through(last).iter().map(Cell::get).fold(0, |all, byte| all | byte) == 0
    }
}
