//! A value for each cell of a block, kept outside the header and allocated on first use.

use super::block::Block;
use super::object::{Object, Tag, abort_on_overflow};
use std::cell::Cell;
use std::panic::Location;
use std::ptr::NonNull;

/// The place in a program's source that made an allocation.
pub(crate) type Site = &'static Location<'static>;

/// The caller gives the same `len`, the block's cell count, from first use until release.
#[repr(transparent)]
pub(super) struct SideTable<T = u32>(Cell<Option<NonNull<Cell<T>>>>);

impl<T: Copy + Default> SideTable<T> {
    #[inline]
    fn entry(&self, index: usize, len: usize) -> &Cell<T> {
        debug_assert!(index < len);
        let entries = self.0.get().unwrap_or_else(|| self.allocate(len));
        // SAFETY: the table has `len` entries, and no entry is held across `release`.
        unsafe { entries.add(index).as_ref() }
    }

    #[cold]
    fn allocate(&self, len: usize) -> NonNull<Cell<T>> {
        self.install(vec![T::default(); len])
    }

    /// Returns whether there was memory for it.
    #[cold]
    fn try_allocate(&self, len: usize) -> bool {
        let mut entries = Vec::new();
        let has_room = entries.try_reserve_exact(len).is_ok();
        if has_room {
            entries.resize(len, T::default());
            self.install(entries);
        }
        has_room
    }

    fn install(&self, entries: Vec<T>) -> NonNull<Cell<T>> {
        let entries = NonNull::from(Box::leak(entries.into_boxed_slice())).cast();
        self.0.set(Some(entries));
        entries
    }

    pub(super) fn release(&self, len: usize) {
        if let Some(entries) = self.0.take() {
            let entries = NonNull::slice_from_raw_parts(entries.cast::<T>(), len);
            // SAFETY: `install` leaked this very box.
            drop(unsafe { Box::from_raw(entries.as_ptr()) });
        }
    }
}

impl Block {
    pub(crate) fn has_visit_order(self) -> bool {
        self.visit_order.0.get().is_some()
    }

    /// Makes the table ahead of its first use. Returns whether there was memory for it.
    pub(crate) fn try_add_visit_order(self) -> bool {
        self.visit_order.try_allocate(self.cell_count())
    }

    /// The pass that numbered this block's objects must call this before it ends.
    pub(crate) fn release_visit_order(self) {
        self.visit_order.release(self.cell_count());
    }
}

/// An object whose weak count has been looked up. It is usable for as long as the [`Object`] is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct WeakObject {
    pub(crate) object: Object,
    count: NonNull<Cell<u32>>,
}

impl WeakObject {
    #[inline]
    fn count(&self) -> &Cell<u32> {
        // SAFETY: the table is released only with the object's block.
        unsafe { self.count.as_ref() }
    }

    #[inline]
    pub(crate) fn increment(self) {
        self.count().update(|count| count.checked_add(1).unwrap_or_else(|| abort_on_overflow()));
        self.object.set_flags(Tag::WEAKLY_HELD);
    }

    /// Returns whether that was the last weak reference.
    #[inline]
    #[must_use]
    pub(crate) fn decrement(self) -> bool {
        let was_last = self.count().replace(self.count().get() - 1) == 1;
        if was_last {
            self.object.clear_flags(Tag::WEAKLY_HELD);
        }
        was_last
    }
}

impl Object {
    #[inline]
    pub(crate) fn weakly(self) -> WeakObject {
        let block = self.block();
        let count = block.weak_counts.entry(block.index_of(self), block.cell_count()).into();
        WeakObject { object: self, count }
    }

    pub(crate) fn weak_count(self) -> usize {
        if self.tag().has(Tag::WEAKLY_HELD) { self.weakly().count().get() as usize } else { 0 }
    }

    #[inline]
    pub(crate) fn increment_weak(self) {
        self.weakly().increment();
    }

    /// Returns whether that was the last weak reference.
    #[inline]
    #[must_use]
    pub(crate) fn decrement_weak(self) -> bool {
        self.weakly().decrement()
    }

    /// Gives access to the number that a graph search keeps for this object.
    #[inline]
    pub(crate) fn with_visit_order<R>(self, access: impl FnOnce(&Cell<u32>) -> R) -> R {
        let block = self.block();
        access(block.visit_order.entry(block.index_of(self), block.cell_count()))
    }
}

#[cfg(feature = "track-sites")]
impl Object {
    fn with_site<R>(self, access: impl FnOnce(&Cell<Option<Site>>) -> R) -> R {
        let block = self.block();
        access(block.sites.entry(block.index_of(self), block.cell_count()))
    }

    /// With no memory for the table the site stays unknown, as `try_new` must not abort.
    pub(crate) fn set_site(self, site: Site) {
        let block = self.block();
        if block.sites.0.get().is_some() || block.sites.try_allocate(block.cell_count()) {
            self.with_site(|entry| entry.set(Some(site)));
        }
    }

    pub(crate) fn site(self) -> Option<Site> {
        self.with_site(Cell::get)
    }
}

#[cfg(not(feature = "track-sites"))]
impl Object {
    pub(crate) fn site(self) -> Option<Site> {
        None
    }
}
