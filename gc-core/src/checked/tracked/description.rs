//! Asking a value that is `Trace` for its checked pointers.

use super::ids::PointerId;
use crate::trace::{Trace, Tracer};
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};

thread_local! {
    static IS_READING: Cell<bool> = const { Cell::new(false) };
    /// What the element being read has reported, with addresses. It is empty between readings, so
    /// it needs no destructor.
    static REPORTED: ManuallyDrop<RefCell<Vec<(PointerId, usize)>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

/// Whether this thread is inside a `trace` that the registry has called, and so holds its lock.
pub(super) fn is_reading() -> bool {
    IS_READING.get()
}

/// The value being traced owns this pointer.
pub(super) fn report(id: PointerId, address: usize) {
    if is_reading() {
        REPORTED.with(|reported| reported.borrow_mut().push((id, address)));
    }
}

/// It differs between threads that run at once.
pub(super) fn this_thread() -> usize {
    IS_READING.with(|flag| std::ptr::from_ref(flag).addr())
}

pub(super) struct Description {
    /// It needs the address of a valid element that nothing is changing.
    inspect: unsafe fn(usize, &mut Tracer),
    pub(super) elements: Vec<Element>,
    /// The elements that wait to be read.
    pub(super) stale: BTreeSet<usize>,
}

impl Description {
    pub(super) fn of<T: Trace + 'static>(len: usize) -> Self {
        Self {
            // Unlike `trace`, an inspection enters containers that hold no managed pointer.
            inspect: |address, tracer| {
                // SAFETY: by the caller's promise, and the block's provenance is exposed.
                unsafe { &*std::ptr::with_exposed_provenance::<T>(address) }.__inspect(tracer);
            },
            elements: vec![Element::default(); len],
            stale: BTreeSet::new(),
        }
    }

    /// The pointers that the element at `address` owns, each with its own address.
    ///
    /// # Safety
    /// It is a valid element of the described type, and nothing is changing it.
    pub(super) unsafe fn read(&self, address: usize) -> Vec<(PointerId, usize)> {
        IS_READING.set(true);
        // A `trace` that panics has only left pointers out.
        _ = catch_unwind(AssertUnwindSafe(|| {
            // SAFETY: by the caller's promise.
            unsafe { (self.inspect)(address, &mut Tracer::for_inspection()) }
        }));
        IS_READING.set(false);
        REPORTED.with(|reported| reported.take())
    }
}

#[derive(Clone, Default)]
pub(super) struct Element {
    /// Each with the thread that borrowed.
    pub(super) lenders: BTreeMap<PointerId, usize>,
    /// The lenders of mutable references.
    pub(super) writers: Vec<PointerId>,
    /// What it reported when it was last read.
    pub(super) holds: Vec<PointerId>,
}

impl Element {
    pub(super) fn is_readable(&self) -> bool {
        self.writers.is_empty() && self.lenders.values().all(|&thread| thread == this_thread())
    }
}
