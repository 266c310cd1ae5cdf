//! A queue that one thread fills with plain stores, and any thread can empty.

use crate::sync::heap::Object;
use crate::sync::primitives::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::primitives::atomic::{AtomicPtr, AtomicU64};
use std::ptr::NonNull;

/// It holds the objects from `taken` up to `pushed`. Neither count can wrap.
pub(super) struct Ring<const CAPACITY: usize> {
    taken: AtomicU64,
    pushed: AtomicU64,
    slots: Box<[AtomicPtr<u8>; CAPACITY]>,
}

impl<const CAPACITY: usize> Ring<CAPACITY> {
    pub(super) fn new() -> Self {
        // An array would be built on the stack, which may be small.
        let slots = (0..CAPACITY).map(|_| AtomicPtr::new(NonNull::dangling().as_ptr()));
        let slots = Box::<[_]>::from_iter(slots).try_into().expect("it has that length");
        Self { taken: AtomicU64::new(0), pushed: AtomicU64::new(0), slots }
    }

    #[inline]
    fn slot(&self, index: u64) -> &AtomicPtr<u8> {
        &self.slots[(index % CAPACITY as u64) as usize]
    }

    pub(super) fn len(&self) -> usize {
        let taken = self.taken.load(Acquire);
        (self.pushed.load(Acquire) - taken).min(CAPACITY as u64) as usize
    }

    /// Returns whether that filled it.
    ///
    /// # Safety
    /// Only one thread pushes at a time, and it empties the ring when it has filled it.
    #[inline]
    pub(super) unsafe fn push(&self, object: Object) -> bool {
        let index = self.pushed.load(Relaxed);
        self.slot(index).store(object.value().as_ptr(), Relaxed);
        self.pushed.store(index + 1, Release);
        // Acquire: whoever took the next slot's object has read it before it is overwritten.
        index + 1 - self.taken.load(Acquire) == CAPACITY as u64
    }

    /// Takes all that it holds.
    pub(super) fn take(&self) -> Vec<Object> {
        loop {
            let (start, end) = (self.taken.load(Acquire), self.pushed.load(Acquire));
            let count = (end - start).min(CAPACITY as u64) as usize;
            let (before, after) = self.slots.split_at((start % CAPACITY as u64) as usize);
            let first = count.min(after.len());
            let slots = after[..first].iter().chain(&before[..count - first]);
            // SAFETY: no slot is null. If the exchange below succeeds, none was overwritten, and
            // these objects are this thread's alone. Otherwise they are discarded.
            let objects = Vec::from_iter(slots.map(|slot| unsafe {
                Object::from_value(NonNull::new_unchecked(slot.load(Relaxed)))
            }));
            if start == end || self.taken.compare_exchange(start, end, AcqRel, Relaxed).is_ok() {
                return objects;
            }
        }
    }
}
