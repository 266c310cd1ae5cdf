//! What the shared collector has done.

use super::global::GLOBAL;
use super::record::{Counter, Record};
use std::sync::atomic::Ordering::Relaxed;

/// Figures for all threads together, since the program started. See [`stats`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Objects allocated.
    pub allocations: u64,
    /// Passes that looked for cycles in the whole heap.
    pub full_passes: u64,
    /// Objects that have not been destroyed yet.
    pub live_objects: usize,
    /// The bytes of those objects' cells, headers included.
    pub live_bytes: usize,
    /// Those of them that wait only because a reader might still see them. If this keeps growing,
    /// some thread is staying pinned.
    pub backlog: usize,
}

/// The figures of the shared heap. They are exact when the other threads are quiet.
///
/// # Examples
///
/// ```
/// use deferred_gc::sync::{self, AtomicGc, Gc};
///
/// drop(AtomicGc::from(Gc::new(7_u64)));
/// assert_eq!((sync::stats().live_objects, sync::stats().backlog), (1, 1));
/// sync::collect();
/// assert_eq!((sync::stats().live_objects, sync::stats().backlog), (0, 0));
/// ```
#[must_use]
pub fn stats() -> Stats {
    let records = GLOBAL.all_records();
    let sum = |counter: fn(&Record) -> &Counter| {
        records.iter().map(|record| counter(record).get()).fold(0, u64::wrapping_add)
    };
    let destroyed_objects = sum(|record| &record.destroyed.objects);
    let destroyed_bytes = sum(|record| &record.destroyed.bytes);
    let allocations = sum(|record| &record.allocated.objects);
    let in_rings: usize = records.iter().map(|record| record.retired.len()).sum();
    Stats {
        allocations,
        full_passes: GLOBAL.full_passes.load(Relaxed),
        live_objects: allocations.saturating_sub(destroyed_objects) as usize,
        live_bytes: sum(|record| &record.allocated.bytes).saturating_sub(destroyed_bytes) as usize,
        backlog: in_rings + GLOBAL.retired.len() + GLOBAL.parked.load(Relaxed),
    }
}
