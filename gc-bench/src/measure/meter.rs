//! The clock: total time, and pauses as the program sees them.
//!
//! A workload ends a lap every few microseconds of its own work. Whatever holds it up (a
//! collection, a chain of destructors, the allocator, the operating system) makes one lap long.

use std::time::{Duration, Instant};

use hdrhistogram::Histogram;

use super::{Percentiles, Sample, memory};

pub struct Meter {
    laps_enabled: bool,
    started: Instant,
    lap_started: Instant,
    longest_lap: Duration,
    in_requests: bool,
    /// Nanoseconds. Allocated up front, so that it takes no part in the run.
    requests: Histogram<u32>,
}

impl Meter {
    pub fn new(laps_enabled: bool) -> Self {
        let now = Instant::now();
        Self {
            laps_enabled,
            started: now,
            lap_started: now,
            longest_lap: Duration::ZERO,
            in_requests: false,
            requests: Histogram::new_with_max(1 << 40, 2).expect("the bounds are valid"),
        }
    }

    pub fn start(&mut self) {
        self.started = Instant::now();
        self.lap_started = self.started;
    }

    /// From here on each lap is a request, and counts towards the percentiles.
    pub fn begin_requests(&mut self) {
        self.in_requests = true;
    }

    #[inline(never)]
    pub fn lap(&mut self) {
        if self.laps_enabled {
            let now = Instant::now();
            self.record(now - self.lap_started);
            self.lap_started = now;
        }
    }

    fn record(&mut self, lap: Duration) {
        self.longest_lap = self.longest_lap.max(lap);
        if self.in_requests {
            self.requests.saturating_record(lap.as_nanos() as u64);
        }
    }

    /// Reads the total time. Work since the last lap counts as time, but not as a pause.
    pub fn stop(&self, checksum: u64) -> Sample {
        let seconds = self.started.elapsed().as_secs_f64();
        let longest = self.longest_lap.as_secs_f64();
        // The histogram rounds up, by under 1%.
        let at = |quantile| longest.min(self.requests.value_at_quantile(quantile) as f64 / 1e9);
        Sample {
            checksum,
            seconds,
            peak_bytes: memory::peak_resident_bytes(),
            longest_pause_seconds: self.laps_enabled.then_some(longest),
            requests: (!self.requests.is_empty()).then(|| Percentiles {
                p50: at(0.5),
                p99: at(0.99),
                p999: at(0.999),
                max: at(1.0),
            }),
            ..Sample::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn set_up_counts_towards_the_longest_pause_but_not_the_percentiles() {
        let mut meter = Meter::new(true);
        meter.record(Duration::from_secs(3));
        meter.begin_requests();
        (1..=1000).for_each(|micros| meter.record(Duration::from_micros(micros)));

        let sample = meter.stop(0);
        assert_eq!(sample.longest_pause_seconds, Some(3.0));
        let Percentiles { p50, p99, p999, max } = sample.requests.unwrap();
        for (found, expected) in [(p50, 500e-6), (p99, 990e-6), (p999, 999e-6), (max, 1e-3)] {
            assert!((found / expected - 1.0).abs() < 0.01, "{found} is not {expected}");
        }
    }
}
