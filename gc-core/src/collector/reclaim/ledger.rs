//! The account of the buffers and handles that objects hold.
//!
//! A value can fill a buffer at any time without telling anyone, and reading every object is too
//! slow. So the ledger has a sample of the objects, each standing for some number of its type. It
//! measures a sample again and again, ever more rarely, until it dies.

use super::panics::discard_panic;
use super::split_map::SplitMap;
use crate::collector::policy::Outside;
use crate::heap::{Object, Tag};
use crate::trace::{Held, Tracer};
use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::hash::Hash;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The most elements that one measurement looks at. A tick stops after about as much work.
const EFFORT: usize = 4096;
/// The same for a sample's first. Its buffers may have come from another object, and then nothing
/// has paid for looking at them.
const FIRST_EFFORT: usize = EFFORT / 8;
/// What a visit costs besides the elements.
const WORK_PER_VISIT: usize = EFFORT / 16;
/// A tick pays for this much of a measurement's work.
const WORK_PER_TICK: usize = 16;
/// The most bytes that one sample vouches for in other objects. One that has grown far more than
/// the rest of its type must not inflate the live total.
const MOST_INFERRED: usize = 4 << 20;
/// So large a gain may be a buffer that has moved, and must not count in its last object too.
const LARGE_GAIN: usize = 128 << 10;
/// No sample is believed to hold more, so that sums cannot overflow.
const MOST_BELIEVED: Held = Held { bytes: usize::MAX >> (usize::BITS / 2 - 14), handles: 1 << 16 };

/// An object of either heap, as a ledger needs to know it.
pub(crate) trait Sampled: Copy + Eq + Hash {
    /// Tells the object whether the ledger has a sample for it.
    fn set_sampled(self, is_sampled: bool);

    /// The key of its type in a sampler.
    fn key(self) -> usize;

    /// Whether its value may be read now.
    fn is_readable(self) -> bool;

    /// # Safety
    /// The value is whole and readable.
    unsafe fn trace(self, tracer: &mut Tracer);
}

impl Sampled for Object {
    #[inline]
    fn set_sampled(self, is_sampled: bool) {
        if is_sampled { self.set_flags(Tag::SAMPLED) } else { self.clear_flags(Tag::SAMPLED) }
    }

    #[inline]
    fn key(self) -> usize {
        self.descriptor().key()
    }

    /// A value is marked dead while it is being built.
    #[inline]
    fn is_readable(self) -> bool {
        !self.is_dead()
    }

    #[inline]
    unsafe fn trace(self, tracer: &mut Tracer) {
        // SAFETY: by the caller's promise.
        unsafe { self.descriptor().trace(self, tracer) }
    }
}

#[derive(Clone, Copy)]
struct Sample {
    /// How many objects it stands for.
    weight: usize,
    /// What it held when it was last measured.
    held: Held,
    born: u64,
}

impl Sample {
    fn for_all(self) -> (u64, u64) {
        let inferred = self.held.bytes.saturating_mul(self.weight - 1).min(MOST_INFERRED);
        ((self.held.bytes + inferred) as u64, self.held.handles as u64)
    }

    /// The ticks until its next visit. A type that is sampled rarely is visited rarely too, and in
    /// the end the samples take turns.
    fn rest(self, now: u64, samples: usize) -> u64 {
        const SHORTEST_ROUND: usize = 16;
        let by_age = (now - self.born).saturating_mul(self.weight.min(8) as u64) / 2 + 1;
        by_age.min(samples.max(SHORTEST_ROUND) as u64)
    }
}

/// It is stale if the object has no sample that was born then. The earliest is the greatest.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Visit<O> {
    due: u64,
    born: u64,
    object: O,
}

impl<O: Eq> Ord for Visit<O> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.due.cmp(&self.due)
    }
}

impl<O: Eq> PartialOrd for Visit<O> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A thread's own has a sample for exactly the objects with [`Tag::SAMPLED`].
pub(crate) struct Ledger<O = Object> {
    samples: RefCell<SplitMap<O, Sample>>,
    visits: RefCell<BinaryHeap<Visit<O>>>,
    last_large_gain: Cell<Option<Visit<O>>>,
    clock: Cell<u64>,
    totals: Cell<Outside>,
    /// It is borrowed during a measurement, which may run the panic hook.
    tracer: RefCell<Tracer>,
}

