//! A set of neighbouring cells: the unit in which the heap is walked.

use super::Amount;
use super::block::Block;
use super::object::{Object, prefetch};
use super::size_class::{GRANULE, WORD_BITS};
use std::cell::Cell;
use std::marker::PhantomData;
use std::num::NonZero;
use std::ptr::NonNull;

/// Some of the cells that one word of a block's bitmap stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub(super) block: Block,
    pub(super) word: usize,
    pub(super) cells: usize,
}

impl Run {
    #[inline]
    pub(crate) fn amount(self) -> Amount {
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
        self.cells().map(|(object, _)| object)
    }

    /// Like [`Self::objects`], with each one's pass byte.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn cells<'a>(self) -> Cells<'a> {
        let first = self.block.cell(self.word * WORD_BITS);
        let (segment, first) = first.segment_and_offset();
        Cells {
            segment,
            first,
            cell_size: self.block.cell_size(),
            cells: self.cells,
            pass: PhantomData,
        }
    }

    /// The cells that an iterator over this run has yet to give.
    #[inline]
    pub(crate) fn rest(self, cells: &Cells<'_>) -> Self {
        Self { cells: self.cells & cells.cells, ..self }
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

    /// Keeps only the cells whose pass byte `keep` accepts.
    #[inline]
    pub(crate) fn retain(&mut self, keep: impl Fn(&Cell<u8>) -> bool) {
        if self.is_empty() {
            return;
        }
        let cells = self.cells();
        if self.cells == usize::MAX {
            let kept = (0..WORD_BITS).rev().map(|index| usize::from(keep(cells.at(index).1)));
            self.cells = kept.fold(0, |bits, bit| bits << 1 | bit);
            return;
        }
        let mut rest = *self;
        for (_, byte) in cells {
            self.cells ^= rest.split_off_first().cells * usize::from(!keep(byte));
        }
    }

    /// Whether a pass byte in the run's span has any of `bits`. The run must not be empty.
    #[inline]
    pub(crate) fn has_pass_bits(self, bits: u8) -> bool {
        let cell = |bit: u32| self.block.cell(self.word * WORD_BITS + bit as usize);
        let (first, last) = (cell(self.cells.trailing_zeros()), cell(self.cells.ilog2()));
        let bytes = first.pass_bytes_through(last);
        let Some(last_chunk) = bytes.last_chunk::<16>() else {
            return bytes.iter().any(|byte| byte.get() & bits != 0);
        };
        // The compiler makes one vector instruction of each chunk. The last may overlap.
        let mut all = last_chunk.each_ref().map(Cell::get);
        for chunk in bytes.as_chunks::<16>().0 {
            all.iter_mut().zip(chunk).for_each(|(all, byte)| *all |= byte.get());
        }
        u128::from_ne_bytes(all) & u128::from_ne_bytes([bits; 16]) != 0
    }

    /// Asks for the headers, and the pass bytes, to be brought into cache.
    #[inline]
    pub(crate) fn prefetch(self) {
        const LINE: usize = 64;
        if self.is_empty() {
            return;
        }
        let cells = self.cells();
        let (first, pass_byte) = cells.at(self.cells.trailing_zeros() as usize);
        prefetch(pass_byte.as_ptr());
        if cells.cell_size >= LINE {
            return cells.for_each(|(object, _)| object.prefetch());
        }
        let span = cells.at(self.cells.ilog2() as usize).0.address() - first.address();
        (0..span / LINE + 1)
            .for_each(|line| prefetch(first.value().as_ptr().wrapping_add(line * LINE)));
    }

    /// Sets the pass byte of each cell.
    #[inline]
    pub(crate) fn paint(self, value: u8) {
        if !self.is_empty() {
            self.cells().for_each(|(_, byte)| byte.set(value));
        }
    }
}

/// The cells of a run. It must not be used once their block has been released.
#[derive(Clone)]
pub(crate) struct Cells<'a> {
    segment: NonNull<u8>,
    /// The offset in the segment of the value for the lowest bit.
    first: usize,
    cell_size: usize,
    cells: usize,
    pass: PhantomData<&'a Cell<u8>>,
}

impl<'a> Cells<'a> {
    /// The next cell, which is taken only if `accept` has something to say of it.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn next_if<R>(
        &mut self,
        accept: impl FnOnce(Object) -> Option<R>,
    ) -> Option<(Object, &'a Cell<u8>, R)> {
        let (object, byte) = self.at(NonZero::new(self.cells)?.trailing_zeros() as usize);
        let accepted = accept(object)?;
        self.cells &= self.cells - 1;
        Some((object, byte, accepted))
    }

    #[cfg_attr(optimised, inline(always))]
    fn at(&self, index: usize) -> (Object, &'a Cell<u8>) {
        let offset = self.first + index * self.cell_size;
        // SAFETY: a run has bits only for cells of its block, and each granule has a pass byte.
        unsafe {
            (
                Object::from_value(self.segment.add(offset)),
                self.segment.add(offset / GRANULE).cast().as_ref(),
            )
        }
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = (Object, &'a Cell<u8>);

    #[cfg_attr(optimised, inline(always))]
    fn next(&mut self) -> Option<Self::Item> {
        self.next_if(Some).map(|(object, byte, _)| (object, byte))
    }

    /// A full run needs no searching for bits.
    #[cfg_attr(optimised, inline(always))]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(mut self, mut folded: B, mut step: F) -> B {
        if self.cells == usize::MAX {
            return (0..WORD_BITS).map(|index| self.at(index)).fold(folded, step);
        }
        for cell in self.by_ref() {
            folded = step(folded, cell);
        }
        folded
    }
}
