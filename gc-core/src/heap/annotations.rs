//! What is kept beside an object: its weak count, its place in a search, its allocation site.

use super::block::Block;
use super::object::{Object, Tag, abort_on_overflow};
use super::side_table::Site;
use std::cell::Cell;
use std::ptr::NonNull;

impl Block {
    pub(crate) fn has_visit_order(self) -> bool {
        self.visit_order.exists()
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
        if block.sites.exists() || block.sites.try_allocate(block.cell_count()) {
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
