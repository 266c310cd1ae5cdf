//! When automatic steps start.

use super::budget::Limit;
use super::config::{Config, DEFAULT_INTERVAL};
use super::schedule::MIN_HEADROOM;
use std::cell::Cell;
use std::time::Duration;

/// A value counts as one allocation, and one more for each this many bytes.
const BYTES_PER_ALLOCATION: usize = 64;
/// The allocations between drains, of values whose destructors may release what nobody can see.
const RESOURCE_DRAIN_INTERVAL: usize = 30;
/// While work remains, at least this much is done for each allocation. It is several times what
/// an object costs to collect, so the collector cannot fall behind.
const WORK_PER_ALLOCATION: usize = 32;
/// During a pass, that rate doubles each time the heap grows by one part in this many.
const DOUBLINGS_PER_HEAP: u64 = 20;
const MAX_DOUBLINGS: u64 = 12;
/// The words of stack that an allocation pays for. A longer scan stretches the interval.
const SCANNED_PER_ALLOCATION: usize = 64;
/// The same for values with resources. Only a scan of the whole stack can be that long.
const SCANNED_PER_RESOURCE: usize = 1 << 15;

/// What an allocation has to do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Due {
    Nothing,
    /// A drain, for the sake of the resources that wait.
    Drain(Limit),
    /// A drain, and a share of a backup pass.
    Step(Limit),
    /// A whole collection, in stress mode.
    Everything,
}

/// What a step did, and what it cost.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub(crate) reached_goal: bool,
    pub(crate) work: usize,
    pub(crate) values_dropped: usize,
    /// The cost of the scan, in words.
    pub(crate) scanned: usize,
}

/// Counts allocations. Its event is due once it is negative.
struct Countdown {
    left: Cell<isize>,
    interval: Cell<usize>,
}

impl Countdown {
    const fn new() -> Self {
        Self { left: Cell::new(0), interval: Cell::new(0) }
    }

    /// Returns whether the event is still to come.
    #[inline]
    fn charge(&self, allocations: usize) -> bool {
        let left = self.left.get().wrapping_sub_unsigned(allocations);
        self.left.set(left);
        left >= 0
    }

    #[inline]
    fn is_due(&self) -> bool {
        self.left.get() < 0
    }

    /// The allocation that is under way is the first of these.
    #[inline]
    fn set(&self, allocations: usize) {
        self.left.set(isize::try_from(allocations.saturating_sub(1)).unwrap_or(isize::MAX));
    }
}

pub(crate) struct Pacer {
    step: Countdown,
    resource_drain: Countdown,
    /// Allocations beyond the interval that no step has worked for yet.
    arrears: Cell<usize>,
    /// The work that the next step owes because a long scan has put it back.
    owed_for_scan: Cell<usize>,
    /// The work for each allocation that growth outside the heap calls for.
    demanded: Cell<usize>,
    /// How long the last step took, of those that were timed and dropped values.
    last_drops_took: Cell<Duration>,
}

impl Pacer {
    pub(super) const fn new() -> Self {
        Self {
            step: Countdown::new(),
            resource_drain: Countdown::new(),
            arrears: Cell::new(0),
            owed_for_scan: Cell::new(0),
            demanded: Cell::new(0),
            last_drops_took: Cell::new(Duration::MAX),
        }
    }

    pub(super) fn restart(&self, config: &Config) {
        let (step, resource_drain) = match (config.automatic, config.stress) {
            (false, _) => (usize::MAX, usize::MAX),
            (true, true) => (1, 1),
            (true, false) => {
                let scale = (config.interval / DEFAULT_INTERVAL).max(1);
                (config.interval, RESOURCE_DRAIN_INTERVAL.saturating_mul(scale))
            }
        };
        self.step.interval.set(step);
        self.step.set(step.saturating_add(1));
        self.resource_drain.interval.set(resource_drain);
        self.resource_drain.set(resource_drain);
        self.arrears.set(0);
    }

    /// Counts an allocation. Returns whether nothing is due.
    #[inline]
    pub(crate) fn charge(&self, size: usize, may_hide_resources: bool) -> bool {
        self.step.charge(1 + size / BYTES_PER_ALLOCATION)
            && (!may_hide_resources || self.resource_drain.charge(1))
    }

