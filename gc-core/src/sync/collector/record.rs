//! The part of a thread's state that other threads can reach. It outlives the thread, and passes
//! to a later one as it is.

use super::entries::{Batch, Entries};
use super::pacing::Usage;
use super::ring::Ring;
use crate::sync::heap::{Descriptor, KINDS, Kind, Object};
use once_cell::race::OnceBox;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Room for what a thread queues before its steps take it. A full ring only costs time.
const YOUNG: usize = if cfg!(deferred_gc_loom) { 4 } else { 4096 };
const RETIRED: usize = if cfg!(deferred_gc_loom) { 4 } else { 512 };
/// The rows of so many kinds are allocated together.
const ROWS: usize = 128;

/// A number that only the record's thread changes, so that it needs no locked instruction.
#[derive(Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub(super) fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// Returns the new number.
    #[inline]
    pub(super) fn add(&self, amount: usize) -> u64 {
        let sum = self.get().wrapping_add(amount as u64);
        self.0.store(sum, Relaxed);
        sum
    }

    /// It wraps, as another record may have counted what this one takes away.
    #[inline]
    pub(super) fn subtract(&self, amount: usize) {
        self.0.store(self.get().wrapping_sub(amount as u64), Relaxed);
    }

    /// Returns the number, and starts again from zero.
    pub(super) fn take(&self) -> u64 {
        let number = self.get();
        self.0.store(0, Relaxed);
        number
    }

    /// Returns how far behind it was.
    fn catch_up_with(&self, other: &Self) -> u64 {
        let lag = other.get().wrapping_sub(self.get());
        self.0.store(other.get(), Relaxed);
        lag
    }
}

#[derive(Default)]
pub(super) struct Totals {
    pub(super) objects: Counter,
    pub(super) bytes: Counter,
}

impl Totals {
    /// Returns the number of objects.
    #[inline]
    pub(super) fn add(&self, bytes: usize) -> u64 {
        self.bytes.add(bytes);
        self.objects.add(1)
    }
}

/// Aligned so that no two threads' records share a cache line.
#[repr(align(128))]
pub(super) struct Record {
    pub(super) allocated: Totals,
    pub(super) destroyed: Totals,
    /// For each kind, what it has allocated less what it has destroyed. Only slices have bytes.
    rows: [OnceBox<[Totals; ROWS]>; KINDS / ROWS],
    /// The objects that wait for a guard of its own, to be destroyed.
    pub(super) put_off: Counter,
    /// The number of the ledger that has its samples.
    pub(super) ledger: u8,
    /// What it has seen ledgers gain since its last step.
    pub(super) new_buffer_bytes: Counter,
    pub(super) new_handles: Counter,
    /// What counts towards its next step, in bytes.
    pub(super) debt: Counter,
    steps: Counter,
    /// Its steps when another thread last looked.
    steps_seen: AtomicU64,
    /// Its young passes in a row that found nothing.
    pub(super) empty_passes: Counter,
    /// What it had allocated at its last step.
    paid_for: Totals,
    /// The entries of objects that no pass has seen yet.
    pub(super) young: Ring<YOUNG>,
    /// How many small objects the large ones among those are worth.
    pub(super) young_bulk: Counter,
    pub(super) old: Entries,
    /// Published objects whose count reached zero. They are assigned to this queue.
    pub(super) retired: Ring<RETIRED>,
}

impl Record {
    pub(super) fn new(ledger: u8) -> Self {
        Self {
            allocated: Totals::default(),
            destroyed: Totals::default(),
            rows: [const { OnceBox::new() }; _],
            put_off: Counter::default(),
            ledger,
            new_buffer_bytes: Counter::default(),
            new_handles: Counter::default(),
            debt: Counter::default(),
            steps: Counter::default(),
            steps_seen: AtomicU64::new(0),
            empty_passes: Counter::default(),
            paid_for: Totals::default(),
            young: Ring::new(),
            young_bulk: Counter::default(),
            old: Entries::default(),
            retired: Ring::new(),
        }
    }

    #[inline(always)]
    pub(super) fn known_row(&self, kind: Kind) -> Option<&Totals> {
        Some(&self.rows[kind.index() / ROWS].get()?[kind.index() % ROWS])
    }

    #[inline(always)]
    pub(super) fn row(&self, kind: Kind) -> &Totals {
        let place = &self.rows[kind.index() / ROWS];
        &place.get().unwrap_or_else(|| add_rows(place))[kind.index() % ROWS]
    }

    /// Each index of a kind that it may have met, with the row.
    pub(super) fn rows(&self) -> impl Iterator<Item = (usize, &Totals)> {
        let chunks = self.rows.iter().zip((0..).step_by(ROWS));
        chunks.filter_map(|(rows, first)| Some((first..).zip(rows.get()?))).flatten()
    }

    #[inline(always)]
    pub(super) fn note_birth(&self, kind: Kind, bytes_of_slice: Option<usize>) {
        let row = self.row(kind);
        row.objects.add(1);
        bytes_of_slice.map(|bytes| row.bytes.add(bytes));
    }

    /// The row is its own for the object's kind, and the descriptor is the object's.
    #[inline(always)]
    pub(super) fn note_death(&self, row: &Totals, object: Object, descriptor: &Descriptor) {
        let mut bytes = descriptor.size;
        if descriptor.is_slice {
            bytes = object.cell(descriptor).size();
            row.bytes.subtract(bytes);
        }
        row.objects.subtract(1);
        self.destroyed.add(bytes);
    }

    /// Returns the number of the step, what has been added since the last, and in how many objects.
    pub(super) fn start_step(&self) -> (u64, Usage, u64) {
        self.debt.take();
        let cell_bytes = self.paid_for.bytes.catch_up_with(&self.allocated.bytes);
        let objects = self.paid_for.objects.catch_up_with(&self.allocated.objects);
        let (buffer_bytes, handles) = (self.new_buffer_bytes.take(), self.new_handles.take());
        (self.steps.add(1), Usage { cell_bytes, buffer_bytes, handles }, objects)
    }

    /// Takes the entries of young objects that are alive.
    pub(super) fn make_recent(&self, entries: Vec<Object>, is_own: bool) {
        let weight = entries.len().saturating_add(self.young_bulk.take() as usize);
        self.old.add(Batch { entries, is_own }, weight);
    }

    /// Whether it has taken no step since this was last asked.
    pub(super) fn is_idle(&self) -> bool {
        self.steps_seen.swap(self.steps.get(), Relaxed) == self.steps.get()
    }
}

#[cold]
fn add_rows(place: &OnceBox<[Totals; ROWS]>) -> &[Totals; ROWS] {
    place.get_or_init(|| Box::new(std::array::from_fn(|_| Totals::default())))
}
