//! What the shared collector has done.

use super::global::GLOBAL;
use super::ledgers::{self, LEDGERS};
use super::record::{Counter, Record};
use crate::sync::heap::Kind;
use rustc_hash::FxHashMap;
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
    /// About the bytes of their strings, vectors, maps and boxes, estimated from a sample.
    pub buffer_bytes: usize,
    /// Those objects that are known to be garbage, and wait: for a reader that might still see them,
    /// for a guard of the thread that dropped them, or for the rest of their pass. If this keeps
    /// growing, some thread is staying pinned.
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
    let put_off = sum(|record| &record.put_off).cast_signed().max(0) as usize;
    let backlog = in_rings + put_off + GLOBAL.retired.len() + GLOBAL.backlog.load(Relaxed);
    let live_objects = allocations.saturating_sub(destroyed_objects) as usize;
    Stats {
        allocations,
        full_passes: GLOBAL.pacing.full_passes(),
        live_objects,
        live_bytes: sum(|record| &record.allocated.bytes).saturating_sub(destroyed_bytes) as usize,
        buffer_bytes: ledgers::totals().buffer_bytes.try_into().unwrap_or(usize::MAX),
        backlog: backlog.min(live_objects),
    }
}

/// Whether some pass, or some retired object, is still to be dealt with.
pub(in crate::sync) fn is_any_work_pending() -> bool {
    stats().backlog > 0 || GLOBAL.unfinished.count() > 0 || GLOBAL.is_anything_waiting()
}

/// Some objects of one kind.
pub(in crate::sync) struct KindTotal {
    pub(in crate::sync) kind: Kind,
    pub(in crate::sync) objects: usize,
    pub(in crate::sync) bytes: usize,
    pub(in crate::sync) buffer_bytes: usize,
}

/// The objects that have not been destroyed.
pub(in crate::sync) fn totals_by_kind() -> impl Iterator<Item = KindTotal> {
    let mut sums = FxHashMap::<usize, [u64; 3]>::default();
    let mut add = |index, figure: usize, amount: u64| {
        if amount != 0 {
            let sum = &mut sums.entry(index).or_default()[figure];
            *sum = sum.wrapping_add(amount);
        }
    };
    for (index, row) in GLOBAL.all_records().into_iter().flat_map(Record::rows) {
        add(index, 0, row.objects.get());
        add(index, 1, row.bytes.get());
    }
    for number in (0..LEDGERS as u8).filter(|&number| ledgers::is_in_use(number)) {
        ledgers::with_ledger(number, |ledger| {
            ledger.for_each_sample(|object, bytes| add(object.label().kind().index(), 2, bytes));
        });
    }
    sums.into_iter().filter_map(|(index, sums)| {
        // A death can be seen before its birth.
        let [objects, bytes, buffer_bytes] = sums.map(|sum| sum.cast_signed().max(0) as usize);
        let kind = Kind::at(index).filter(|_| objects > 0)?;
        let descriptor = kind.descriptor();
        let bytes = if descriptor.is_slice { bytes } else { objects * descriptor.size };
        Some(KindTotal { kind, objects, bytes, buffer_bytes })
    })
}
