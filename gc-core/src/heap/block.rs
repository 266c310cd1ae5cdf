//! A block: cells of one size, and the bitmap that says which are free.

use super::object::{HEADER_SIZE, Object};
use super::side_table::SideTable;
use super::size_class::{BITMAP_WORDS, BLOCK_SIZE, Bin, Space, WORD_BITS};
use super::tools;
use bitvec::array::BitArray;
use std::cell::Cell;
use std::ops::Deref;
use std::ptr::NonNull;

/// What a block is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Role {
    /// Nothing. This is what a zeroed description says.
    Unused = 0,
    /// Cells of a size class.
    Small(Bin),
    /// The start of one large value.
    Large(Space),
    /// The rest of the large value that starts in the given block of the segment.
    Tail(u8),
}

/// The description of a block. All zeroes describe an unused one.
///
/// Each cell is allocated, free in `free`, or claimed by the cursor of its bin. A word of `free`
/// is non-zero exactly when its bit is set in `settled_words` or `unsettled_words`.
#[repr(C, align(64))]
pub(crate) struct BlockInfo {
    /// The words that have gained a free cell since the heap last settled.
    pub(super) unsettled_words: Cell<u64>,
    /// The words that cursors can claim cells from.
    pub(super) settled_words: Cell<u64>,
    /// The words that cursors have claimed cells from since a pass last asked.
    pub(super) recent_words: Cell<u64>,
    cell_size: Cell<usize>,
    first_value: Cell<Option<NonNull<u8>>>,
    /// Turns an offset into a cell index by multiplication. Zero for a large value.
    reciprocal: Cell<u32>,
    /// The cells to be freed before the block joins the heap's unsettled list. It is on that list
    /// unless this is positive, and this is at most 1 while it has settled words.
    pub(super) until_settling: Cell<i32>,
    cell_count: Cell<u16>,
    pub(super) awaits_release: Cell<bool>,
    pub(super) role: Cell<Role>,
    /// The index of its bin, or [`Bin::COUNT`] if it holds a large value.
    pub(super) bin_index: Cell<u8>,
    pub(super) next_unsettled: Cell<Option<Block>>,
    /// Its neighbours among the blocks of its bin that have settled words.
    pub(super) previous: Cell<Option<Block>>,
    pub(super) next: Cell<Option<Block>>,
    pub(super) weak_counts: SideTable,
    pub(super) visit_order: SideTable,
    #[cfg(feature = "track-sites")]
    pub(super) sites: SideTable<Option<super::side_table::Site>>,
    free: BitArray<[Cell<usize>; BITMAP_WORDS]>,
    /// The next block that awaits release.
    pub(super) next_emptied: Cell<Option<Block>>,
    /// The words that have a stranded object, and the next block that has one.
    pub(super) stranded_words: Cell<u64>,
    pub(super) next_stranded: Cell<Option<Block>>,
    /// In the acyclic space, the words with an object that has since stopped being acyclic.
    pub(super) cyclic_words: Cell<u64>,
    pub(super) first_ephemerons: SideTable<Option<Object>>,
}

/// A block of a mapped segment. It must not be used once the segment is unmapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Block(pub(super) NonNull<BlockInfo>);

impl Deref for Block {
    type Target = BlockInfo;

    #[inline]
    fn deref(&self) -> &BlockInfo {
        // SAFETY: the segment is mapped, descriptions start out as valid zeroes, and they change
        // only through their `Cell`s.
        unsafe { self.0.as_ref() }
    }
}

impl Block {
    /// Divides an unused block into free cells.
    pub(super) fn format_small(self, bin: Bin) {
        let (size, cells) = (bin.class.cell_size(), bin.class.cells_per_block());
        tools::allow(self.memory(), BLOCK_SIZE);
        self.format(Role::Small(bin), bin.class.alignment(), size, cells);
        // Rounding down keeps a value that sits at an exact multiple of the size in its own cell.
        self.reciprocal.set(u32::MAX / size as u32);
        for word in 0..self.word_count() {
            self.free_word(word).set(self.cells_of_word(word));
        }
        self.settled_words.set(self.all_words());
    }

    /// Makes an unused block the start of one allocated cell, whose value lies `offset` bytes in.
    pub(super) fn format_large(self, space: Space, offset: usize, value_size: usize) -> Object {
        self.format(Role::Large(space), offset, HEADER_SIZE + value_size, 1);
        self.reciprocal.set(0);
        self.free_word(0).set(0);
        self.settled_words.set(0);
        self.cell(0)
    }

