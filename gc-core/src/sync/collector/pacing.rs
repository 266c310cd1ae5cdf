//! How much allocation pays for a step, for a full pass, and for the work of long passes.
//!
//! A full pass starts when the heap has doubled since the last one, which keeps the total linear.
//! In a large heap the recent objects get a pass long before that, as a few of them can hold much.
//! The numbers only pace, so they are relaxed.

use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

/// A thread takes a step this often, and sooner if large objects and buffers add up to
/// [`DEBT_OF_STEP`] bytes.
pub(super) const ALLOCATIONS_PER_STEP: u64 = 256;
pub(super) const DEBT_OF_STEP: u64 = 256 << 10;
/// A retired object counts as large: it is known to be garbage, and may own much that is not seen.
pub(super) const DEBT_OF_RETIREMENT: usize = DEBT_OF_STEP as usize / 64;
pub(super) const DEBT_OF_HANDLE: usize = DEBT_OF_STEP as usize / 8;
/// The bytes that a small object is taken to have.
pub(super) const SMALL_OBJECT: u64 = 64;

const LEAST_HEADROOM: u64 = 256 << 10;
/// A process may have few handles whatever its memory.
const HANDLE_HEADROOM: u64 = 32;
/// The growth that pays for a pass over the recent objects: at least, and for each that the last had.
const GROWTH_OF_RECENT_PASS: u64 = 4 << 20;
const GROWTH_PER_RECENT_OBJECT: u64 = 1 << 10;
const GROWTH_PER_HANDLE: u64 = GROWTH_OF_RECENT_PASS / (HANDLE_HEADROOM / 4);
/// One byte of cells in so many counts towards a full pass even if it dies young. Otherwise old
/// cycles would wait for ever in a program whose heap has stopped growing.
const BYTES_PER_PRESSURE: u64 = 16;
const LEAST_PRESSURE_OF_STEP: u64 = 1 << 10;
/// While passes are unfinished, allocation owes them at least a unit of work for so many bytes.
const BYTES_PER_UNIT: u64 = 2;
/// Garbage that has many pointers, or is examined twice, takes more. So the rate is one at which one
/// part in so many of the live bytes would have paid for the last full pass.
const PARTS_OF_LIVE_BYTES: u64 = 2;
/// The rate, in sixteenths of the least.
const RATES: RangeInclusive<u64> = 16..=128;
/// Threads may run ahead of the passes by this many bytes, or a quarter of the live ones.
const LEAST_LEAD: u64 = 4 << 20;

/// What the objects that have not been destroyed amount to.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    pub(super) cell_bytes: u64,
    pub(super) buffer_bytes: u64,
    pub(super) handles: u64,
}

impl Usage {
    pub(super) fn bytes(self) -> u64 {
        self.cell_bytes.saturating_add(self.buffer_bytes)
    }
}

/// How things stood when a full pass began.
pub(super) struct FullPass {
    live: u64,
    handles: u64,
    allocated: u64,
}

pub(super) struct Pacing {
    /// The bytes and handles that the last full pass left alive, as far as can be told.
    live: AtomicU64,
    handles: AtomicU64,
    /// The same bytes, but left alone while a full pass is under way: garbage that it has yet to
    /// find must not make room for more.
    known_live: AtomicU64,
    /// What its survivors cost to examine, in bytes, and what has been paid towards the next.
    cost: AtomicU64,
    pressure: AtomicU64,
    /// All bytes ever, and how many there must be before the heap can be due for a pass.
    allocated: AtomicU64,
    next_look: AtomicU64,
    is_due: AtomicBool,
    rate: AtomicU64,
    /// The least that the heap has been since the last pass over the recent objects, and how many
    /// those were.
    low_mark: AtomicU64,
    recent_objects: AtomicU64,
    is_recent_pass_due: AtomicBool,
    /// The full passes that have not let go of the live objects yet.
    examining: AtomicUsize,
    full_passes: AtomicU64,
}

impl Pacing {
    pub(super) const fn new() -> Self {
        Self {
            live: AtomicU64::new(0),
            handles: AtomicU64::new(0),
            known_live: AtomicU64::new(0),
            cost: AtomicU64::new(0),
            pressure: AtomicU64::new(0),
            allocated: AtomicU64::new(0),
            next_look: AtomicU64::new(0),
            is_due: AtomicBool::new(false),
            rate: AtomicU64::new(*RATES.start()),
            low_mark: AtomicU64::new(0),
            recent_objects: AtomicU64::new(0),
            is_recent_pass_due: AtomicBool::new(false),
            examining: AtomicUsize::new(0),
            full_passes: AtomicU64::new(0),
        }
    }

