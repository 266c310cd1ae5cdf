//! How much one step may do.
//!
//! Work is counted in units of about one object or pointer visited. The clock is read only
//! between slices of work.

use std::time::Duration;

/// The work between two looks at the clock.
const SLICE: usize = 2048;
/// What a destructor adds to a slice, so that slow ones are noticed soon. It is not progress.
const DESTRUCTOR_SURCHARGE: usize = SLICE / 16;
const BUFFER_SURCHARGE: usize = SLICE / 48;

#[derive(Clone, Copy, Debug)]
pub(super) enum Limit {
    None,
    Work(usize),
    /// Stop when the time is up and at least the given work is done.
    Time(Duration, usize),
}

pub(super) struct Budget {
    /// What is left of the current slice.
    fuel: isize,
    /// All the fuel granted so far, less surcharges.
    granted: i64,
    destructors: usize,
    limit: Limit,
    is_exhausted: bool,
    stopwatch: Stopwatch,
}

impl Budget {
    pub(super) fn new(limit: Limit, stopwatch: Stopwatch) -> Self {
        let fuel = match limit {
            Limit::Work(units) => units.clamp(1, isize::MAX as usize) as isize,
            Limit::None | Limit::Time(..) => SLICE as isize,
        };
        Self { fuel, granted: fuel as i64, destructors: 0, limit, is_exhausted: false, stopwatch }
    }

    /// Whether the step may go on.
    #[inline]
    pub(super) fn proceed(&mut self) -> bool {
        self.fuel > 0 || self.refill()
    }

    /// The work that can be done before `proceed` must be asked again.
    #[inline]
    pub(super) fn fuel(&self) -> usize {
        self.fuel.max(0) as usize
    }

    #[inline]
    pub(super) fn spend(&mut self, units: usize) {
        self.fuel = self.fuel.saturating_sub_unsigned(units);
    }

    /// Pays for dropping one value, which may take any time.
    #[inline]
    pub(super) fn spend_on_destructor(&mut self) {
        self.spend_on_drops(1, if self.is_counted() { 0 } else { DESTRUCTOR_SURCHARGE });
    }

    /// Pays for dropping so many values that run none of the user's code.
    #[inline]
    pub(super) fn spend_on_buffers(&mut self, values: usize) {
        self.spend_on_drops(values, self.buffer_surcharge());
    }

    #[inline]
    pub(super) fn buffer_surcharge(&self) -> usize {
        if self.is_counted() { 0 } else { BUFFER_SURCHARGE }
    }

    #[inline]
    fn spend_on_drops(&mut self, values: usize, surcharge: usize) {
        self.destructors += values;
        self.spend(values * (1 + surcharge));
        self.granted -= (values * surcharge) as i64;
    }

    /// Whether the limit is an exact amount of work.
    #[inline]
    pub(super) fn is_counted(&self) -> bool {
        matches!(self.limit, Limit::Work(_))
    }

    /// The most work to start on without knowing that it is needed, if it cannot be split.
    pub(super) fn largest_gamble(&self) -> usize {
        const LEAST: usize = 2 * SLICE;
        /// Work that is not in order of address is slower than the rest.
        const NANOSECONDS_PER_UNIT: u128 = 6;

        LEAST.max(match self.limit {
            Limit::None => usize::MAX,
            Limit::Work(units) => units,
            Limit::Time(time, _) => {
                usize::try_from(time.as_nanos() / NANOSECONDS_PER_UNIT).unwrap_or(usize::MAX)
            }
        })
    }

    pub(super) fn destructors_run(&self) -> usize {
        self.destructors
    }

    pub(super) fn work_done(&self) -> usize {
        usize::try_from(self.granted.saturating_sub(self.fuel as i64)).unwrap_or(usize::MAX)
    }

    #[cold]
    fn refill(&mut self) -> bool {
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

/// Measures time on the targets that have a clock.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stopwatch(Option<std::time::Instant>);

impl Stopwatch {
    pub(super) const STOPPED: Self = Self(None);

    pub(super) fn start() -> Self {
        Self(
            (cfg!(any(unix, windows)) && !cfg!(target_family = "wasm"))
                .then(std::time::Instant::now),
        )
    }

    pub(super) fn elapsed(self) -> Option<Duration> {
        self.0.map(|start| start.elapsed())
    }

    pub(super) fn since(self, earlier: Self) -> Option<Duration> {
        Some(self.0?.saturating_duration_since(earlier.0?))
    }
}
