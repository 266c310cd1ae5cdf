//! Owned objects, which their `Owner` or their last `Rc` destroys on the spot.
//!
//! The descriptor of one differs from that of a shared value of the same type, so no `Gc`, slot or
//! link ever points to it. Its count is therefore exact, and it needs neither a scan nor a step to
//! die.
//!
//! With an owner, that count is one for the owner and one for each lock. Losing its owner marks it
//! dead, locked or not. Locks are never traced, so no pass can condemn a locked object, and the
//! pointers in a dead one are roots until the last lock drops the value.

use super::Collector;
use super::reclaim::{Doomed, LEFT_TO_DRAIN};
use super::types::{Descriptor, OfOwner};
use crate::heap::{Amount, ONE_REFERENCE, Object, Tag};
use crate::trace::Trace;
use std::mem::needs_drop;
use std::ptr::NonNull;

/// The object holds its owner's reference itself. An owner's object is never pinned.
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
        unsafe { self.set_descriptor(Descriptor::of::<T, OfOwner>()) };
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
        destroy(value, Tag::empty());
    }
}

/// Destroys the value of an `Rc`, as the type that its last pointer gives it.
///
/// # Safety
/// `value` is that pointer, and the count has just reached zero.
#[inline(never)]
pub(crate) unsafe fn release_last_rc<T: ?Sized>(value: NonNull<T>) {
    // SAFETY: by the caller's promise. No pointer is left, so the reference made here is the only one.
    unsafe {
        Object::from_value(value).set_count_field(ONE_REFERENCE);
        destroy(value, Tag::DEAD | Tag::PINNED);
    }
}

/// The usual case calls nothing but the drop, and keeps only the object across it.
///
/// # Safety
/// `value` is the whole value of an owned object, and the caller gives up its only reference. With
/// no flag of `unusual`, the object is alive and holds just a `T`.
#[inline(always)]
unsafe fn destroy<T: ?Sized>(value: NonNull<T>, unusual: Tag) {
    let reclaimer = &Collector::current().reclaimer;
    // SAFETY: by the caller's promise, nothing else can borrow the value.
    unsafe {
        let object = Object::from_value(value);
        let is_deep = needs_drop::<T>() && !reclaimer.nesting().is_shallow();
        if object.tag().has(unusual | Tag::SAMPLED) || is_deep {
            std::hint::cold_path();
            return destroy_slowly(&Doomed::typed(value));
        }
        object.set_flags(Tag::DEAD);
        reclaimer.count_deaths(Amount { objects: 1, bytes: 0 });
        if needs_drop::<T>() {
            reclaimer.nesting().drop_and_vacate(object, || value.drop_in_place(), count_and_vacate);
        } else {
            count_and_vacate(object);
        }
    }
}

/// A cell's size is looked up once, when it is freed.
///
/// # Safety
/// As for [`vacate`].
#[inline(always)]
unsafe fn count_and_vacate(object: Object) {
    let bytes = object.block().cell_size() as u64;
    Collector::current().reclaimer.count_deaths(Amount { objects: 0, bytes });
    // SAFETY: by the caller's promise.
    unsafe { vacate(object) };
}

/// # Safety
/// As for [`destroy`].
#[inline(never)]
unsafe fn destroy_slowly(doomed: &Doomed) {
    let object = doomed.object;
    // SAFETY: by the caller's promise. Whatever marked it dead has dropped or moved the value.
    unsafe {
        if !object.touch() {
            return vacate(object);
        }
        mark_dead(object);
        // A closure's pointer does not cover its captures.
        let is_closure = object.tag().has(Tag::PINNED);
        drop_dead(&if is_closure { Doomed::described(object) } else { *doomed });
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
            drop_dead(&Doomed::described(object));
        } else {
            object.release();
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
/// The object is owned and marked dead, its value is whole, and the caller gives up its only
/// reference.
#[inline]
unsafe fn drop_dead(doomed: &Doomed) {
    let collector = Collector::current();
    let nesting = collector.reclaimer.nesting();
    // SAFETY: by the caller's promise.
    unsafe {
        if nesting.has_room(&collector.stack) {
            nesting.drop_and_vacate(doomed.object, || doomed.drop_value(), vacate);
        } else {
            drop_without_recursion(doomed);
        }
    }
}

/// # Safety
/// As for [`drop_dead`].
#[cold]
#[inline(never)]
unsafe fn drop_without_recursion(doomed: &Doomed) {
    let reclaimer = &Collector::current().reclaimer;
    // SAFETY: by the caller's promise.
    unsafe {
        if !reclaimer.nesting().drop_in_a_loop(*doomed, vacate) {
            doomed.object.set_flags(LEFT_TO_DRAIN);
            reclaimer.release(doomed.object);
        }
    }
}

/// Frees the cell, unless weak pointers keep it.
///
/// # Safety
/// The object is owned, its value is gone, and the caller gives up its only reference.
#[inline]
unsafe fn vacate(object: Object) {
    let collector = Collector::current();
    // SAFETY: by the caller's promise, and no slot can hold an owned object.
    unsafe {
        if object.tag().has(Tag::WEAKLY_HELD) {
            object.set_count_field(0);
        } else if collector.is_exiting() {
            // A thread that is ending has no later step in which to return the memory.
            release_by_drain(object);
        } else {
            collector.heap.recycle(object);
        }
    }
}
