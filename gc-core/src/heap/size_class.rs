//! Which size of cell a value gets.

use super::object::HEADER_SIZE;
use std::alloc::Layout;

/// The smallest cell. No two values start in the same granule.
pub(super) const GRANULE: usize = 16;
pub(super) const WORD_BITS: usize = usize::BITS as usize;
/// WebAssembly pays for all that is mapped, touched or not.
const HAS_SMALL_BLOCKS: bool = cfg!(target_family = "wasm");
/// A summary of a block's bitmap has a bit for each word.
pub(super) const BITMAP_WORDS: usize = if HAS_SMALL_BLOCKS { 32 } else { 64 };
pub(super) const BLOCK_SIZE: usize = BITMAP_WORDS * WORD_BITS * GRANULE;
/// The strictest alignment that a size class can give.
const MAX_ALIGN: usize = 4096;
/// Up to here there is a class for every multiple of 8.
const EXACT_LIMIT: usize = 128;

const CLASS_COUNT: usize = cell_sizes().1;
const CELL_SIZES: [u16; 64] = cell_sizes().0;

/// Every multiple of 8, then eight sizes per doubling up to 512 and four beyond, then the sizes
/// that fit three and two cells into a block. Small blocks hold few cells above 1 KiB, so there they
/// take the sizes that leave nothing over, and the powers of two for their alignment.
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
            512..1024 if HAS_SMALL_BLOCKS => 64,
            _ if HAS_SMALL_BLOCKS => {
                let room = BLOCK_SIZE - GRANULE;
                let filling = room / (room / (size + GRANULE)) / GRANULE * GRANULE;
                let power = (size + 1).next_power_of_two();
                (if filling < power { filling } else { power }) - size
            }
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

    /// One of a few classes, whose cells are at least as large and as aligned. It is its own.
    pub(super) fn coarsened(self) -> Self {
        const COARSE: [SizeClass; 7] = {
            let (mut classes, mut index) = ([SizeClass(0); 7], 0);
            while index < CLASS_COUNT {
                let size = CELL_SIZES[index];
                if size.is_power_of_two() && size >= 64 && size as usize <= MAX_ALIGN {
                    classes[(size / 64).ilog2() as usize] = SizeClass(index as u8);
                }
                index += 1;
            }
            classes
        };
        COARSE.into_iter().find(|class| class.0 >= self.0).unwrap_or(self)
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
    fn the_last_cell_of_every_class_ends_a_word_before_its_block_does() {
        for class in (0..CLASS_COUNT as u8).map(SizeClass) {
            let cells = class.cells_per_block();
            assert!(cells >= 2);
            assert!(class.alignment() - HEADER_SIZE + cells * class.cell_size() <= BLOCK_SIZE - 8);
        }
    }

    #[test]
    fn a_coarsened_class_fits_all_that_the_class_does() {
        for class in (0..CLASS_COUNT as u8).map(SizeClass) {
            let coarse = class.coarsened();
            assert!(
                (class.cell_size()..=64.max(2 * class.cell_size())).contains(&coarse.cell_size())
            );
            assert!(coarse.alignment() >= class.alignment() && coarse.coarsened() == coarse);
        }
    }
}
