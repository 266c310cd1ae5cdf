//! A queue that one thread fills with plain stores, and any thread can empty.

use crate::sync::heap::Object;
use crate::sync::primitives::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::primitives::atomic::{AtomicPtr, AtomicU64};
use std::ptr::NonNull;

const CAPACITY: u64 = if cfg!(deferred_gc_loom) { 4 } else { 512 };

/// It holds the objects from `taken` up to `pushed`. Neither count can wrap.
pub(super) struct Ring {
    taken: AtomicU64,
    pushed: AtomicU64,
    slots: [AtomicPtr<u8>; CAPACITY as usize],
}

impl Ring {
    pub(super) fn new() -> Self {
        let slots = std::array::from_fn(|_| AtomicPtr::new(NonNull::dangling().as_ptr()));
        Self { taken: AtomicU64::new(0), pushed: AtomicU64::new(0), slots }
    }

    #[inline]
    fn slot(&self, index: u64) -> &AtomicPtr<u8> {
        &self.slots[(index % CAPACITY) as usize]
    }

    pub(super) fn len(&self) -> usize {
        let taken = self.taken.load(Acquire);
        (self.pushed.load(Acquire) - taken).min(CAPACITY) as usize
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
        index + 1 - self.taken.load(Acquire) == CAPACITY
    }

    /// Moves all that it holds to the end of `objects`.
    pub(super) fn take_into(&self, objects: &mut Vec<Object>) {
        let before = objects.len();
        loop {
            let (start, end) = (self.taken.load(Acquire), self.pushed.load(Acquire));
            if start == end {
                return;
            }
            objects.extend((start..end.min(start + CAPACITY)).map(|index| {
                // SAFETY: no slot is null. If the exchange below succeeds, none was overwritten,
                // and these objects are this thread's alone. Otherwise they are discarded.
                unsafe {
                    Object::from_value(NonNull::new_unchecked(self.slot(index).load(Relaxed)))
                }
            }));
            if self.taken.compare_exchange(start, end, AcqRel, Relaxed).is_ok() {
                return;
            }
            objects.truncate(before);
        }
    }
}
