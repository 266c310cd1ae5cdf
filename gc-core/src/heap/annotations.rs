//! What is kept beside an object: its weak count, its first ephemeron, its place in a search, its
//! allocation site.

use super::block::Block;
use super::object::{Object, Tag, abort_on_overflow};
use super::side_table::Site;
use std::cell::Cell;

impl Block {
    pub(crate) fn has_visit_order(self) -> bool {
        self.visit_order.exists()
    }

    /// Makes the table ahead of its first use. Returns whether there was memory for it. It stays
    /// with the block, as a large allocation makes some allocators tidy all their small ones.
    pub(crate) fn try_add_visit_order(self) -> bool {
        self.visit_order.try_allocate(self.cell_count())
    }
}

/// What one weak reference adds to a tag.
const ONE_WEAK: u32 = 1 << Tag::WEAKLY_HELD.bits().trailing_zeros();

impl Object {
    /// The weak references beyond those that the tag can count.
    fn with_further_weak<R>(self, access: impl FnOnce(&Cell<u32>) -> R) -> R {
        let block = self.block();
        access(block.weak_counts.entry(block.index_of(self), block.cell_count()))
    }

    pub(crate) fn weak_references(self) -> usize {
        let has_table = self.block().weak_counts.exists();
        let further = if has_table { self.with_further_weak(Cell::get) } else { 0 };
        ((self.tag() & Tag::WEAKLY_HELD).bits() / ONE_WEAK) as usize + further as usize
    }

    #[inline]
    pub(crate) fn increment_weak(self) {
        if self.tag().contains(Tag::WEAKLY_HELD) {
            self.add_further_weak();
        } else {
            self.set_tag(Tag::from_bits_retain(self.tag().bits() + ONE_WEAK));
        }
    }

    /// Returns whether that was the last weak reference.
    #[inline]
    #[must_use]
    pub(crate) fn decrement_weak(self) -> bool {
        if self.tag().contains(Tag::WEAKLY_HELD) && self.remove_further_weak() {
            return false;
        }
        self.set_tag(Tag::from_bits_retain(self.tag().bits() - ONE_WEAK));
        !self.tag().has(Tag::WEAKLY_HELD)
    }

    #[inline(never)]
    extern "C" fn add_further_weak(self) {
        // The whole count must fit a `usize` of 32 bits.
        const MOST: u32 = u32::MAX - Tag::WEAKLY_HELD.bits() / ONE_WEAK;
        self.with_further_weak(|count| {
            count.update(|count| if count < MOST { count + 1 } else { abort_on_overflow() });
        });
    }

    /// Returns whether there was one.
    #[inline(never)]
    extern "C" fn remove_further_weak(self) -> bool {
        self.block().weak_counts.exists()
            && self.with_further_weak(|count| count.replace(count.get().saturating_sub(1)) > 0)
    }

    /// One of the ephemerons that it is the key of. A pass meets keys in the order of their
    /// addresses, so this is far likelier to be in cache than an entry of a hash table.
    #[inline]
    pub(crate) fn first_ephemeron(self) -> Option<Object> {
        // A lent object has the flag too.
        let may_have = self.tag().has(Tag::KEY) && self.block().first_ephemerons.exists();
        may_have.then(|| self.with_first_ephemeron(Cell::get)).flatten()
    }

    /// It is a key exactly while it has one.
    pub(crate) fn set_first_ephemeron(self, first: Option<Object>) {
        self.with_first_ephemeron(|entry| entry.set(first));
        if first.is_some() { self.set_flags(Tag::KEY) } else { self.clear_flags(Tag::KEY) }
    }

    #[inline]
    fn with_first_ephemeron<R>(self, access: impl FnOnce(&Cell<Option<Object>>) -> R) -> R {
        let block = self.block();
        access(block.first_ephemerons.entry(block.index_of(self), block.cell_count()))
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
