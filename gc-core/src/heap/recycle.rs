//! Cells that were freed one at a time, kept for the next allocations of their bin.
//!
//! Going through the bitmaps costs little for a word's worth of cells, but several times as much
//! as a list does for a single one. To the bitmaps a recycled cell is still allocated. Its header
//! is that of a free cell, so a pass takes it for dead and the address lookup ignores it.
//!
//! The young log does not see a cell being reused, so every pass begins and ends with a flush.

use super::object::{HEADER_SIZE, Object};
use super::size_class::{Bin, SizeClass};
use super::{Amount, Heap, tools};
use std::cell::Cell;

/// The most bytes in one bin's list. Their blocks cannot be released.
const MOST_BYTES: usize = 32 << 10;
/// There is a list for each bin, and the rest have no room.
const LISTS: usize = (Bin::COUNT + 1).next_power_of_two();

/// Each cell starts with the address of the next.
struct List {
    first: Cell<Option<Object>>,
    room: Cell<usize>,
}

pub(super) struct Recycled([List; LISTS]);

impl Recycled {
    pub(super) const fn new() -> Self {
        let mut lists = [const { List { first: Cell::new(None), room: Cell::new(0) } }; LISTS];
        let mut index = 0;
        while index < Bin::COUNT {
            lists[index].room = Cell::new(MOST_BYTES / SizeClass::of_bin(index).cell_size());
            index += 1;
        }
        Self(lists)
    }
}

impl List {
    #[cfg_attr(optimised, inline(always))]
    fn pop(&self) -> Option<Object> {
        let object = self.first.get()?;
        tools::allow(object.value(), size_of::<Object>());
        // SAFETY: `recycle` wrote this word, and nothing else uses the cell.
        self.first.set(unsafe { object.value().cast().read() });
        self.room.update(|room| room + 1);
        Some(object)
    }
}

impl Heap {
    /// Frees one cell, for its bin to reuse next.
    ///
    /// # Safety
    /// The cell is allocated, its value needs no more dropping, and nothing refers to it.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) unsafe fn recycle(&self, object: Object) {
        let list = &self.recycled.0[usize::from(object.block().bin_index.get()) % LISTS];
        let Some(room) = list.room.get().checked_sub(1) else {
            // SAFETY: by the caller's promise.
            return unsafe { self.free_out_of_line(object) };
        };
        list.room.set(room);
        object.make_vacant();
        // SAFETY: every cell has room for a word, and this one is ours.
        unsafe { object.value().cast().write(list.first.replace(Some(object))) };
        tools::forbid(object.value(), object.block().cell_size() - HEADER_SIZE);
    }

    /// # Safety
    /// As for [`Self::recycle`].
    #[inline(never)]
    unsafe fn free_out_of_line(&self, object: Object) {
        // SAFETY: by the caller's promise.
        unsafe { self.free(object) };
    }

    /// The cell that the bin recycled last. The caller initialises the header at once.
    #[cfg_attr(optimised, inline(always))]
    pub(crate) fn take_recycled(&self, bin: Bin, cell_size: usize) -> Option<Object> {
        let object = self.recycled.0[bin.index() % LISTS].pop()?;
        tools::allow(object.value(), cell_size - HEADER_SIZE);
        self.claimed.add(Amount::of(1, cell_size));
        Some(object)
    }

    /// Hands every recycled cell to its block.
    pub(crate) fn flush_recycled(&self) {
        for list in self.recycled.0[..Bin::COUNT].iter().filter(|list| list.first.get().is_some()) {
            while let Some(object) = list.pop() {
                // SAFETY: it was free but for its bit.
                unsafe { self.free_out_of_line(object) };
            }
        }
    }
}
