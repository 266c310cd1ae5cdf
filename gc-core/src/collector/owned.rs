//! Owned objects, which their pointers destroy on the spot.
//!
//! An owned object's count is one for its owner and one for each lock. Its descriptor differs
//! from that of a shared value of the same type, so no `Gc`, slot or link ever points to it. Its
//! count is therefore exact, and it needs neither a scan nor a step to die.
//!
//! Losing its owner marks it dead, locked or not. Locks are never traced, so no pass can condemn
//! a locked object, and the pointers in a dead one are roots until the last lock drops the value.

use super::descriptor::{Descriptor, Managed};
use super::{Collector, Panics};
use crate::heap::{ONE_REFERENCE, Object, Tag, WeakObject};
use crate::trace::Trace;
use std::any::TypeId;
use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;

/// The most owned values that are dropped one inside another.
const MAX_NESTING: usize = 32;
/// The object holds its owner's reference itself. Only shared objects are ever pinned.
const SELF_OWNED: Tag = Tag::PINNED;
/// The object is dead, and a drain is to drop its value. Only shared objects are ever finalized.
const LEFT_TO_DRAIN: Tag = Tag::FINALIZE;

/// The run-time type of an owned `T`.
struct Owned<T: ?Sized>(PhantomData<T>);

impl Descriptor {
    #[inline(always)]
    pub(super) fn owned<T: Trace + 'static>() -> &'static Self {
        const {
            &Self {
                when_shared: Some(T::DESCRIPTOR),
                type_id: TypeId::of::<Owned<T>>,
                ..*T::DESCRIPTOR
            }
        }
    }

    /// The type of the value, whether it is owned or shared.
    pub(crate) fn value_type_id(&self) -> TypeId {
        (self.when_shared.unwrap_or(self).type_id)()
    }
}

/// Keeps a chain of owners from recursing without bound.
pub(super) struct Nesting {
    depth: Cell<usize>,
    /// Dead objects that lay too deep to be dropped at once. Each entry holds a reference.
    waiting: RefCell<Vec<Object>>,
}

impl Nesting {
    pub(super) const fn new() -> Self {
        Self { depth: Cell::new(0), waiting: RefCell::new(Vec::new()) }
    }
}

impl Object {
    /// Whether the object, dead or alive, is of the owned kind.
    #[inline]
    pub(crate) fn is_owned(self) -> bool {
        self.descriptor().when_shared.is_some()
    }

