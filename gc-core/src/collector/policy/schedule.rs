//! Which backup pass starts when. The cheaper kinds rest while they find little.

use super::backoff::Backoff;
use crate::heap::Amount;
use std::cell::Cell;

/// The size of a young pass: small enough for its objects to be in cache.
const YOUNG_OBJECTS: u64 = 1900;
/// The most windows of that size to skip after young passes that found little.
const MAX_YOUNG_REST: u64 = 127;
/// The wasted work of a young pass that one allocation pays for.
const YOUNG_WORK_PER_ALLOCATION: u64 = 4;
/// The most pairs of full passes for which recent passes rest.
const MAX_RECENT_REST: u64 = 31;
/// The least growth, in bytes, that starts a full or a recent pass.
pub(super) const MIN_HEADROOM: u64 = 1 << 20;
/// Without growth, a full pass starts once this many times the threshold has been allocated. On a
/// large heap, where much may be waiting, a few times what the pass has to read is enough.
const TURNOVER: u64 = 64;
const LARGE_TURNOVER: (u64, u64) = (256 << 20, 4);
/// A buffer that moves to a new object looks newly allocated, so the objects must pay for such a
/// pass too, each for this much work.
const TURNOVER_WORK_PER_ALLOCATION: u64 = 16;
/// The growth outside the heap that starts a young pass, however few the objects.
const YOUNG_OUTSIDE_BYTES: u64 = 4 << 20;
const YOUNG_HANDLES: u64 = 12;
/// A process may have few handles whatever its memory, so a full pass starts at this many more than
/// the last one left, or an eighth more.
const HANDLE_HEADROOM: u64 = 32;
/// A pass has paid if it freed this many bytes outside the heap for each object that it examined.
const WORTHWHILE_BYTES: u64 = 64;

/// Which objects a pass examines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    /// The last few thousand that were allocated.
    Young,
    /// Those allocated since the last recent or full pass, and their nearest neighbours.
    Recent,
    Full,
}

/// The thread's memory at one moment. The bytes include those outside the heap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Usage {
    pub(crate) live_bytes: u64,
    pub(crate) allocated_bytes: u64,
    pub(crate) allocated_objects: u64,
    /// The live bytes that are in buffers, or were declared.
    pub(crate) outside_bytes: u64,
    pub(crate) handles: u64,
}

impl Usage {
    pub(crate) const NONE: Self = Self {
        live_bytes: 0,
        allocated_bytes: 0,
        allocated_objects: 0,
        outside_bytes: 0,
        handles: 0,
    };

    pub(crate) fn cell_bytes(&self) -> u64 {
        self.live_bytes - self.outside_bytes
    }
}

/// The figures of a pass.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub(crate) scope: Scope,
    pub(crate) at_start: Usage,
    pub(crate) examined: u64,
    /// The objects proved dead, not counting what then died by its count.
    pub(crate) garbage: u64,
    /// The work on what it could not free: live objects, their elements, and dead cells that weak
    /// pointers keep. The next pass may repeat it, so allocation must pay for it first.
    pub(crate) wasted_work: u64,
    /// Whether it met a cell or lock in use, whose targets it took for roots.
    pub(crate) skipped_a_part: bool,
}

impl Summary {
    pub(crate) const fn new(scope: Scope, at_start: Usage) -> Self {
        Self { scope, at_start, examined: 0, garbage: 0, wasted_work: 0, skipped_a_part: false }
    }

    /// Whether more than one object in `share` was garbage, or enough went with those that were.
    fn has_paid(&self, share: u64, now: Usage) -> bool {
        let freed_outside = self.at_start.outside_bytes.saturating_sub(now.outside_bytes);
        let has_freed_much =
            freed_outside > self.examined * WORTHWHILE_BYTES || now.handles < self.at_start.handles;
        self.garbage > self.examined / share || (self.garbage > 0 && has_freed_much)
    }

    /// The size of a heap that is as costly to trace.
    fn wasted_bytes(&self) -> u64 {
        self.wasted_work.saturating_mul(size_of::<usize>() as u64)
    }
}

/// What to do next about passes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Plan {
    Wait,
    Start(Scope),
    /// Forget the young objects so far, and log them from now on.
    RestartYoungLog,
    StopYoungLog,
}

pub(crate) struct Schedule {
    /// A full pass starts at this many live bytes, or when this much has ever been allocated.
    full_at_live: Cell<u64>,
    full_at_allocated: Cell<Amount>,
    /// The bytes outside the heap that went into those two.
    outside_at_full: Cell<u64>,
    /// About the most handles that full passes have left open of late.
    handles_in_use: Cell<u64>,
    wasted_by_full_pass: Cell<u64>,
    /// Whether a pass has been fruitful since the last full one began.
    has_seen_cycles: Cell<bool>,
    /// A recent pass starts at this many live bytes, which is that many above the last.
    recent_at_live: Cell<u64>,
    recent_headroom: Cell<u64>,
    recent_backoff: Backoff<MAX_RECENT_REST>,
    /// The full passes to come before recent ones resume.
    recent_resumes_in: Cell<u64>,
    /// The usage when the young log last started.
    before_young: Cell<Usage>,
    young_outside_headroom: Cell<u64>,
    young_backoff: Backoff<MAX_YOUNG_REST>,
    /// The young log restarts at this many objects ever allocated.
    young_resumes_at: Cell<u64>,
}

