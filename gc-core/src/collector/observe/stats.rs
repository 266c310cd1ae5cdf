//! What a thread's collector has done.

use crate::collector::Collector;
use std::cell::Cell;
use std::time::Duration;

/// Figures for one thread, since it started. See [`stats`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Objects allocated.
    pub allocations: u64,
    /// Drains, automatic and explicit. Every pause includes one.
    pub drains: u64,
    /// Backup passes completed: young, recent and full.
    pub backups: u64,
    /// Pointers that scans have found on the stack. Each scan counts a pointer anew.
    pub found_on_stack: u64,
    /// Objects that no collection has found dead yet.
    pub live_objects: usize,
    /// The bytes of those objects' cells, headers included.
    pub live_bytes: usize,
    /// The bytes of all blocks that the heap holds, spare ones included.
    pub heap_bytes: usize,
    /// An estimate of the bytes in those objects' strings, vectors, maps and boxes, from a sample
    /// that is measured now and then and by [`collect`](crate::collect).
    /// [`census`](crate::diagnostics::census) measures them all.
    pub buffer_bytes: usize,
    /// An estimate, made in the same way, of the files, sockets and pipes that they keep open.
    pub handles: usize,
    /// The bytes declared through [`ExternalBytes`](crate::ExternalBytes).
    pub external_bytes: usize,
    /// The objects that wait for [`run_postponed`](crate::run_postponed).
    pub postponed: usize,
    /// The time spent collecting, destructors included. It leaves out what `Rc` would do in the same
    /// call: drains in prompt mode or for [`Gc::try_unwrap`](crate::Gc::try_unwrap). It also leaves
    /// out the freeing of a few buffers at a time, and is zero on a target with no clock.
    pub total_pause: Duration,
    /// The longest single pause.
    pub max_pause: Duration,
}

/// This thread's figures. Reading them does not affect collection.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, stats};
///
/// let _kept = Gc::new(7_u64);
/// assert_eq!((stats().allocations, stats().live_bytes), (1, 16));
/// ```
#[must_use]
pub fn stats() -> Stats {
    let collector = Collector::current();
    let (counters, heap) = (&collector.counters, &collector.heap);
    let allocated = heap.allocated();
    let live = allocated.minus(collector.reclaimer.died());
    let held = collector.reclaimer.ledger().totals();
    Stats {
        allocations: allocated.objects,
        drains: counters.drains.get(),
        backups: counters.backups.get(),
        found_on_stack: counters.found_on_stack.get(),
        live_objects: live.objects as usize,
        live_bytes: live.bytes as usize,
        heap_bytes: heap.used_bytes() + heap.spare_bytes(),
        buffer_bytes: usize::try_from(held.bytes).unwrap_or(usize::MAX),
        handles: held.handles as usize,
        external_bytes: usize::try_from(collector.policy.declared_bytes()).unwrap_or(usize::MAX),
        postponed: collector.reclaimer.postponed_count(),
        total_pause: counters.total_pause.get(),
        max_pause: counters.max_pause.get(),
    }
}

pub(crate) struct Counters {
    drains: Cell<u64>,
    backups: Cell<u64>,
    found_on_stack: Cell<u64>,
    total_pause: Cell<Duration>,
    max_pause: Cell<Duration>,
    #[cfg(feature = "track-sites")]
    pointer_operations: [Cell<u64>; 2],
}

impl Counters {
    pub(crate) const fn new() -> Self {
        Self {
            drains: Cell::new(0),
            backups: Cell::new(0),
            found_on_stack: Cell::new(0),
            total_pause: Cell::new(Duration::ZERO),
            max_pause: Cell::new(Duration::ZERO),
            #[cfg(feature = "track-sites")]
            pointer_operations: [Cell::new(0), Cell::new(0)],
        }
    }

    #[inline]
    pub(crate) fn note_drain(&self) {
        self.drains.set(self.drains.get() + 1);
    }

    pub(crate) fn note_backup(&self) {
        self.backups.set(self.backups.get() + 1);
    }

    pub(crate) fn note_found_on_stack(&self, pointers: usize) {
        self.found_on_stack.set(self.found_on_stack.get() + pointers as u64);
    }

    #[inline]
    pub(crate) fn note_pause(&self, pause: Duration) {
        self.total_pause.set(self.total_pause.get() + pause);
        self.max_pause.set(self.max_pause.get().max(pause));
    }
}

/// The making of one more pointer to an existing object.
#[derive(Clone, Copy)]
pub(crate) enum Operation {
    Counted,
    Uncounted,
}

impl Operation {
    /// Compiles to nothing without the feature.
    #[inline(always)]
    pub(crate) fn note(self) {
        #[cfg(feature = "track-sites")]
        self.total().update(|total| total + 1);
    }

    #[cfg(feature = "track-sites")]
    #[inline]
    pub(crate) fn total(self) -> &'static Cell<u64> {
        &Collector::current().counters.pointer_operations[self as usize]
    }
}