    /// Takes in what a thread has added since its last step, in so many objects. Returns the work
    /// that this owes to unfinished passes. `usage` is slow, and is rarely asked.
    pub(super) fn note(&self, added: Usage, objects: u64, usage: impl FnOnce() -> Usage) -> usize {
        let pressure = (added.cell_bytes / BYTES_PER_PRESSURE).max(LEAST_PRESSURE_OF_STEP);
        let cost = self.cost.load(Relaxed);
        let mut is_due = self.pressure.fetch_add(pressure, Relaxed) >= cost.max(LEAST_HEADROOM);
        let allocated = self.allocated.fetch_add(added.bytes(), Relaxed) + added.bytes();
        if allocated >= self.next_look.load(Relaxed) || added.handles > 0 {
            let (usage, live, handles) = (usage(), self.live(), self.handles.load(Relaxed));
            let limit = most_bytes(live);
            let room = limit.saturating_sub(usage.bytes());
            let interval = room.max(limit / 32).min(GROWTH_OF_RECENT_PASS / 2);
            self.next_look.store(allocated.saturating_add(interval), Relaxed);
            self.note_growth(usage);
            is_due |= room == 0 || usage.handles >= handles + HANDLE_HEADROOM.max(handles / 8);
        }
        if is_due {
            self.is_due.store(true, Relaxed);
        }
        // So many handles pay for a whole pass.
        let bytes =
            added.bytes().saturating_add(added.handles.saturating_mul(cost / HANDLE_HEADROOM));
        let bytes = bytes.max(objects.max(ALLOCATIONS_PER_STEP) * SMALL_OBJECT);
        as_work(bytes.saturating_mul(self.rate.load(Relaxed)) / RATES.start())
    }

    /// Takes in all the work of a full pass that has ended.
    pub(super) fn set_rate(&self, work: u64) {
        let live = self.known_live.load(Relaxed).max(LEAST_LEAD);
        let paid = live / PARTS_OF_LIVE_BYTES / BYTES_PER_UNIT;
        let rate = work.saturating_mul(*RATES.start()) / paid;
        // Passes that overlap can take turns to be cheap.
        let least = (self.rate.load(Relaxed) * 3 / 4).max(*RATES.start());
        self.rate.store(rate.clamp(least, *RATES.end()), Relaxed);
    }

    fn note_growth(&self, usage: Usage) {
        let size = usage.bytes().saturating_add(usage.handles.saturating_mul(GROWTH_PER_HANDLE));
        let price = self.recent_objects.load(Relaxed) * GROWTH_PER_RECENT_OBJECT;
        let growth = size.saturating_sub(self.low_mark.fetch_min(size, Relaxed));
        if growth >= price.max(GROWTH_OF_RECENT_PASS) {
            self.low_mark.store(size, Relaxed);
            self.is_recent_pass_due.store(true, Relaxed);
        }
    }

    /// Whether a pass over the recent objects is due, and falls to the caller.
    pub(super) fn take_recent_pass(&self) -> bool {
        self.is_recent_pass_due.load(Relaxed) && self.is_recent_pass_due.swap(false, Relaxed)
    }

    pub(super) fn start_recent_pass(&self, objects: usize) {
        self.recent_objects.store(objects as u64, Relaxed);
    }

    pub(super) fn live(&self) -> u64 {
        self.live.load(Relaxed)
    }

    /// About how many objects a full pass has to examine.
    pub(super) fn survivors(&self) -> u64 {
        self.cost.load(Relaxed) / SMALL_OBJECT
    }

    pub(super) fn full_passes(&self) -> u64 {
        self.full_passes.load(Relaxed)
    }

    /// The most work that may be owed before every thread that allocates must help or wait.
    pub(super) fn lead(&self) -> usize {
        as_work(self.lead_in_bytes())
    }

    fn lead_in_bytes(&self) -> u64 {
        LEAST_LEAD.max(self.known_live.load(Relaxed) / 4)
    }

    /// Whether the heap is more than half the lead beyond an earlier size, and beyond the one at which a
    /// full pass is due.
    pub(super) fn has_outgrown(&self, bytes: u64, earlier: u64) -> bool {
        bytes.saturating_sub(earlier.max(most_bytes(self.known_live.load(Relaxed))))
            > self.lead_in_bytes() / 2
    }

    pub(super) fn is_full_pass_due(&self) -> bool {
        self.is_due.load(Relaxed) && !self.is_examining()
    }

    pub(super) fn is_examining(&self) -> bool {
        self.examining.load(Relaxed) > 0
    }

    /// Whether a full pass is due, and falls to the caller.
    pub(super) fn take_full_pass(&self) -> bool {
        self.is_full_pass_due() && self.is_due.swap(false, Relaxed)
    }

