//! Owned objects, which their pointers destroy on the spot.
//!
//! An owned object's count is one for its owner and one for each lock. Its descriptor differs
//! from that of a shared value of the same type, so no `Gc`, slot or link ever points to it. Its
//! count is therefore exact, and it needs neither a scan nor a step to die.
//!
//! Losing its owner marks it dead, locked or not. Locks are never traced, so no pass can condemn
//! a locked object, and the pointers in a dead one are roots until the last lock drops the value.

use super::Collector;
use super::reclaim::{self, LEFT_TO_DRAIN};
use super::types::Descriptor;
use crate::heap::{ONE_REFERENCE, Object, Tag};
use crate::trace::Trace;
use std::mem::needs_drop;
use std::ptr::NonNull;

/// The object holds its owner's reference itself. Only shared objects are ever pinned.
const SELF_OWNED: Tag = Tag::PINNED;

impl Object {
    /// Whether the object is alive and its owner's reference is the only one.
    #[inline]
    pub(crate) fn is_alive_and_unlocked(self) -> bool {
        self.count_field() == ONE_REFERENCE && !self.is_dead()
    }

    /// Makes a shared object owned.
    ///
    /// # Safety
    /// It is a `T` to which no pointer but the caller's and observers has ever existed.
    pub(crate) unsafe fn make_owned<T: Trace + 'static>(self) {
        self.clear_flags(Tag::FINALIZE);
        // SAFETY: by the caller's promise.
        unsafe { self.set_descriptor(Descriptor::owned::<T>()) };
    }

    /// Makes an owned object shared.
    ///
    /// # Safety
    /// The caller is its owner, and from now on treats its reference as a `Gc`'s.
    pub(crate) unsafe fn make_shared(self) {
        let shared = self.descriptor().when_shared().expect("an owner's object is owned");
        // SAFETY: it describes the same value.
        unsafe { self.set_descriptor(shared) };
        self.set_flags(Tag::FINALIZE.when(!self.is_dead() && shared.finalizer().is_some()));
    }

    /// Hands the owner's reference to the object itself.
    ///
    /// # Safety
    /// The caller is its owner, and gives up that reference.
    pub(crate) unsafe fn make_self_owned(self) {
        if self.is_dead() {
            // SAFETY: by the caller's promise.
            return unsafe { self.release() };
        }
        self.set_flags(SELF_OWNED);
    }

    /// If the object owns itself, destroys it as its owner would, and returns `true`.
    pub(crate) fn dismiss(self) -> bool {
        let owns_itself = self.tag().has(SELF_OWNED) && self.is_owned();
        if owns_itself {
            self.clear_flags(SELF_OWNED);
            // SAFETY: the flag stood for the owner's reference.
            unsafe { disown_slowly(self) };
        }
        owns_itself
    }

    /// Gives up a lock on an owned or shared object.
    ///
    /// # Safety
    /// The caller owns that reference, made it while the object was alive, and never reported it.
    #[inline(always)]
    pub(crate) unsafe fn unlock(self) {
        if self.decrement() {
            // SAFETY: by the caller's promise.
            unsafe { end_last_lock(self) };
        }
    }

    /// Like [`Object::release_weak`], but the cell of an owned object need not wait for a scan.
    ///
    /// # Safety
    /// The caller owns that weak reference.
    #[inline]
    pub(crate) unsafe fn release_observer(self) {
        if self.decrement_weak() && self.count_field() == 0 {
            // SAFETY: the object is dead, and nothing else refers to its cell.
            unsafe { release_last_observer(self) };
        }
    }
}

/// Gives up an owner's reference, and destroys the value unless it is locked.
///
/// # Safety
/// `value` is the whole value of an owned object, and the caller is its owner.
#[inline]
pub(crate) unsafe fn disown<T: ?Sized>(value: NonNull<T>) {
    // SAFETY: by the caller's promise. With no lock, nothing else can borrow the value.
    unsafe {
        let object = Object::from_value(value);
        if !object.is_alive_and_unlocked() {
            return disown_slowly(object);
        }
        mark_dead(object);
        if needs_drop::<T>() {
            destroy(object, || value.drop_in_place());
        } else {
            vacate(object);
        }
    }
}