    fn format(self, role: Role, first_offset: usize, cell_size: usize, cells: usize) {
        debug_assert!(self.role.get() == Role::Unused && first_offset < BLOCK_SIZE);
        self.role.set(role);
        self.bin_index
            .set(if let Role::Small(bin) = role { bin.index() } else { Bin::COUNT } as u8);
        self.until_settling.set(1);
        self.cyclic_words.set(0);
        self.first_value.set(NonNull::new(self.memory().as_ptr().wrapping_add(first_offset)));
        self.cell_size.set(cell_size);
        self.cell_count.set(cells as u16);
    }

    /// Makes an empty block unused.
    pub(super) fn retire(self) {
        self.weak_counts.release(self.cell_count());
        self.visit_order.release(self.cell_count());
        self.first_ephemerons.release(self.cell_count());
        #[cfg(feature = "track-sites")]
        self.sites.release(self.cell_count());
        self.role.set(Role::Unused);
    }

    /// The space of the objects that start in this block, if any can.
    pub(crate) fn space(self) -> Option<Space> {
        match self.role.get() {
            Role::Small(Bin { space, .. }) | Role::Large(space) => Some(space),
            Role::Unused | Role::Tail(_) => None,
        }
    }

    /// The words whose objects may be in a cycle.
    pub(crate) fn words_with_cycles(self) -> u64 {
        if self.space() == Some(Space::MaybeCyclic) { u64::MAX } else { self.cyclic_words.get() }
    }

    pub(crate) fn take_recent_words(self) -> u64 {
        self.recent_words.take()
    }

    /// The size of a cell, header included.
    #[inline]
    pub(crate) fn cell_size(self) -> usize {
        self.cell_size.get()
    }

    #[inline]
    pub(super) fn cell_count(self) -> usize {
        self.cell_count.get().into()
    }

    /// How many cells a full block must lose before they are reused. Claiming a bitmap word for
    /// one small cell costs more than the cell is worth.
    #[inline]
    pub(super) fn least_worth_reusing(self) -> i32 {
        const SMALL_CELL: usize = 64;
        if self.cell_size() <= SMALL_CELL { self.cell_count() as i32 / 8 } else { 1 }
    }

    pub(super) fn word_count(self) -> usize {
        self.cell_count().div_ceil(WORD_BITS)
    }

    fn all_words(self) -> u64 {
        u64::MAX >> (u64::BITS as usize - self.word_count())
    }

    /// The bits of a bitmap word that stand for cells.
    pub(super) fn cells_of_word(self, word: usize) -> usize {
        match self.cell_count().saturating_sub(word * WORD_BITS) {
            cells @ ..WORD_BITS => (1 << cells) - 1,
            _ => usize::MAX,
        }
    }

    #[inline]
    pub(super) fn free_word(&self, word: usize) -> &Cell<usize> {
        &self.free.as_raw_slice()[word % BITMAP_WORDS]
    }

    pub(super) fn is_free(self, index: usize) -> bool {
        self.free[index]
    }

    /// Whether every cell is free and settled.
    pub(super) fn is_empty(self) -> bool {
        self.settled_words.get() == self.all_words()
            && self.unsettled_words.get() == 0
            && self.has_only_free_cells()
    }

    fn has_only_free_cells(self) -> bool {
        let last = self.word_count() - 1;
        let full_words = self.free.as_raw_slice()[..last].iter().map(Cell::get);
        self.free_word(last).get() == self.cells_of_word(last)
            && full_words.fold(usize::MAX, |all, word| all & word) == usize::MAX
    }

    #[inline]
    pub(super) fn cell(self, index: usize) -> Object {
        debug_assert!(self.space().is_some() && index < self.cell_count());
        // SAFETY: a formatted block has a first value, and cell `index` lies inside it.
        unsafe {
            let first = self.first_value.get().unwrap_unchecked();
            Object::from_value(first.add(index * self.cell_size()))
        }
    }

    #[inline]
    pub(super) fn index_of(self, object: Object) -> usize {
        cell_index(object, self.reciprocal())
    }

    #[inline]
    pub(super) fn reciprocal(self) -> u32 {
        self.reciprocal.get()
    }

    /// The cell whose value contains `address`. The next header counts as the value's end.
    pub(super) fn index_containing(self, address: usize) -> Option<usize> {
        let offset = address.checked_sub(self.cell(0).address())?;
        Some(offset / self.cell_size()).filter(|&index| index < self.cell_count())
    }
}

/// The index of an object's cell, given its block's reciprocal.
#[inline(always)]
pub(super) fn cell_index(object: Object, reciprocal: u32) -> usize {
    (((object.address() % BLOCK_SIZE) as u64 * u64::from(reciprocal)) >> 32) as usize
}
