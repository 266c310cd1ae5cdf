//! The end of an object: its finalizer, its death, its destructor and the freeing of its cell.
//!
//! | An object that | Goes by way of |
//! |---|---|
//! | lost its last counted pointer | the zero-count list (`zero_counts.rs`), and the cascade (`cascade.rs`) |
//! | did so while nothing uncounted can exist, and only frees buffers | `on_the_spot.rs` |
//! | is in a dead cycle | the teardown queue (`teardown.rs`) |
//! | would run the user's code before a safe point | `postponed.rs` |
//! | lost its owner or its last `Rc` | `nesting.rs` |
//!
//! In a step, every finalizer and destructor of the user's runs behind a catch, so that the step
//! always runs to its end.

mod cascade;
mod ephemeron;
mod ledger;
mod nesting;
mod on_the_spot;
mod panics;
mod pointers_only;
mod postponed;
mod split_map;
mod teardown;
mod zero_counts;

pub(super) use cascade::UNUSUAL;
pub(crate) use ephemeron::{EphemeronLinks, EphemeronTable};
pub(super) use ephemeron::{Keys, LoneEdges};
#[cfg(feature = "sync")]
pub(crate) use ledger::Sampled;
pub(crate) use ledger::{Ledger, measure};
pub(super) use nesting::{Doomed, Nesting};
pub(super) use on_the_spot::is_unobservable;
pub(crate) use panics::{Panics, discard_panic};

use super::policy::{Budget, DropCost};
use crate::heap::{Amount, Heap, Object, Tag, Total};
use std::cell::Cell;

/// With [`Tag::DEAD`]: a drain is to drop the value of this owned object. Only shared objects are
/// ever finalized.
pub(super) const LEFT_TO_DRAIN: Tag = Tag::FINALIZE;

/// The flags that say what dropping a value involves.
const DROP_KIND: Tag = Tag::DROPS.union(Tag::USER_DROP).union(Tag::INERT);
/// A larger value may take as long to release its pointers as another does to free its buffers.
const LARGE_CELL: usize = 256;

/// How values are destroyed.
#[derive(Clone, Copy)]
pub(super) struct Manner {
    /// Children go in the order of their fields, as with `Rc`.
    pub(super) is_ordered: bool,
    /// A destroyed value is overwritten.
    pub(super) poisons: bool,
}

pub(crate) struct Reclaimer {
    zero_counts: zero_counts::ZeroCountList,
    allowance: on_the_spot::Allowance,
    manner: Cell<Manner>,
    /// Every object that has been marked dead, whether or not its cell is free.
    died: Total,
    queues: teardown::Queues,
    postponed: postponed::Postponed,
    nesting: Nesting,
    keys: Keys,
    panics: Panics,
    ledger: Ledger,
}

impl Reclaimer {
    pub(super) const fn new() -> Self {
        Self {
            zero_counts: zero_counts::ZeroCountList::new(),
            allowance: on_the_spot::Allowance::new(),
            manner: Cell::new(Manner { is_ordered: false, poisons: false }),
            died: Total::new(),
            queues: teardown::Queues::new(),
            postponed: postponed::Postponed::new(),
            nesting: Nesting::new(),
            keys: Keys::new(),
            panics: Panics::new(),
            ledger: Ledger::new(),
        }
    }

    pub(super) fn set_manner(&self, manner: Manner) {
        self.manner.set(manner);
    }

    pub(super) fn poisons(&self) -> bool {
        self.manner.get().poisons
    }

    #[inline]
    pub(super) fn died(&self) -> Amount {
        self.died.get()
    }

    #[inline]
    pub(super) fn nesting(&self) -> &Nesting {
        &self.nesting
    }

    pub(crate) fn keys(&self) -> &Keys {
        &self.keys
    }

    #[inline]
    pub(super) fn panics(&self) -> &Panics {
        &self.panics
    }

    /// Every death must be told to it: [`Self::count_death`] does that.
    #[inline]
    pub(super) fn ledger(&self) -> &Ledger {
        &self.ledger
    }