impl Ledger {
    /// For an object that has died.
    #[inline(always)]
    pub(crate) fn forget(&self, object: Object) {
        if object.tag().has(Tag::SAMPLED) {
            self.remove(object);
        }
    }
}

impl<O: Sampled> Ledger<O> {
    pub(crate) const fn new() -> Self {
        Self {
            samples: RefCell::new(SplitMap::new()),
            visits: RefCell::new(BinaryHeap::new()),
            last_large_gain: Cell::new(None),
            clock: Cell::new(0),
            totals: Cell::new(Outside { bytes: 0, handles: 0, bytes_ever: 0 }),
            tracer: RefCell::new(Tracer::new()),
        }
    }

    #[inline]
    pub(crate) fn totals(&self) -> Outside {
        self.totals.get()
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.visits.borrow().is_empty()
    }

    /// Each sample, with the bytes that it stands for.
    #[cfg(feature = "sync")]
    pub(crate) fn for_each_sample(&self, mut visit: impl FnMut(O, u64)) {
        self.samples.borrow().iter().for_each(|(&object, it)| visit(object, it.for_all().0));
    }

    /// What an object held when it was last measured, if it is a sample.
    #[cfg(feature = "sync")]
    pub(crate) fn held_by(&self, object: O) -> Held {
        self.sample_of(object).map_or(Held::NOTHING, |sample| sample.held)
    }

    /// Enters a new object, unless there is no memory for that. Its value is not read before the
    /// next tick, which must come before the next entry.
    pub(crate) fn enter(&self, object: O, held: Held, weight: usize) {
        let (mut samples, mut visits) = (self.samples.borrow_mut(), self.visits.borrow_mut());
        let born = self.clock.get();
        let sample = Sample { weight, held: believed(held), born };
        // A visit that is under way needs its place back.
        if visits.try_reserve(2).is_ok() && samples.try_insert(object, sample).is_ok() {
            object.set_sampled(true);
            visits.push(Visit { due: born + 1, born, object });
            self.replace((0, 0), sample.for_all());
        }
    }

    #[cold]
    #[inline(never)]
    pub(crate) extern "C" fn remove(&self, object: O) {
        object.set_sampled(false);
        if let Some(sample) = self.samples.borrow_mut().remove(object) {
            self.replace(sample.for_all(), (0, 0));
        }
    }

    fn replace(&self, (old_bytes, old_handles): (u64, u64), (bytes, handles): (u64, u64)) {
        self.totals.update(|totals| Outside {
            bytes: totals.bytes.wrapping_sub(old_bytes).wrapping_add(bytes),
            handles: totals.handles - old_handles + handles,
            bytes_ever: totals.bytes_ever.saturating_add(bytes.saturating_sub(old_bytes)),
        });
    }

    /// Visits the samples whose turn has come, and tells `note_growth` each one's type and gain.
    ///
    /// # Safety
    /// The value of every readable sample is whole, and no step can start.
    pub(crate) unsafe fn tick(&self, may_trace: bool, mut note_growth: impl FnMut(usize, Held)) {
        self.clock.update(|clock| clock + 1);
        let (now, mut work) = (self.clock.get(), 0);
        while work < EFFORT
            && let Some(visit) = self.next_visit(now)
        {
            let Some(sample) = self.sample_for(visit) else { continue };
            let is_first = visit.due == visit.born + 1;
            let effort = if is_first { FIRST_EFFORT } else { EFFORT };
            // SAFETY: by the caller's promise.
            let measured = may_trace.then(|| unsafe { self.measure(visit.object, sample, effort) });
            let (grown, elements) = measured.unwrap_or_default();
            if grown != Held::NOTHING {
                note_growth(visit.object.key(), grown);
            }
            work += WORK_PER_VISIT + elements;
            let gain = grown.bytes + if is_first { sample.held.bytes } else { 0 };
            if may_trace
                && gain >= LARGE_GAIN
                && let Some(source) = self.last_large_gain.replace(Some(visit))
                && let Some(sample) =
                    self.sample_for(source).filter(|_| source.object != visit.object)
            {
                // SAFETY: by the caller's promise.
                work += unsafe { self.measure(source.object, sample, EFFORT) }.1;
            }
            let rest = sample.rest(now, self.samples.borrow().len());
            let due = now + rest.max((elements / WORK_PER_TICK) as u64);
            self.visits.borrow_mut().push(Visit { due, ..visit });
        }
    }

