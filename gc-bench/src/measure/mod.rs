//! What is measured inside the process that runs a workload.

pub mod allocator;
mod clock;
mod memory;
mod meter;

use std::time::Duration;

pub use clock::thread_time;
pub use memory::peak_resident_bytes;
pub use meter::Meter;
use serde::{Deserialize, Serialize};

/// One run of one workload on one contender.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sample {
    pub checksum: u64,
    pub seconds: f64,
    /// The process's peak resident memory, where the platform tells.
    pub peak_bytes: Option<u64>,
    /// The longest lap.
    pub longest_pause_seconds: Option<f64>,
    pub requests: Option<Percentiles>,
    pub collector: Option<CollectorStats>,
    /// Still allocated once the roots are dropped. Known only on the counting allocator.
    pub leaked_allocations: Option<u64>,
}

impl Sample {
    pub fn leaks(&self) -> bool {
        self.leaked_allocations.is_some_and(|leaked| leaked > 0)
    }
}

/// How long requests took, in seconds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Percentiles {
    pub p50: f64,
    pub p99: f64,
    pub p999: f64,
    pub max: f64,
}

impl Percentiles {
    pub const NAMES: [&str; 4] = ["p50", "p99", "p99.9", "max"];

    pub fn values(self) -> [f64; 4] {
        [self.p50, self.p99, self.p999, self.max]
    }
}

/// What our collector says of itself.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CollectorStats {
    pub allocations: u64,
    pub drains: u64,
    pub backups: u64,
    pub total_pause_seconds: f64,
    pub max_pause_seconds: f64,
    /// Reachable at the end of a workload whose live data stays level.
    pub live_bytes: Option<u64>,
    /// Known only with the feature `operations`.
    pub pointer_operations: Option<PointerOperations>,
}

/// Pointers made to existing objects.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PointerOperations {
    pub counted: u64,
    pub uncounted: u64,
}

impl CollectorStats {
    /// `max_pause` is from before the last drain, which a program would not have asked for. An
    /// everyday workload ends with a drain or collection of its own, and that one counts.
    pub fn read(max_pause: Duration) -> Self {
        let stats = deferred_gc::stats();
        Self {
            allocations: stats.allocations,
            drains: stats.drains,
            backups: stats.backups,
            total_pause_seconds: stats.total_pause.as_secs_f64(),
            max_pause_seconds: max_pause.as_secs_f64(),
            live_bytes: None,
            #[cfg(not(feature = "operations"))]
            pointer_operations: None,
            #[cfg(feature = "operations")]
            pointer_operations: {
                let made = deferred_gc::diagnostics::pointer_operations();
                Some(PointerOperations { counted: made.counted, uncounted: made.uncounted })
            },
        }
    }
}