    /// Whether a drain has anything to do.
    #[inline]
    pub(super) fn has_work(&self) -> bool {
        !self.zero_counts.is_empty() || self.queues.are_pending()
    }

    /// The zero-count list, but for its stranded part.
    pub(super) fn listed(&self) -> Vec<Object> {
        self.zero_counts.to_vec()
    }

    /// Puts an object on the zero-count list.
    ///
    /// # Safety
    /// Its count field has just reached zero.
    #[inline]
    pub(super) unsafe fn list(&self, object: Object) {
        self.zero_counts.push(object);
    }

    /// Like [`Self::list`], but returns `false` where the list would have to grow.
    #[inline]
    pub(super) unsafe fn try_list(&self, object: Object) -> bool {
        self.zero_counts.try_push(object)
    }

    /// Gives up one reference. It frees nothing and runs no destructor.
    ///
    /// # Safety
    /// The caller owns that reference.
    #[inline]
    pub(super) unsafe fn release(&self, object: Object) {
        if object.decrement() {
            self.zero_counts.push(object);
        }
    }

    /// From here on the object cannot be dereferenced, upgraded to or used as a key.
    #[inline]
    pub(super) fn mark_dead(&self, object: Object) {
        object.set_flags(Tag::DEAD);
        self.count_death(object);
        if object.tag().has(Tag::KEY | Tag::EPHEMERON) {
            self.unlink_ephemerons_of(object);
        }
    }

    #[inline]
    pub(crate) fn count_death(&self, object: Object) {
        self.ledger.forget(object);
        self.count_deaths(Amount::of(1, object.block().cell_size()));
    }

    #[inline]
    pub(super) fn count_deaths(&self, amount: Amount) {
        self.died.add(amount);
    }

    /// Gives back the room that a burst needed, or all that is unused.
    pub(super) fn shrink(&self, completely: bool) {
        self.zero_counts.shrink(completely);
        self.queues.shrink();
        self.postponed.shrink();
        if completely && self.keys.is_empty() {
            self.keys.shrink();
        }
    }

    /// The caller holds a reference to the object.
    fn finalize(&self, object: Object, budget: &mut Budget) {
        budget.spend_on_drop(DropCost::Destructor);
        if let Some(finalizer) = object.descriptor().finalizer() {
            // SAFETY: the caller's reference keeps the object alive, and the type is its own.
            self.panics.catch(|| unsafe { finalizer(object.value()) });
        }
    }

    /// # Safety
    /// The object is marked dead, its value is whole, and nothing borrows the value.
    #[cfg_attr(optimised, inline(always))]
    unsafe fn drop_value(&self, object: Object, budget: &mut Budget) {
        budget.spend_on_drop(cost_of_dropping(object));
        // SAFETY: by the caller's promise.
        self.panics.catch(|| unsafe { object.descriptor().drop_value(object) });
    }

    /// Overwrites the value, in stress mode.
    ///
    /// # Safety
    /// The value is gone.
    #[cfg_attr(optimised, inline(always))]
    unsafe fn poison(&self, object: Object) {
        if self.poisons() {
            // SAFETY: the value is gone.
            unsafe { Heap::poison(object) };
        }
    }
}

#[inline]
fn cost_of_dropping(object: Object) -> DropCost {
    match object.tag() {
        tag if tag.has(Tag::USER_DROP) => DropCost::Destructor,
        tag if tag.has(Tag::DROPS) => DropCost::Buffers,
        tag if tag.has(Tag::INERT) || object.block().cell_size() <= LARGE_CELL => {
            DropCost::Pointers
        }
        _ => DropCost::Buffers,
    }
}

/// Frees the cell of a dead object, unless weak pointers keep it.
///
/// # Safety
/// Its value is gone, and nothing else refers to it, counted or not.
#[cfg_attr(optimised, inline(always))]
pub(super) unsafe fn vacate(object: Object, heap: &Heap, recycles: bool) {
    // SAFETY: by the caller's promise.
    unsafe {
        if object.tag().has(Tag::WEAKLY_HELD) {
            object.set_count_field(0);
        } else if recycles {
            heap.recycle(object);
        } else {
            heap.free(object);
        }
    }
}