    /// Makes a step due, and has each allocation pay for this much work until [`Self::end_demand`].
    pub(super) fn demand(&self, work_per_allocation: usize) {
        self.demanded.set(work_per_allocation);
        self.hurry();
    }

    #[inline]
    pub(super) fn end_demand(&self) {
        self.demanded.set(0);
    }

    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        self.step.is_due() || self.resource_drain.is_due()
    }

    #[inline]
    pub(crate) fn is_in_arrears(&self) -> bool {
        self.arrears.get() > 0
    }

    /// Makes a step due.
    pub(crate) fn hurry(&self) {
        self.step.left.update(|left| left.min(-1));
    }

    /// Makes a step due before cells of more than so many bytes have been allocated.
    pub(crate) fn step_within(&self, bytes: u64) {
        let allocations = bytes / (2 * BYTES_PER_ALLOCATION as u64);
        self.step.left.update(|left| left.min(isize::try_from(allocations).unwrap_or(isize::MAX)));
    }

    /// Starts the next interval. What cannot be done now is added to the arrears.
    #[inline]
    pub(crate) fn take_due(&self, config: &Config, can_step: bool) -> Due {
        let (is_step, interval) = (self.step.is_due(), self.step.interval.get());
        let mut arrears = self.arrears.get();
        if is_step {
            arrears = arrears.saturating_add(self.step.left.get().unsigned_abs() - 1);
            self.step.set(interval);
        }
        self.resource_drain.set(self.resource_drain.interval.get());

        if !config.automatic {
            Due::Nothing
        } else if !can_step {
            self.arrears.set(arrears.saturating_add(if is_step { interval } else { 1 }));
            Due::Nothing
        } else if config.stress {
            self.arrears.set(0);
            Due::Everything
        } else if is_step {
            self.arrears.set(0);
            let owed = arrears.saturating_mul(WORK_PER_ALLOCATION).max(self.owed_for_scan.take());
            Due::Step(Limit::Time(config.pause_budget, owed.max(self.demanded.get())))
        } else {
            // A look at the clock costs as much as several quick destructors.
            let were_quick = self.last_drops_took.get() < config.pause_budget;
            let unwatched = if were_quick { RESOURCE_DRAIN_INTERVAL } else { 0 };
            Due::Drain(Limit::Time(config.pause_budget, unwatched))
        }
    }

    #[inline]
    pub(crate) fn note_pause(&self, pause: Duration, outcome: &Outcome) {
        if outcome.values_dropped > 0 {
            self.last_drops_took.set(pause);
        }
    }

    /// A step that ran out of time brings the next one forward. If a pass is running, `pass` has
    /// the live bytes of cells at its start and now.
    pub(crate) fn after_step(&self, outcome: &Outcome, pass: Option<(u64, u64)>) {
        let (mut interval, least) =
            (self.step.interval.get(), outcome.scanned / SCANNED_PER_ALLOCATION);
        if !outcome.reached_goal {
            let rate = work_per_allocation(pass).max(self.demanded.get());
            interval = interval.min(outcome.work / rate);
            self.owed_for_scan.set(least.saturating_mul(rate));
        }
        self.step.set(interval.max(least));
        self.after_drain(outcome);
    }

    #[inline]
    pub(crate) fn after_drain(&self, outcome: &Outcome) {
        /// While drops are behind, this many are done for each allocation that may add one.
        const DROPS_PER_ALLOCATION: usize = 4;
        /// A step that did fewer was cut short by other work, such as a long cascade.
        const SLOW_DROPS: usize = 8;

        let mut interval = self.resource_drain.interval.get();
        if !outcome.reached_goal && outcome.values_dropped >= SLOW_DROPS {
            interval = interval.min(outcome.values_dropped / DROPS_PER_ALLOCATION);
        }
        self.resource_drain.set(interval.max(outcome.scanned / SCANNED_PER_RESOURCE));
    }
}

