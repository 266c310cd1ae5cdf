//! Which backup pass starts when. The cheaper kinds rest while they find little.

use super::Collector;
use super::backup::{Scope, Summary};
use std::cell::Cell;

/// The size of a young pass: small enough for its objects to be in cache.
const YOUNG_OBJECTS: u64 = 1900;
/// The most windows of that size to skip after young passes that found little.
const MAX_YOUNG_REST: u64 = 127;
/// The most full passes for which recent passes rest.
const MAX_RECENT_REST: u64 = 31;
/// The least growth, in bytes, that starts a full or a recent pass.
pub(super) const MIN_HEADROOM: u64 = 1 << 20;
/// Without growth, a full pass starts once this many times the threshold has been allocated.
const TURNOVER: u64 = 64;

pub(super) struct Schedule {
    /// A full pass starts at this many live bytes, or this many ever allocated.
    full_at_live: Cell<u64>,
    full_at_allocated: Cell<u64>,
    /// The declared bytes that went into those two.
    external_at_full: Cell<u64>,
    /// Whether a pass has been fruitful since the last full one began.
    has_seen_cycles: Cell<bool>,
    /// A recent pass starts at this many live bytes, which is that many above the last.
    recent_at_live: Cell<u64>,
    recent_headroom: Cell<u64>,
    recent_rest: Cell<u64>,
    /// The full passes to come before recent ones resume.
    recent_resumes_in: Cell<u64>,
    /// The live bytes when the young log last started.
    live_before_young: Cell<u64>,
    young_rest: Cell<u64>,
    /// The young log restarts at this many objects ever allocated.
    young_resumes_at: Cell<u64>,
}

impl Schedule {
    pub(super) const fn new() -> Self {
        Self {
            full_at_live: Cell::new(MIN_HEADROOM),
            full_at_allocated: Cell::new(MIN_HEADROOM * TURNOVER),
            external_at_full: Cell::new(0),
            has_seen_cycles: Cell::new(false),
            recent_at_live: Cell::new(u64::MAX),
            recent_headroom: Cell::new(MIN_HEADROOM),
            recent_rest: Cell::new(0),
            recent_resumes_in: Cell::new(0),
            live_before_young: Cell::new(0),
            young_rest: Cell::new(0),
            young_resumes_at: Cell::new(0),
        }
    }
}

/// Doubles a rest after a pass that found little, and ends it otherwise. Returns the new one.
pub(super) fn next_rest(rest: &Cell<u64>, was_fruitful: bool, longest: u64) -> u64 {
    rest.set(if was_fruitful { 0 } else { (rest.get() * 2 + 1).min(longest) });
    rest.get()
}

impl Collector {
    /// Which backup pass should start, given that none is running. Keeps the young log going.
    pub(super) fn pass_due(&self) -> Option<Scope> {
        let (schedule, live) = (&self.schedule, self.paced_live_bytes());
        // Declared memory that is gone, such as a mapped file, may be more than the heap can reach.
        let is_outdated = schedule.external_at_full.get() / 4 > live.max(MIN_HEADROOM);
        if is_outdated
            || live >= schedule.full_at_live.get()
            || self.paced_allocated_bytes() >= schedule.full_at_allocated.get()
        {
            return Some(Scope::Full);
        }
        let is_recent_wanted =
            schedule.has_seen_cycles.get() && schedule.recent_resumes_in.get() == 0;
        if is_recent_wanted && live >= schedule.recent_at_live.get() {
            return Some(Scope::Recent);
        }
        match self.heap.young_amount() {
            Some(young) if young.objects < YOUNG_OBJECTS => return None,
            // If counting alone has freed nearly as much as was allocated, there is little to find.
            Some(young) if live > schedule.live_before_young.get() + young.bytes / 8 => {
                return Some(Scope::Young);
            }
            None if self.heap.claimed().objects < schedule.young_resumes_at.get() => return None,
            _ => self.restart_young_log(),
        }
        None
    }

    pub(super) fn restart_young_log(&self) {
        self.heap.restart_young_log();
        self.schedule.live_before_young.set(self.paced_live_bytes());
    }

    pub(super) fn schedule_after_pass(&self, summary: &Summary) {
        let (schedule, live) = (&self.schedule, self.paced_live_bytes());
        let was_fruitful = summary.garbage > summary.examined / 8;
        match summary.scope {
            Scope::Young => {
                let rest = next_rest(&schedule.young_rest, was_fruitful, MAX_YOUNG_REST);
                if rest > 0 {
                    schedule
                        .young_resumes_at
                        .set(self.heap.claimed().objects + rest * YOUNG_OBJECTS);
                    self.heap.stop_young_log();
                }
            }
            Scope::Recent => {
                let was_worthwhile = summary.garbage > summary.examined / 3;
                schedule
                    .recent_resumes_in
                    .set(next_rest(&schedule.recent_rest, was_worthwhile, MAX_RECENT_REST) * 2);
            }
            Scope::Full => {
                self.set_thresholds(summary);
                schedule.has_seen_cycles.set(false);
                schedule.recent_resumes_in.update(|passes| passes.saturating_sub(1));
            }
        }
        if summary.scope != Scope::Young {
            schedule.recent_at_live.set(live.saturating_add(schedule.recent_headroom.get()));
        }
        schedule.has_seen_cycles.update(|seen| seen || was_fruitful);
        schedule.live_before_young.set(live);
    }

    fn set_thresholds(&self, summary: &Summary) {
        let (schedule, growth) = (&self.schedule, self.config.get().growth - 1.0);
        let (live, allocated) = (self.paced_live_bytes(), self.paced_allocated_bytes());
        // What was allocated during the pass has not been examined, and may all be garbage.
        let survived = live.saturating_sub(allocated.saturating_sub(summary.allocated_before));
        // A few objects with huge collections are as costly to trace as a large heap.
        let weight = survived.max(summary.marking_work * size_of::<usize>() as u64);
        let headroom = ((weight as f64 * growth) as u64).max(MIN_HEADROOM);
        let least_headroom = ((live as f64 * growth) as u64).max(headroom) / 2;
        let threshold = survived.saturating_add(headroom).max(live.saturating_add(least_headroom));
        schedule.full_at_live.set(threshold);
        schedule.external_at_full.set(self.paced_external_bytes());
        schedule
            .full_at_allocated
            .set(allocated.saturating_add(threshold.saturating_mul(TURNOVER)));
        schedule.recent_headroom.set((headroom / 2).max(MIN_HEADROOM));
    }
}