/// Moves the value out of its object.
///
/// # Safety
/// As for [`disown`], and the object is alive and unlocked.
#[inline]
pub(crate) unsafe fn take_owned<T>(value: NonNull<T>) -> T {
    // SAFETY: by the caller's promise. Once marked dead, the value is never read or dropped again.
    unsafe {
        let object = Object::from_value(value);
        mark_dead(object);
        let taken = value.read();
        vacate(object);
        taken
    }
}

/// # Safety
/// The caller is the object's owner, and gives up that reference.
#[cold]
#[inline(never)]
unsafe fn disown_slowly(object: Object) {
    if object.is_dead() {
        // SAFETY: by the caller's promise. It died in a cycle, whose teardown drops the value.
        return unsafe { object.release() };
    }
    mark_dead(object);
    // SAFETY: the owner's reference is now one lock among any others.
    unsafe { object.unlock() };
}

/// # Safety
/// The object's count has just reached zero, by the end of a lock.
#[cold]
#[inline(never)]
unsafe fn end_last_lock(object: Object) {
    object.set_count_field(ONE_REFERENCE);
    // SAFETY: this is the only reference. A locked object dies only by losing its owner, which
    // leaves its value whole; one that is alive with no other reference is shared.
    unsafe {
        if object.is_dead() {
            destroy(object, || object.descriptor().drop_value(object));
        } else {
            object.release();
        }
    }
}

/// # Safety
/// The object's value is gone, and no count, weak count or list holds its cell.
#[inline]
unsafe fn release_last_observer(object: Object) {
    let collector = Collector::current();
    // SAFETY: by the caller's promise, and no slot can hold an owned object.
    unsafe {
        if object.is_owned() && !collector.is_prompt() {
            collector.heap.recycle(object);
        } else {
            release_by_drain(object);
        }
    }
}

/// Leaves a cell to the zero-count list.
///
/// # Safety
/// The object's value is gone, and no other count or list holds its cell.
#[cold]
#[inline(never)]
unsafe fn release_by_drain(object: Object) {
    object.set_count_field(ONE_REFERENCE);
    // SAFETY: that is the only reference.
    unsafe { object.release() };
}

/// An owned object is never a key or an ephemeron, so it has nothing to unlink.
#[inline]
fn mark_dead(object: Object) {
    object.set_flags(Tag::DEAD);
    Collector::current().reclaimer.count_death(object);
}

/// Drops the value, now or before the deepest enclosing destruction ends. With no memory to note
/// that, the next drain does.
///
/// # Safety
/// The object is owned and marked dead, its value is whole, the caller gives up its only
/// reference, and `drop_value` does what the descriptor's would.
#[inline]
unsafe fn destroy(object: Object, drop_value: impl FnOnce()) {
    let reclaimer = &Collector::current().reclaimer;
    // SAFETY: by the caller's promise.
    unsafe {
        if !reclaimer.nesting().destroy(object, drop_value, vacate) {
            object.set_flags(LEFT_TO_DRAIN);
            reclaimer.release(object);
        }
    }
}

/// Frees the cell, unless observers keep it.
///
/// # Safety
/// The object is owned, its value is gone, and the caller gives up its only reference.
#[inline]
unsafe fn vacate(object: Object) {
    let collector = Collector::current();
    // SAFETY: by the caller's promise, and no slot can hold an owned object.
    unsafe {
        if collector.is_prompt() && !object.tag().has(Tag::WEAKLY_HELD) {
            // A thread that is ending has no later step in which to return the memory.
            release_by_drain(object);
        } else {
            reclaim::vacate(object, &collector.heap, true);
        }
    }
}
