//! The word on the stack that protects an uncounted pointer's object.

use crate::collector::{Collector, Operation};
use crate::heap::Object;
use crate::stack::{Protection, encode};
use std::fmt;
use std::ptr::{self, NonNull};

/// Set in a slot's word when it holds a count. An encoded address has this bit clear.
const COUNTED: usize = 1;

/// Keeps the object of a [`StackGc`](crate::StackGc) alive. [`stack_gc!`](crate::stack_gc)
/// declares one for you.
///
/// A slot that is a local variable writes nothing to the object: the collector finds it by
/// scanning the stack. Anywhere else (in a `Box`, a future or a coroutine) it counts, like a
/// [`Gc`](crate::Gc), so it is safe wherever it is.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, StackSlot, collect};
///
/// let mut slot = StackSlot::new();
/// let five = slot.hold(&Gc::new(5));
/// collect();
/// assert_eq!(*five, 5);
/// ```
pub struct StackSlot {
    /// Null, an encoded address, or a pointer marked [`COUNTED`].
    word: *mut u8,
}

/// A count that a slot has given up. Dropping it can run destructors in prompt mode.
pub(super) struct Released(Option<Object>);

impl Drop for Released {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(object) = self.0 {
            // SAFETY: the slot owned this reference.
            unsafe { object.release() }
        }
    }
}

impl StackSlot {
    /// An empty slot. [`StackSlot`] has an example.
    #[inline]
    #[must_use]
    pub const fn new() -> Self {
        Self { word: ptr::null_mut() }
    }

    /// Protects `object` in place of whatever the slot held. The slot must not move while it
    /// is relied on.
    #[inline(always)]
    pub(super) fn protect(&mut self, object: Object) -> (Protection, Released) {
        if self.word.is_null() && Collector::current().stack.covers(self.address()) {
            (self.store_uncounted(object), Released(None))
        } else {
            self.protect_slowly(object)
        }
    }

    /// Like [`Self::protect`], given the result of the last call, since which the slot has been
    /// neither moved nor cleared.
    #[inline(always)]
    pub(super) fn protect_next(
        &mut self,
        object: Object,
        last: Protection,
    ) -> (Protection, Released) {
        // A slot that holds an object stays in the scanned range.
        if last == Collector::current().stack.on_offer() {
            self.store_uncounted(object);
            (last, Released(None))
        } else {
            self.protect_slowly(object)
        }
    }

    #[cold]
    #[inline(never)]
    fn protect_slowly(&mut self, object: Object) -> (Protection, Released) {
        let released = self.clear();
        if Collector::current().try_cover_slot(self.address()) {
            return (self.store_uncounted(object), released);
        }
        object.increment();
        Operation::Counted.note();
        self.store(object.value().as_ptr().map_addr(|address| address | COUNTED));
        (Protection::COUNT, released)
    }

    #[inline(always)]
    fn address(&mut self) -> usize {
        ptr::from_mut(self).expose_provenance()
    }

    #[inline(always)]
    fn store_uncounted(&mut self, object: Object) -> Protection {
        let word = encode(object.address(), self.address());
        self.store(ptr::without_provenance_mut(word));
        Operation::Uncounted.note();
        Protection::SCAN
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) -> Released {
        let word = self.word;
        self.store(ptr::null_mut());
        let counted = NonNull::new(word.map_addr(|address| address & !COUNTED));
        // SAFETY: a word marked as counted is the address of an object that it holds.
        Released(
            counted
                .filter(|_| word.addr() & COUNTED != 0)
                .map(|value| unsafe { Object::from_value(value) }),
        )
    }

    /// Only the scan reads an encoded word, so the optimiser would drop a plain store.
    #[inline(always)]
    fn store(&mut self, word: *mut u8) {
        // SAFETY: a field of `self`.
        unsafe { (&raw mut self.word).write_volatile(word) }
    }
}

/// The slot still holds something only if its [`StackGc`](crate::StackGc) was forgotten.
impl Drop for StackSlot {
    #[inline]
    fn drop(&mut self) {
        if !self.word.is_null() {
            self.clear();
        }
    }
}

impl Default for StackSlot {
    #[inline]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for StackSlot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StackSlot").finish_non_exhaustive()
    }
}
