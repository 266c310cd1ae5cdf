//! A number for each cell of a block, kept outside the header and allocated on first use.

use super::block::Block;
use super::object::{Object, Tag, abort_on_overflow};
use std::cell::Cell;
use std::ptr::NonNull;

/// The caller gives the same `len`, the block's cell count, from first use until release.
#[repr(transparent)]
pub(super) struct SideTable(Cell<Option<NonNull<Cell<u32>>>>);

impl SideTable {
    #[inline]
    fn entry(&self, index: usize, len: usize) -> &Cell<u32> {
        debug_assert!(index < len);
        let entries = self.0.get().unwrap_or_else(|| self.allocate(len));
        // SAFETY: the table has `len` entries, and no entry is held across `release`.
        unsafe { entries.add(index).as_ref() }
    }

    #[cold]
    fn allocate(&self, len: usize) -> NonNull<Cell<u32>> {
        let entries = NonNull::from(Box::leak(vec![0_u32; len].into_boxed_slice())).cast();
        self.0.set(Some(entries));
        entries
    }

    pub(super) fn release(&self, len: usize) {
        if let Some(entries) = self.0.take() {
            let entries = NonNull::slice_from_raw_parts(entries.cast::<u32>(), len);
            // SAFETY: `allocate` leaked this very box.
            drop(unsafe { Box::from_raw(entries.as_ptr()) });
        }
    }
}

impl Block {
    pub(crate) fn has_visit_order(self) -> bool {
        self.visit_order.0.get().is_some()
    }

    /// The pass that numbered this block's objects must call this before it ends.
    pub(crate) fn release_visit_order(self) {
        self.visit_order.release(self.cell_count());
    }
}

impl Object {
    #[inline]
    fn with_weak_count<R>(self, access: impl FnOnce(&Cell<u32>) -> R) -> R {
        let block = self.block();
        access(block.weak_counts.entry(block.index_of(self), block.cell_count()))
    }

    pub(crate) fn weak_count(self) -> usize {
        if self.tag().has(Tag::WEAKLY_HELD) { self.with_weak_count(Cell::get) as usize } else { 0 }
    }

    #[inline]
    pub(crate) fn increment_weak(self) {
        self.with_weak_count(|count| {
            count.set(count.get().checked_add(1).unwrap_or_else(|| abort_on_overflow()));
        });
        self.set_flags(Tag::WEAKLY_HELD);
    }

    /// Returns whether that was the last weak reference.
    #[inline]
    #[must_use]
    pub(crate) fn decrement_weak(self) -> bool {
        let was_last = self.with_weak_count(|count| count.replace(count.get() - 1) == 1);
        if was_last {
            self.clear_flags(Tag::WEAKLY_HELD);
        }
        was_last
    }

    /// Gives access to the number that a graph search keeps for this object.
    #[inline]
    pub(crate) fn with_visit_order<R>(self, access: impl FnOnce(&Cell<u32>) -> R) -> R {
        let block = self.block();
        access(block.visit_order.entry(block.index_of(self), block.cell_count()))
    }
}