    #[inline]
    pub(crate) fn is_an_owned<T: ?Sized + 'static>(self) -> bool {
        self.is::<Owned<T>>()
    }

    /// Whether the object is alive and its owner's reference is the only one.
    #[inline]
    pub(crate) fn is_alive_and_unlocked(self) -> bool {
        self.count_field() == ONE_REFERENCE && !self.is_dead()
    }

    /// Whether the value of this dead object is still to be dropped. It says so only once.
    #[inline]
    pub(super) fn take_left_to_drain(self) -> bool {
        let is_left = self.tag().has(LEFT_TO_DRAIN) && self.is_owned();
        if is_left {
            self.clear_flags(LEFT_TO_DRAIN);
        }
        is_left
    }

    /// Makes a shared object owned.
    ///
    /// # Safety
    /// It is a `T` to which no pointer but the caller's and observers has ever existed.
    pub(crate) unsafe fn make_owned<T: Trace + 'static>(self) {
        self.clear_flags(Tag::FINALIZE);
        self.retag(Descriptor::owned::<T>());
    }

    /// Makes an owned object shared.
    ///
    /// # Safety
    /// The caller is its owner, and from now on treats its reference as a `Gc`'s.
    pub(crate) unsafe fn make_shared(self) {
        let shared = self.descriptor().when_shared.expect("an owner's object is owned");
        self.retag(shared);
        self.set_flags(Tag::FINALIZE.when(!self.is_dead() && (shared.finalizer)().is_some()));
    }

    fn retag(self, descriptor: &'static Descriptor) {
        self.clear_flags(Tag(u32::MAX << Tag::FLAG_BITS) | Tag::FAR_TYPE);
        self.set_flags(descriptor.code());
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

impl WeakObject {
    /// Like [`Object::release_weak`], but the cell of an owned object need not wait for a scan.
    ///
    /// # Safety
    /// The caller owns that weak reference.
    #[inline]
    pub(crate) unsafe fn release_observer(self) {
        if self.decrement() && self.object.count_field() == 0 {
            // SAFETY: the object is dead, and nothing else refers to its cell.
            unsafe { release_last_observer(self.object) };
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
        let (collector, object) = (Collector::current(), Object::from_value(value));
        if !object.is_alive_and_unlocked() {
            return disown_slowly(object);
        }
        collector.mark_owned_dead(object);
        if needs_drop::<T>() {
            collector.destroy(object, || value.drop_in_place());
        } else {
            collector.vacate(object);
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
        let (collector, object) = (Collector::current(), Object::from_value(value));
        collector.mark_owned_dead(object);
        let taken = value.read();
        collector.vacate(object);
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
    Collector::current().mark_owned_dead(object);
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
            Collector::current().destroy(object, || (object.descriptor().drop_value)(object));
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
        if object.is_owned() && !collector.is_prompt.get() {
            collector.heap.free(object);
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

/// Ends a destruction, whether or not the destructor panics.
struct Aftermath<'a> {
    collector: &'a Collector,
    object: Object,
    depth: usize,
}

impl Drop for Aftermath<'_> {
    #[inline]
    fn drop(&mut self) {
        self.collector.nesting.depth.set(self.depth);
        // SAFETY: it is made only by `drop_and_vacate`, and the value has now been dropped.
        unsafe { self.collector.vacate(self.object) };
    }
}

impl Collector {
    /// An owned object is never a key or an ephemeron, so this is all of `mark_dead`.
    #[inline]
    fn mark_owned_dead(&self, object: Object) {
        object.set_flags(Tag::DEAD);
        self.count_death(object);
    }

    /// Drops the value, now or before the deepest enclosing destruction ends. With no memory to
    /// note that, the next drain does.
    ///
    /// # Safety
    /// The object is owned and marked dead, its value is whole, the caller gives up its only
    /// reference, and `drop_value` does what the descriptor's would.
    #[inline]
    unsafe fn destroy(&self, object: Object, drop_value: impl FnOnce()) {
        // SAFETY: by the caller's promise.
        unsafe {
            if self.nesting.depth.get() < MAX_NESTING - 1 {
                self.drop_and_vacate(object, drop_value);
            } else {
                self.destroy_in_a_loop(object);
            }
        }
    }

    /// The reference is kept meanwhile, so that dropping the last observer cannot free the cell.
    ///
    /// # Safety
    /// As for [`Collector::destroy`].
    #[inline]
    unsafe fn drop_and_vacate(&self, object: Object, drop_value: impl FnOnce()) {
        let depth = self.nesting.depth.get();
        self.nesting.depth.set(depth + 1);
        let _aftermath = Aftermath { collector: self, object, depth };
        drop_value();
    }

    /// # Safety
    /// As for [`Collector::destroy`].
    #[cold]
    #[inline(never)]
    unsafe fn destroy_in_a_loop(&self, first: Object) {
        let waiting = &self.nesting.waiting;
        if self.nesting.depth.get() >= MAX_NESTING {
            let mut waiting = waiting.borrow_mut();
            if waiting.try_reserve(1).is_ok() {
                return waiting.push(first);
            }
            // The zero-count list needs no memory.
            first.set_flags(LEFT_TO_DRAIN);
            // SAFETY: the caller gives up this reference.
            return unsafe { first.release_quietly() };
        }
        let (mut next, panics) = (Some(first), Panics::new());
        while let Some(object) = next {
            let older = waiting.borrow().len();
            // SAFETY: whoever put the object here made the promise.
            panics.catch(|| unsafe {
                self.drop_and_vacate(object, || (object.descriptor().drop_value)(object));
            });
            let mut waiting = waiting.borrow_mut();
            // Recursion would destroy the first field's value first.
            waiting.get_mut(older..).unwrap_or_default().reverse();
            next = waiting.pop();
        }
        waiting.take();
        panics.resume();
    }

    /// Frees the cell, unless observers keep it.
    ///
    /// # Safety
    /// The object is owned, its value is gone, and the caller gives up its only reference.
    #[inline]
    unsafe fn vacate(&self, object: Object) {
        // SAFETY: by the caller's promise, and no slot can hold an owned object.
        unsafe {
            if object.tag().has(Tag::WEAKLY_HELD) {
                object.set_count_field(0);
            } else if self.is_prompt.get() {
                // A thread that is ending has no later step in which to return the memory.
                release_by_drain(object);
            } else {
                self.heap.free(object);
            }
        }
    }

    /// Makes the blocks that owners have emptied available for a large value.
    pub(super) fn recycle_blocks(&self) {
        self.heap.settle();
        self.release_blocks(usize::MAX);
    }
}