    /// Stands in for a tick, and leaves the visits that are due for the next.
    pub(crate) fn skip_tick(&self) {
        self.clock.update(|clock| clock + 1);
        if self.visits.borrow().len() / 2 > self.samples.borrow().len() {
            self.drop_stale_visits();
        }
    }

    fn drop_stale_visits(&self) {
        self.visits.borrow_mut().retain(|&visit| self.sample_for(visit).is_some());
    }

    /// Measures every sample now, and frees the room that those which died have left.
    ///
    /// # Safety
    /// As for [`Self::tick`].
    pub(crate) unsafe fn refresh(&self) {
        self.drop_stale_visits();
        let visit_at = |index: usize| self.visits.borrow().as_slice().get(index).copied();
        for visit in (0..).map_while(visit_at) {
            if let Some(sample) = self.sample_for(visit) {
                // SAFETY: by the caller's promise.
                unsafe { self.measure(visit.object, sample, EFFORT) };
            }
        }
        if self.is_empty() {
            self.clear();
        }
    }

    fn next_visit(&self, now: u64) -> Option<Visit<O>> {
        let mut visits = self.visits.borrow_mut();
        visits.peek().filter(|visit| visit.due <= now)?;
        visits.pop()
    }

    fn sample_of(&self, object: O) -> Option<Sample> {
        self.samples.borrow_mut().get_mut(object).copied()
    }

    fn sample_for(&self, visit: Visit<O>) -> Option<Sample> {
        self.sample_of(visit.object).filter(|sample| sample.born == visit.born)
    }

    /// Returns what the object has gained, and the elements that it took to find out.
    ///
    /// # Safety
    /// As for [`Self::tick`], and this is the object's sample.
    unsafe fn measure(&self, object: O, sample: Sample, effort: usize) -> (Held, usize) {
        let tracer = self.tracer.try_borrow_mut().ok();
        let Some(mut tracer) = tracer.filter(|_| object.is_readable()) else {
            return (Held::NOTHING, 0);
        };
        // SAFETY: by the caller's promise.
        let (held, elements) = unsafe { measure(object, effort, &mut tracer) };
        let Some(held) = held else {
            // The object may have died meanwhile, so only the ledger is asked about it.
            self.sample_of(object).inspect(|_| self.remove(object));
            return (Held::NOTHING, elements);
        };
        let held = believed(if tracer.skipped_a_part { held.or_more(sample.held) } else { held });
        if held != sample.held
            && let Some(entry) = self.samples.borrow_mut().get_mut(object)
        {
            let before = entry.for_all();
            entry.held = held;
            self.replace(before, entry.for_all());
        }
        (held.above(sample.held), elements)
    }

    /// Forgets every sample, and frees its memory.
    pub(crate) fn clear(&self) {
        self.samples.take().iter().for_each(|(object, _)| object.set_sampled(false));
        self.visits.take();
        self.totals
            .update(|totals| Outside { bytes_ever: totals.bytes_ever, ..Outside::default() });
        if let Ok(mut tracer) = self.tracer.try_borrow_mut() {
            *tracer = Tracer::new();
        }
    }
}

/// What an object holds, unless its `trace` panics, and the elements that it took to find out. The
/// panic is left for a pass to meet and pass on.
///
/// # Safety
/// The object's value is whole, and no step can start.
pub(crate) unsafe fn measure(
    object: impl Sampled,
    effort: usize,
    tracer: &mut Tracer,
) -> (Option<Held>, usize) {
    let mut outcome = Ok(());
    let (held, elements) = tracer.measure(effort, |tracer| {
        // SAFETY: by the caller's promise.
        outcome = catch_unwind(AssertUnwindSafe(|| unsafe { object.trace(tracer) }));
    });
    (outcome.map_err(discard_panic).ok().map(|()| held), elements)
}

fn believed(held: Held) -> Held {
    Held {
        bytes: held.bytes.min(MOST_BELIEVED.bytes),
        handles: held.handles.min(MOST_BELIEVED.handles),
    }
}
