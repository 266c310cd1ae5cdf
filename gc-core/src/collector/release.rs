//! What happens when a pointer gives up its object.

use super::Collector;
use super::reclaim::{EphemeronTable, UNUSUAL, is_unobservable};
use crate::heap::{Object, Tag};

impl Object {
    /// Gives up one reference. That may free buffers, and in prompt mode it can run destructors.
    ///
    /// # Safety
    /// The caller owns that reference.
    #[inline(always)]
    pub(crate) unsafe fn release(self) {
        if self.decrement() {
            // SAFETY: the count field has just reached zero.
            unsafe { release_last(self) };
        }
    }

    /// Gives up one weak reference.
    ///
    /// # Safety
    /// The caller owns that weak reference.
    #[inline]
    pub(crate) unsafe fn release_weak(self) {
        if self.decrement_weak() && self.count_field() == 0 {
            // SAFETY: an object that is neither counted nor listed is dead, and its value is gone.
            unsafe { release_cell(self) };
        }
    }
}

// Each of the next five requires that the object's count field is zero, and that it is not on the
// list. They are apart so that each saves only the registers that it needs.

#[inline(never)]
unsafe fn release_last(object: Object) {
    let tag = object.tag();
    // SAFETY: by the caller's promise.
    unsafe {
        if tag.has(Tag::DEAD | Tag::SAMPLED) {
            release_unusual(object)
        } else if is_unobservable(tag) {
            try_on_the_spot(object)
        } else {
            list(object)
        }
    }
}

/// For one that may be lent, or in the ledger.
#[cold]
#[inline(never)]
unsafe fn release_unusual(object: Object) {
    let collector = Collector::current();
    // SAFETY: by the caller's promise, and as just checked.
    unsafe {
        object.touch();
        if is_unobservable(object.tag()) && collector.may_free_on_the_spot() {
            collector.reclaimer.ledger().forget(object);
            try_on_the_spot(object);
        } else {
            list(object);
        }
    }
}

/// The object is also unobservable, and not in the ledger.
#[inline(never)]
unsafe fn try_on_the_spot(object: Object) {
    let collector = Collector::current();
    // SAFETY: by the caller's promise, and as just checked.
    unsafe {
        if collector.may_free_on_the_spot() {
            collector.reclaimer.free_on_the_spot(object, &collector.heap);
        } else {
            list(object);
        }
    }
}

#[inline(never)]
unsafe fn list(object: Object) {
    let collector = Collector::current();
    // SAFETY: by the caller's promise.
    unsafe {
        if collector.is_prompt() || !collector.reclaimer.try_list(object) {
            list_slowly(object);
        }
    }
}

#[inline(never)]
unsafe fn list_slowly(object: Object) {
    let collector = Collector::current();
    // SAFETY: by the caller's promise.
    unsafe {
        if collector.may_destroy_promptly() && !object.tag().has(UNUSUAL) {
            return collector.destroy_promptly(object);
        }
        collector.reclaimer.list(object);
    }
    if collector.is_prompt() {
        collector.drain_untimed();
    }
}

impl Collector {
    #[inline]
    fn may_free_on_the_spot(&self) -> bool {
        self.reclaimer.may_free_on_the_spot() && !self.guards.any()
    }
}

/// While counts are exact, prompt mode needs no scan and no step: as with an `Rc`, the last pointer
/// destroys the value. To the destructors it is a step all the same: none starts meanwhile, what
/// they release waits for them, and so do their panics.
impl Collector {
    #[inline]
    fn may_destroy_promptly(&self) -> bool {
        self.counts_are_exact() && !self.status.is_stepping.get() && !self.guards.any()
    }

    /// Whether prompt mode is on, and nothing is uncounted but what a guard has lent.
    #[inline]
    fn counts_are_exact(&self) -> bool {
        self.status.drops_promptly.get() && !self.stack.may_have_pointers()
    }

    /// # Safety
    /// Nothing counts or lists the object, and [`Self::may_destroy_promptly`] has just agreed.
    #[inline(never)]
    unsafe fn destroy_promptly(&self, object: Object) {
        // Prompt mode has done the rest of `set_stepping` already.
        self.status.is_stepping.set(true);
        // SAFETY: by the caller's promise.
        unsafe { self.reclaimer.destroy_at_once(object, &self.heap, &self.guards) };
        self.set_stepping(false);
        if self.reclaimer.has_work() {
            self.drain_untimed();
        }
        self.reclaimer.panics().resume();
    }
}

/// # Safety
/// The object's value is gone, and no count, weak count or list holds its cell.
#[inline(never)]
unsafe fn release_cell(object: Object) {
    let collector = Collector::current();
    // SAFETY: by the caller's promise, and as below.
    unsafe {
        if collector.reclaimer.may_free_on_the_spot() && !object.tag().has(Tag::PINNED) {
            collector.heap.recycle(object);
        } else {
            release_cell_slowly(object);
        }
    }
}

/// # Safety
/// As for [`release_cell`].
#[inline(never)]
unsafe fn release_cell_slowly(object: Object) {
    let collector = Collector::current();
    // A step counts what slots hold, though in stress mode it may not have done so yet.
    let is_unseen = || {
        (collector.status.is_stepping.get() && !collector.reclaimer.poisons())
            || collector.counts_are_exact()
    };
    // SAFETY: by the caller's promise. No guard can lend a dead object out, but if a slot or a
    // `StackPtr` may hold it, it waits for a scan.
    unsafe {
        if (is_unseen() && !object.tag().has(Tag::PINNED))
            || (object.is_owned() && !collector.is_exiting())
        {
            collector.heap.recycle(object);
        } else {
            list(object);
        }
    }
}

impl Drop for EphemeronTable {
    fn drop(&mut self) {
        for ephemeron in Collector::current().reclaimer.keys().unlink_all(self) {
            // SAFETY: this is the table's reference.
            unsafe { ephemeron.release() };
        }
    }
}