impl Schedule {
    pub(super) const fn new() -> Self {
        Self {
            full_at_live: Cell::new(MIN_HEADROOM),
            full_at_allocated: Cell::new(Amount { objects: 0, bytes: MIN_HEADROOM * TURNOVER }),
            outside_at_full: Cell::new(0),
            handles_in_use: Cell::new(0),
            wasted_by_full_pass: Cell::new(0),
            has_seen_cycles: Cell::new(false),
            recent_at_live: Cell::new(u64::MAX),
            recent_headroom: Cell::new(MIN_HEADROOM),
            recent_backoff: Backoff::new(),
            recent_resumes_in: Cell::new(0),
            before_young: Cell::new(Usage::NONE),
            young_outside_headroom: Cell::new(YOUNG_OUTSIDE_BYTES),
            young_backoff: Backoff::new(),
            young_resumes_at: Cell::new(0),
        }
    }

    /// For when no pass is running. `young` is what the young log holds, unless it is stopped.
    pub(crate) fn plan(&self, usage: Usage, young: Option<Amount>) -> Plan {
        let live = usage.live_bytes;
        // Memory that is gone, such as a mapped file, may be more than the heap can reach.
        let is_outdated = self.outside_at_full.get() / 4 > live.max(MIN_HEADROOM);
        let (in_use, turnover) = (self.handles_in_use.get(), self.full_at_allocated.get());
        if is_outdated
            || usage.handles >= in_use + HANDLE_HEADROOM.max(in_use / 8)
            || live >= self.full_at_live.get()
            || (usage.allocated_bytes >= turnover.bytes
                && usage.allocated_objects >= turnover.objects)
        {
            return Plan::Start(Scope::Full);
        }
        let is_recent_wanted = self.has_seen_cycles.get() && self.recent_resumes_in.get() == 0;
        if is_recent_wanted && live >= self.recent_at_live.get() {
            return Plan::Start(Scope::Recent);
        }
        let before = self.before_young.get();
        let has_grown_outside = usage.handles >= before.handles + YOUNG_HANDLES
            || usage.outside_bytes >= before.outside_bytes + self.young_outside_headroom.get();
        match young {
            Some(_) if has_grown_outside => Plan::Start(Scope::Young),
            None if has_grown_outside => Plan::RestartYoungLog,
            Some(young) if young.objects < YOUNG_OBJECTS => Plan::Wait,
            // If counting alone has freed nearly as much as was allocated, there is little to find.
            Some(young)
                if live > before.live_bytes + young.bytes / 8 || usage.handles > before.handles =>
            {
                Plan::Start(Scope::Young)
            }
            None if usage.allocated_objects < self.young_resumes_at.get() => Plan::Wait,
            _ => Plan::RestartYoungLog,
        }
    }

    pub(crate) fn note_young_log_restarted(&self, usage: Usage) {
        self.before_young.set(usage);
    }

    pub(super) fn wasted_by_full_pass(&self) -> u64 {
        self.wasted_by_full_pass.get()
    }

    pub(crate) fn after_pass(&self, summary: &Summary, usage: Usage, growth: f64) -> Plan {
        let was_fruitful = summary.has_paid(8, usage);
        let mut plan = Plan::Wait;
        match summary.scope {
            Scope::Young => {
                let unpaid = summary.wasted_work / (YOUNG_OBJECTS * YOUNG_WORK_PER_ALLOCATION);
                let rest = self.young_backoff.rest_after(was_fruitful).max(unpaid);
                self.young_outside_headroom.set(YOUNG_OUTSIDE_BYTES.max(summary.wasted_bytes()));
                if rest > 0 {
                    self.young_resumes_at.set(usage.allocated_objects + rest * YOUNG_OBJECTS);
                    plan = Plan::StopYoungLog;
                }
            }
            Scope::Recent => {
                let has_paid = summary.has_paid(3, usage);
                self.recent_resumes_in.set(self.recent_backoff.rest_after(has_paid) * 2);
            }
            Scope::Full => {
                self.set_thresholds(summary, usage, growth - 1.0);
                self.has_seen_cycles.set(false);
                self.recent_resumes_in.update(|passes| passes.saturating_sub(1));
            }
        }
        if summary.scope != Scope::Young {
            let unpaid = (summary.wasted_bytes() as f64 * (growth - 1.0) / 2.0) as u64;
            let headroom = self.recent_headroom.get().max(unpaid);
            self.recent_at_live.set(usage.live_bytes.saturating_add(headroom));
        }
        self.has_seen_cycles.update(|seen| seen || was_fruitful);
        self.before_young.set(usage);
        plan
    }

