//! How much one step may do.
//!
//! Work is counted in units of about one object or pointer visited. The clock is read only
//! between slices of work.

use super::clock::Stopwatch;
use std::time::Duration;

/// The work between two looks at the clock.
const SLICE: usize = 2048;

/// What dropping a value involves. Each drop is one unit of work, but under a time limit the
/// slower kinds use more of a slice, so that the clock is read sooner: two to the power given here.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DropCost {
    Pointers = 0,
    Buffers = 5,
    /// A call into the user's code, which may take any time.
    Destructor = 7,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Limit {
    None,
    Work(usize),
    /// Stop when the time is up and at least the given work is done.
    Time(Duration, usize),
}

pub(crate) struct Budget {
    /// What is left of the current slice.
    fuel: isize,
    /// All the fuel granted so far, less what drops used beyond their work.
    granted: i64,
    /// The calls into the user's destructors and finalizers.
    destructors: usize,
    /// Those, and the values that had buffers to free.
    values_dropped: usize,
    limit: Limit,
    is_exhausted: bool,
    stopwatch: Stopwatch,
}

impl Budget {
    #[inline]
    pub(crate) fn new(limit: Limit, stopwatch: Stopwatch) -> Self {
        let fuel = match limit {
            Limit::Work(units) => units.clamp(1, isize::MAX as usize),
            Limit::None | Limit::Time(..) => SLICE,
        };
        Self {
            fuel: fuel as isize,
            granted: fuel as i64,
            destructors: 0,
            values_dropped: 0,
            limit,
            is_exhausted: false,
            stopwatch,
        }
    }

    /// Whether the step may go on.
    #[inline]
    pub(crate) fn proceed(&mut self) -> bool {
        self.fuel > 0 || self.refill()
    }

    /// The work that can be done before `proceed` must be asked again.
    #[inline]
    pub(crate) fn fuel(&self) -> usize {
        self.fuel.max(0) as usize
    }

    #[inline]
    pub(crate) fn spend(&mut self, units: usize) {
        self.fuel = self.fuel.saturating_sub_unsigned(units);
    }

    /// Lets so many more units be spent, which do not count as work done.
    #[inline]
    pub(crate) fn excuse(&mut self, units: usize) {
        self.fuel = self.fuel.saturating_add_unsigned(units);
    }

    /// How many such drops can be done before `proceed` must be asked again: at least one.
    #[inline]
    pub(crate) fn begin_drops(&mut self, cost: DropCost) -> usize {
        if cost == DropCost::Destructor {
            self.stopwatch.wake();
        }
        (self.fuel().saturating_sub(1) >> self.weight(cost)) + 1
    }

    #[inline]
    pub(crate) fn spend_on_drops(&mut self, cost: DropCost, values: usize) {
        let fuel = values << self.weight(cost);
        self.spend(fuel);
        self.granted -= (fuel - values) as i64;
        self.destructors += if cost == DropCost::Destructor { values } else { 0 };
        self.values_dropped += if cost == DropCost::Pointers { 0 } else { values };
    }

    /// Pays in advance for one.
    #[inline]
    pub(crate) fn spend_on_drop(&mut self, cost: DropCost) {
        self.begin_drops(cost);
        self.spend_on_drops(cost, 1);
    }

    #[inline]
    fn weight(&self, cost: DropCost) -> u32 {
        if self.is_counted() { 0 } else { cost as u32 }
    }

    /// Whether the limit is an exact amount of work.
    #[inline]
    pub(crate) fn is_counted(&self) -> bool {
        matches!(self.limit, Limit::Work(_))
    }

    /// The most work to do in one go when it may turn out to be wasted.
    pub(crate) fn max_unsplittable_work(&self) -> usize {
        const LEAST: usize = 2 * SLICE;
        /// Work that is not in order of address is slower than the rest.
        const NANOSECONDS_PER_UNIT: u64 = 6;

        LEAST.max(match self.limit {
            Limit::None => usize::MAX,
            Limit::Work(units) => units,
            Limit::Time(time, _) => {
                let nanoseconds = u64::try_from(time.as_nanos()).unwrap_or(u64::MAX);
                usize::try_from(nanoseconds / NANOSECONDS_PER_UNIT).unwrap_or(usize::MAX)
            }
        })
    }

    /// The work after which a guess should leave the rest of an object for later, if any. It is more
    /// than the fuel can be.
    pub(crate) fn most_work_on_one_object(&self) -> Option<usize> {
        const AT_ONCE: usize = 8;
        let most = self.max_unsplittable_work();
        (most != usize::MAX).then(|| self.fuel().max(SLICE).saturating_add(most / AT_ONCE))
    }

    /// The calls into the user's destructors and finalizers so far.
    pub(crate) fn destructors_run(&self) -> usize {
        self.destructors
    }

    /// Those, and the values that had buffers to free.
    pub(crate) fn values_dropped(&self) -> usize {
        self.values_dropped
    }

    #[inline]
    pub(crate) fn work_done(&self) -> usize {
        usize::try_from(self.granted.saturating_sub(self.fuel as i64).max(0)).unwrap_or(usize::MAX)
    }

    pub(crate) fn stopwatch(&self) -> Stopwatch {
        self.stopwatch
    }

    #[cold]
    fn refill(&mut self) -> bool {
        self.stopwatch.wake();
        self.is_exhausted = self.is_exhausted
            || match self.limit {
                Limit::None => false,
                Limit::Work(_) => true,
                Limit::Time(time, least_work) => {
                    let work = self.work_done();
                    work >= least_work
                        && self.stopwatch.elapsed().unwrap_or(guess_time(work)) >= time
                }
            };
        if !self.is_exhausted {
            self.granted += SLICE as i64 - self.fuel as i64;
            self.fuel = SLICE as isize;
        }
        !self.is_exhausted
    }
}

/// Stands in for the clock where there is none.
fn guess_time(work: usize) -> Duration {
    const NANOSECONDS_PER_UNIT: u64 = 4;
    Duration::from_nanos((work as u64).saturating_mul(NANOSECONDS_PER_UNIT))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exhaust(limit: Limit, spend: fn(&mut Budget)) -> Budget {
        let mut budget = Budget::new(limit, Stopwatch::Off);
        while budget.proceed() {
            spend(&mut budget);
        }
        budget
    }

    fn run_destructor(budget: &mut Budget) {
        budget.spend_on_drop(DropCost::Destructor);
    }

    #[test]
    fn a_limit_on_work_is_exact_and_allows_some_progress() {
        assert_eq!(exhaust(Limit::Work(70), run_destructor).destructors_run(), 70);
        assert_eq!(exhaust(Limit::Work(0), |budget| budget.spend(1)).work_done(), 1);
    }

    #[test]
    fn the_least_work_is_done_although_the_time_is_up() {
        let budget = exhaust(Limit::Time(Duration::ZERO, 5 * SLICE), |budget| budget.spend(1));
        assert_eq!(budget.work_done(), 5 * SLICE);
    }

    #[test]
    fn destructors_bring_the_clock_sooner_and_count_as_one_unit_each() {
        let budget = exhaust(Limit::Time(Duration::ZERO, 0), run_destructor);
        assert!(budget.destructors_run() <= SLICE / 64);
        assert_eq!(budget.work_done(), budget.destructors_run());
    }
}