/// Objects with many pointers cost more than the usual rate pays for. The longer a pass lets the
/// heap grow, the harder it works, which bounds the growth whatever the objects are.
fn work_per_allocation(pass: Option<(u64, u64)>) -> usize {
    let Some((before, now)) = pass else { return WORK_PER_ALLOCATION };
    let doublings = now.saturating_sub(before) / (before.max(MIN_HEADROOM) / DOUBLINGS_PER_HEAP);
    WORK_PER_ALLOCATION << doublings.min(MAX_DOUBLINGS)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONFIG: Config = Config::BUILT_IN;

    fn pacer() -> Pacer {
        let pacer = Pacer::new();
        pacer.restart(&CONFIG);
        pacer
    }

    /// Allocates up to and including the allocation that finds work due.
    fn allocations_until_due(pacer: &Pacer, size: usize, may_hide_resources: bool) -> usize {
        (1..).find(|_| !pacer.charge(size, may_hide_resources)).unwrap()
    }

    #[test]
    fn a_step_is_due_every_interval() {
        let pacer = pacer();
        allocations_until_due(&pacer, 8, false);
        assert!(matches!(pacer.take_due(&CONFIG, true), Due::Step(Limit::Time(_, 0))));
        assert_eq!(allocations_until_due(&pacer, 8, false), DEFAULT_INTERVAL);
    }

    #[test]
    fn resources_bring_only_a_drain_forward() {
        let pacer = pacer();
        assert_eq!(allocations_until_due(&pacer, 8, true), RESOURCE_DRAIN_INTERVAL);
        assert!(matches!(pacer.take_due(&CONFIG, true), Due::Drain(_)));
    }

    #[test]
    fn a_drain_looks_at_the_clock_late_only_while_drops_are_quick() {
        let (pacer, outcome) = (pacer(), Outcome { values_dropped: 30, ..Outcome::default() });
        let unwatched = || match pacer.take_due(&CONFIG, true) {
            Due::Drain(Limit::Time(_, work)) => work,
            due => panic!("{due:?}"),
        };
        assert_eq!(unwatched(), 0);
        pacer.note_pause(CONFIG.pause_budget / 2, &outcome);
        assert_eq!(unwatched(), RESOURCE_DRAIN_INTERVAL);
        pacer.note_pause(CONFIG.pause_budget, &outcome);
        assert_eq!(unwatched(), 0);
    }

    #[test]
    fn a_step_that_could_not_run_is_owed() {
        let pacer = pacer();
        allocations_until_due(&pacer, 8, false);
        assert!(matches!(pacer.take_due(&CONFIG, false), Due::Nothing) && pacer.is_in_arrears());
        pacer.hurry();
        let Due::Step(Limit::Time(_, owed)) = pacer.take_due(&CONFIG, true) else { panic!() };
        assert_eq!((owed, pacer.is_in_arrears()), (DEFAULT_INTERVAL * WORK_PER_ALLOCATION, false));
    }

    #[test]
    fn an_unfinished_step_buys_allocations_by_its_work_and_fewer_as_the_heap_grows() {
        let outcome = Outcome { work: 100 * WORK_PER_ALLOCATION, ..Outcome::default() };
        let bought = [None, Some((20 << 20, 22 << 20))].map(|pass| {
            let pacer = pacer();
            pacer.after_step(&outcome, pass);
            allocations_until_due(&pacer, 8, false)
        });
        assert_eq!(bought, [100, 25]);
    }

    #[test]
    fn a_long_scan_puts_the_next_step_back() {
        let (pacer, scanned) = (pacer(), 5000 * SCANNED_PER_ALLOCATION);
        pacer.after_step(&Outcome { reached_goal: true, scanned, ..Outcome::default() }, None);
        assert_eq!(allocations_until_due(&pacer, 8, false), 5000);
    }

    #[test]
    fn an_unfinished_step_that_a_scan_puts_back_is_followed_by_a_longer_one() {
        let (pacer, scanned) = (pacer(), 5000 * SCANNED_PER_ALLOCATION);
        pacer.after_step(&Outcome { scanned, ..Outcome::default() }, None);
        allocations_until_due(&pacer, 8, false);
        let Due::Step(Limit::Time(_, owed)) = pacer.take_due(&CONFIG, true) else { panic!() };
        assert_eq!(owed, 5000 * WORK_PER_ALLOCATION);
    }
}
