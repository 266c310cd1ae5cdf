//! Which size of cell a value gets.

use super::object::HEADER_SIZE;
use std::alloc::Layout;

/// The smallest cell. No two values start in the same granule.
pub(super) const GRANULE: usize = 16;
pub(super) const WORD_BITS: usize = usize::BITS as usize;
/// A block's bitmap has as many words as a summary of it has bits.
pub(super) const BITMAP_WORDS: usize = u64::BITS as usize;
pub(super) const BLOCK_SIZE: usize = BITMAP_WORDS * WORD_BITS * GRANULE;
/// The strictest alignment that a size class can give.
const MAX_ALIGN: usize = 4096;
/// Up to here there is a class for every multiple of 8.
const EXACT_LIMIT: usize = 128;

const CLASS_COUNT: usize = cell_sizes().1;
const CELL_SIZES: [u16; 64] = cell_sizes().0;

/// Every multiple of 8, then eight sizes per doubling up to 512 and four beyond, then the sizes
/// that fit three and two cells into a block.
const fn cell_sizes() -> ([u16; 64], usize) {
    let mut sizes = [0; 64];
    let mut count = 0;
    let mut size = GRANULE;
    while size <= BLOCK_SIZE / 4 {
        sizes[count] = size as u16;
        count += 1;
        size += match size {
            ..EXACT_LIMIT => 8,
            EXACT_LIMIT..512 => (1 << size.ilog2()) / 8,
            _ => (1 << size.ilog2()) / 4,
        };
    }
    sizes[count] = (BLOCK_SIZE / 3 / 64 * 64 - 128) as u16;
    sizes[count + 1] = (BLOCK_SIZE / 2 - 64) as u16;
    (sizes, count + 2)
}

/// One size of cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SizeClass(u8);

impl SizeClass {
    /// The smallest class that holds a header and a value of `layout`, if any does.
    #[inline]
    pub(crate) const fn of(layout: Layout) -> Option<Self> {
        let needed = layout.size() + HEADER_SIZE;
        if needed <= EXACT_LIMIT && layout.align() <= HEADER_SIZE {
            return Some(Self(needed.saturating_sub(GRANULE).div_ceil(8) as u8));
        }
        let mut index = match needed {
            ..=EXACT_LIMIT => needed.saturating_sub(GRANULE) / 8,
            _ => (EXACT_LIMIT - GRANULE) / 8,
        };
        while index < CLASS_COUNT {
            let class = Self(index as u8);
            if class.cell_size() >= needed && class.alignment() >= layout.align() {
                return Some(class);
            }
            index += 1;
        }
        None
    }

    /// The class of the bin with this index.
    pub(super) const fn of_bin(index: usize) -> Self {
        Self((index / 2) as u8)
    }

    /// The bytes from one value to the next, header included.
    #[inline]
    pub(crate) const fn cell_size(self) -> usize {
        CELL_SIZES[self.0 as usize] as usize
    }

    /// The alignment of every value of the class, which is also the offset of a block's first.
    pub(super) const fn alignment(self) -> usize {
        let natural = 1 << self.cell_size().trailing_zeros();
        if natural < MAX_ALIGN { natural } else { MAX_ALIGN }
    }

    pub(super) const fn cells_per_block(self) -> usize {
        (BLOCK_SIZE + HEADER_SIZE - self.alignment()) / self.cell_size()
    }
}

/// Objects that cannot be in a cycle get blocks of their own, which backup passes skip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Space {
    MaybeCyclic = 0,
    Acyclic = 1,
}

/// A size class in one space: the unit that has a cursor and a list of blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Bin {
    pub(crate) class: SizeClass,
    pub(crate) space: Space,
}

impl Bin {
    pub(super) const COUNT: usize = CLASS_COUNT * 2;

    #[inline]
    pub(super) fn index(self) -> usize {
        self.class.0 as usize * 2 + self.space as usize
    }

    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..CLASS_COUNT as u8).flat_map(|class| {
            [Space::MaybeCyclic, Space::Acyclic]
                .map(|space| Self { class: SizeClass(class), space })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_small_layout_gets_the_smallest_class_that_fits() {
        for align in (0..=12).map(|bits| 1_usize << bits) {
            for size in (0..BLOCK_SIZE / 2).step_by(align.max(7).next_multiple_of(align)) {
                let fits = |class: &SizeClass| {
                    class.cell_size() >= size + HEADER_SIZE && class.alignment() >= align
                };
                let expected = (0..CLASS_COUNT as u8).map(SizeClass).find(fits);
                assert_eq!(SizeClass::of(Layout::from_size_align(size, align).unwrap()), expected);
            }
        }
    }

    #[test]
    fn the_last_cell_of_every_class_ends_inside_its_block() {
        for class in (0..CLASS_COUNT as u8).map(SizeClass) {
            let cells = class.cells_per_block();
            assert!(cells >= 2);
            assert!(class.alignment() - HEADER_SIZE + cells * class.cell_size() <= BLOCK_SIZE);
        }
    }
}