    fn set_thresholds(&self, summary: &Summary, usage: Usage, slack: f64) {
        let (live, allocated) = (usage.live_bytes, usage.allocated_bytes);
        // What was allocated during the pass has not been examined, and may all be garbage.
        let unexamined = allocated.saturating_sub(summary.at_start.allocated_bytes);
        let survived = live.saturating_sub(unexamined);
        let weight = survived.max(summary.wasted_bytes());
        let headroom = ((weight as f64 * slack) as u64).max(MIN_HEADROOM);
        let least_headroom = ((live as f64 * slack) as u64).max(headroom) / 2;
        let threshold = survived.saturating_add(headroom).max(live.saturating_add(least_headroom));
        self.full_at_live.set(threshold);
        self.outside_at_full.set(usage.outside_bytes);
        self.handles_in_use.update(|before| usage.handles.max(before - before.div_ceil(8)));
        self.wasted_by_full_pass.set(summary.wasted_work);
        let to_read = usage.cell_bytes().max(summary.wasted_bytes());
        let turnover =
            threshold.saturating_mul(TURNOVER).min(LARGE_TURNOVER.0 + to_read * LARGE_TURNOVER.1);
        self.full_at_allocated.set(Amount {
            objects: usage.allocated_objects + summary.wasted_work / TURNOVER_WORK_PER_ALLOCATION,
            bytes: allocated.saturating_add(turnover),
        });
        self.recent_headroom.set((headroom / 2).max(MIN_HEADROOM));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;
    const FULL_LOG: Option<Amount> = Some(Amount { objects: YOUNG_OBJECTS, bytes: 80_000 });

    fn usage(live_bytes: u64, allocated_bytes: u64) -> Usage {
        Usage { live_bytes, allocated_bytes, ..Usage::NONE }
    }

    /// After a full pass that left 100 MiB alive, with a growth of 1.5.
    fn settled(garbage: u64) -> Schedule {
        let (schedule, now) = (Schedule::new(), usage(100 * MIB, 100 * MIB));
        let summary = Summary { examined: 1000, garbage, ..Summary::new(Scope::Full, now) };
        schedule.after_pass(&summary, now, 1.5);
        schedule
    }

    #[test]
    fn a_full_pass_starts_at_the_growth_or_after_much_turnover() {
        let plan = |live, allocated| settled(0).plan(usage(live, allocated), Some(Amount::ZERO));
        assert_eq!(plan(149 * MIB, 700 * MIB), Plan::Wait);
        assert_eq!(plan(150 * MIB, 150 * MIB), Plan::Start(Scope::Full));
        assert_eq!(plan(100 * MIB, 800 * MIB), Plan::Start(Scope::Full));
    }

    #[test]
    fn buffers_and_handles_start_passes_however_few_the_objects_are() {
        let plan = |outside_bytes, handles| {
            let usage = Usage { outside_bytes, handles, ..usage(100 * MIB + outside_bytes, 0) };
            settled(0).plan(usage, Some(Amount::ZERO))
        };
        assert_eq!(plan(YOUNG_OUTSIDE_BYTES - 1, YOUNG_HANDLES - 1), Plan::Wait);
        let young = [plan(YOUNG_OUTSIDE_BYTES, 0), plan(0, YOUNG_HANDLES)];
        assert_eq!(young, [Plan::Start(Scope::Young); 2]);
        assert_eq!([plan(50 * MIB, 0), plan(0, HANDLE_HEADROOM)], [Plan::Start(Scope::Full); 2]);
    }

    #[test]
    fn a_recent_pass_starts_halfway_only_while_cycles_are_being_found() {
        let halfway = usage(125 * MIB, 125 * MIB);
        let plans = [0, 500].map(|garbage| settled(garbage).plan(halfway, Some(Amount::ZERO)));
        assert_eq!(plans, [Plan::Wait, Plan::Start(Scope::Recent)]);
    }

    #[test]
    fn a_young_pass_starts_only_if_counting_has_left_something() {
        let plan = |grown| settled(0).plan(usage(100 * MIB + grown, 101 * MIB), FULL_LOG);
        assert_eq!([plan(0), plan(40_000)], [Plan::RestartYoungLog, Plan::Start(Scope::Young)]);
    }

    #[test]
    fn young_passes_rest_after_one_that_found_little() {
        let schedule = Schedule::new();
        let summary = Summary { examined: 1000, ..Summary::new(Scope::Young, Usage::NONE) };
        assert_eq!(schedule.after_pass(&summary, Usage::NONE, 1.5), Plan::StopYoungLog);
        let plan =
            |allocated_objects| schedule.plan(Usage { allocated_objects, ..Usage::NONE }, None);
        assert_eq!(
            [YOUNG_OBJECTS - 1, YOUNG_OBJECTS].map(plan),
            [Plan::Wait, Plan::RestartYoungLog]
        );
    }
}