    /// Until the pass knows better, everything counts as live.
    pub(super) fn start_full_pass(&self, usage: Usage) -> FullPass {
        self.examining.fetch_add(1, Relaxed);
        self.pressure.store(0, Relaxed);
        FullPass {
            live: self.live.fetch_max(usage.bytes(), Relaxed),
            handles: self.handles.fetch_max(usage.handles, Relaxed),
            allocated: self.allocated.load(Relaxed),
        }
    }

    pub(super) fn end_examination(&self, _: &FullPass, survivors: usize, elements: usize) {
        let cost = survivors as u64 * SMALL_OBJECT + elements as u64 * size_of::<usize>() as u64;
        self.cost.store(cost, Relaxed);
        self.is_due.store(false, Relaxed);
        self.full_passes.fetch_add(1, Relaxed);
        self.examining.fetch_sub(1, Relaxed);
    }

    /// What was allocated meanwhile may all be garbage. The figures fall only by degrees, or a heap
    /// that fills and empties would have passes each time it fills.
    pub(super) fn end_full_pass(&self, start: FullPass, usage: Usage) {
        let meanwhile = self.allocated.load(Relaxed).saturating_sub(start.allocated);
        let least = start.live.max(self.cost.load(Relaxed)) / 2;
        self.set_live(usage.bytes().saturating_sub(meanwhile).max(least));
        self.handles
            .fetch_min(usage.handles.max(start.handles - start.handles.div_ceil(8)), Relaxed);
        self.next_look.store(0, Relaxed);
    }

    /// For when all garbage has been destroyed.
    pub(super) fn settle(&self, usage: Usage) {
        self.set_live(usage.bytes());
        self.handles.store(usage.handles, Relaxed);
    }

    fn set_live(&self, bytes: u64) {
        self.live.store(bytes, Relaxed);
        self.known_live.store(bytes, Relaxed);
    }
}

/// What a heap may grow to before a full pass is due.
fn most_bytes(live: u64) -> u64 {
    live.saturating_add(live.max(LEAST_HEADROOM))
}

fn as_work(bytes: u64) -> usize {
    usize::try_from(bytes / BYTES_PER_UNIT).unwrap_or(usize::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    fn buffers(mebibytes: u64) -> Usage {
        Usage { buffer_bytes: mebibytes * MIB, ..Usage::default() }
    }

    /// The size at which a heap that grows from `from` asks for a full pass.
    fn grow(pacing: &Pacing, from: u64) -> u64 {
        let is_due = |&size: &u64| {
            pacing.note(buffers(1), 1, || buffers(size));
            pacing.take_full_pass()
        };
        (from + 1..).find(is_due).unwrap()
    }

    #[test]
    fn a_full_pass_is_due_when_the_live_bytes_have_doubled_whatever_was_made_during_the_last() {
        let pacing = Pacing::new();
        pacing.settle(buffers(20));
        for _ in 0..3 {
            assert!((40..=42).contains(&grow(&pacing, 20)));
            let pass = pacing.start_full_pass(buffers(40));
            pacing.note(buffers(15), 1, || buffers(55));
            pacing.end_examination(&pass, 0, 0);
            pacing.end_full_pass(pass, buffers(35));
        }
    }

    #[test]
    fn the_recent_objects_get_a_pass_when_growth_has_paid_for_it() {
        let pacing = Pacing::new();
        pacing.settle(buffers(1000));
        let passes = |sizes: std::ops::Range<u64>| {
            let is_due = |&size: &u64| {
                pacing.note(buffers(1), 1, || buffers(size));
                pacing.take_recent_pass()
            };
            sizes.filter(is_due).count()
        };
        assert_eq!(passes(1000..1400), 100);
        pacing.start_recent_pass(40 << 10);
        assert_eq!(passes(1400..1800), 10);
        assert_eq!((0..100).map(|_| passes(1770..1780)).sum::<usize>(), 0);
    }

    #[test]
    fn half_the_live_bytes_pay_for_a_pass_like_the_last_within_limits() {
        let pacing = Pacing::new();
        pacing.settle(buffers(60));
        for (work, paid) in [(1, 15), (60, 60), (1, 45), (1000, 120)] {
            pacing.set_rate(work * MIB);
            assert_eq!(pacing.note(buffers(30), 1, || buffers(90)) as u64, paid * MIB);
        }
    }

    #[test]
    fn buffers_that_come_and_go_ask_for_no_pass() {
        let pacing = Pacing::new();
        pacing.settle(buffers(20));
        (0..200).for_each(|_| _ = pacing.note(buffers(10), 1, || buffers(30)));
        assert!(!pacing.take_full_pass());
    }
}
