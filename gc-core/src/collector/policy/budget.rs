//! How much one step may do.
//!
//! Work is counted in units of about one object or pointer visited. The clock is read only
//! between slices of work.

use super::clock::Stopwatch;
use std::time::Duration;

/// The work between two looks at the clock.
const SLICE: usize = 2048;

/// What a drop uses of a slice beyond its one unit, so that slow ones are noticed soon.
#[derive(Clone, Copy)]
struct Surcharges {
    destructor: usize,
    buffers: usize,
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
    /// All the fuel granted so far.
    granted: i64,
    /// The calls into the user's destructors and finalizers.
    destructors: usize,
    /// The other values that were dropped.
    buffers: usize,
    surcharges: Surcharges,
    limit: Limit,
    is_exhausted: bool,
    stopwatch: Stopwatch,
}

impl Budget {
    #[inline]
    pub(crate) fn new(limit: Limit, stopwatch: Stopwatch) -> Self {
        let (fuel, surcharges) = match limit {
            Limit::Work(units) => {
                (units.clamp(1, isize::MAX as usize), Surcharges { destructor: 0, buffers: 0 })
            }
            _ => (SLICE, Surcharges { destructor: SLICE / 16, buffers: SLICE / 48 }),
        };
        Self {
            fuel: fuel as isize,
            granted: fuel as i64,
            destructors: 0,
            buffers: 0,
            surcharges,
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

    /// Pays in advance for one call into the user's code, which may take any time.
    #[inline]
    pub(crate) fn spend_on_destructor(&mut self) {
        if self.destructors == 0 {
            self.stopwatch.wake();
        }
        self.destructors += 1;
        self.fuel = self.fuel.wrapping_sub_unsigned(1 + self.surcharges.destructor);
    }

    /// Pays for dropping a value that runs none of the user's code, with fuel in hand.
    #[inline]
    pub(crate) fn spend_on_buffer(&mut self) {
        self.buffers += 1;
        self.fuel = self.fuel.wrapping_sub_unsigned(1 + self.surcharges.buffers);
    }

    /// The same for many, with or without fuel.
    #[inline]
    pub(crate) fn spend_on_buffers(&mut self, values: usize) {
        self.buffers += values;
        self.spend(values * (1 + self.surcharges.buffers));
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

    /// The calls into the user's destructors and finalizers so far.
    pub(crate) fn destructors_run(&self) -> usize {
        self.destructors
    }

    /// Those, and the other values that were dropped.
    pub(crate) fn values_dropped(&self) -> usize {
        self.destructors + self.buffers
    }

    #[inline]
    pub(crate) fn work_done(&self) -> usize {
        let surcharges = self.destructors as i64 * self.surcharges.destructor as i64
            + self.buffers as i64 * self.surcharges.buffers as i64;
        let spent = self.granted.saturating_sub(self.fuel as i64);
        usize::try_from(spent - surcharges).unwrap_or(usize::MAX)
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

    #[test]
    fn a_limit_on_work_is_exact_and_allows_some_progress() {
        assert_eq!(exhaust(Limit::Work(70), Budget::spend_on_destructor).destructors_run(), 70);
        assert_eq!(exhaust(Limit::Work(0), |budget| budget.spend(1)).work_done(), 1);
    }

    #[test]
    fn the_least_work_is_done_although_the_time_is_up() {
        let budget = exhaust(Limit::Time(Duration::ZERO, 5 * SLICE), |budget| budget.spend(1));
        assert_eq!(budget.work_done(), 5 * SLICE);
    }

    #[test]
    fn destructors_bring_the_clock_sooner_and_count_as_one_unit_each() {
        let budget = exhaust(Limit::Time(Duration::ZERO, 0), Budget::spend_on_destructor);
        assert!(budget.destructors_run() <= SLICE / 64);
        assert_eq!(budget.work_done(), budget.destructors_run());
    }
}
