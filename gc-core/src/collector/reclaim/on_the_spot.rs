//! Freeing a value inside the drop of its last pointer.
//!
//! While no uncounted pointer can exist, a count of zero proves death. A value that only frees
//! buffers then goes at once: only counts can tell, and its buffers are reused while in cache.
//! Values that hold only pointers still wait, as they are quicker to free in a batch.

use super::Reclaimer;
use crate::heap::{Amount, Heap, LISTED, Object, Tag};
use std::cell::Cell;

/// With any of these, an object's end can be observed, a `StackPtr` may point to it, or its
/// descriptor is slow to find.
const MUST_WAIT: Tag = Tag::USER_DROP
    .union(Tag::FINALIZE)
    .union(Tag::WEAKLY_HELD)
    .union(Tag::KEY)
    .union(Tag::EPHEMERON)
    .union(Tag::PINNED)
    .union(Tag::DEAD)
    .union(Tag::FAR_TYPE);

/// Whether an object with this tag frees buffers, and nothing depends on when.
#[inline]
pub(in crate::collector) fn is_unobservable(tag: Tag) -> bool {
    tag & (MUST_WAIT | Tag::DROPS) == Tag::DROPS
}

/// One drop frees objects until their number, plus [`LEVEL`] for each that is still being
/// dropped, reaches this. It lists the rest, so that neither the stack nor the pause grows.
const LIMIT: u32 = 1 << 10;
const LEVEL: u32 = LIMIT / 32;

/// What the drop that is under way has used of [`LIMIT`]. While it is closed, that is all of it.
pub(super) struct Allowance(Cell<u32>);

impl Allowance {
    pub(super) const fn new() -> Self {
        Self(Cell::new(LIMIT))
    }
}

impl Reclaimer {
    /// It must be off in a step, and while a slot may be uncounted.
    #[inline]
    pub(in crate::collector) fn allow_freeing_on_the_spot(&self, is_allowed: bool) {
        self.allowance.0.set(if is_allowed { 0 } else { LIMIT });
    }

    #[inline]
    pub(in crate::collector) fn may_free_on_the_spot(&self) -> bool {
        self.allowance.0.get() < LIMIT
    }

    /// # Safety
    /// Nothing counts the object, it is neither on the list nor in the ledger and has no flag of
    /// [`MUST_WAIT`], there is no guard, and [`Self::may_free_on_the_spot`] has just agreed.
    #[cfg_attr(optimised, inline(always))]
    pub(in crate::collector) unsafe fn free_on_the_spot(&self, object: Object, heap: &Heap) {
        // SAFETY: by the caller's promise.
        let descriptor = unsafe { object.near_descriptor() };
        let used = &self.allowance.0;
        let before = used.replace(used.get() + LEVEL + 1);
        // SAFETY: nothing can see the object. Its drop glue runs none of the user's code, so it
        // does not panic, and cannot make a slot or a guard.
        unsafe {
            descriptor.drop_value(object);
            used.set(if before == 0 { 0 } else { used.get() - LEVEL });
            self.count_deaths(Amount::of(1, object.block().cell_size()));
            heap.recycle(object);
        }
    }

    /// Frees the last object of the zero-count list, if that needs no step. Returns whether it did.
    ///
    /// # Safety
    /// There is no guard.
    #[inline]
    pub(in crate::collector) unsafe fn free_last_listed(&self, heap: &Heap) -> bool {
        let is_allowed = self.allowance.0.get() == 0 && !self.queues.are_pending();
        let is_unseen = |last: &mut Object| {
            is_allowed && last.count_field() == LISTED && !last.tag().has(MUST_WAIT)
        };
        let Some(object) = self.zero_counts.with(|list| list.pop_if(is_unseen)) else {
            return false;
        };
        self.ledger.forget(object);
        // SAFETY: just checked. A value that holds only pointers is as safe to free.
        unsafe { self.free_on_the_spot(object, heap) };
        true
    }
}
