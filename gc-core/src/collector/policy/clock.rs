//! Time, on the targets that have a clock.

use std::time::{Duration, Instant};

const HAS_CLOCK: bool = cfg!(any(unix, windows)) && !cfg!(target_family = "wasm");

#[derive(Clone, Copy, Debug)]
pub(crate) enum Stopwatch {
    Off,
    /// It starts at [`Self::wake`]. Reading the clock costs more than the shortest steps do.
    Asleep,
    Since(Instant),
}

impl Stopwatch {
    pub(crate) fn start() -> Self {
        if HAS_CLOCK { Self::Since(Instant::now()) } else { Self::Off }
    }

    #[inline]
    pub(crate) fn wake(&mut self) {
        if let Self::Asleep = self {
            *self = Self::start();
        }
    }

    #[inline]
    pub(crate) fn elapsed(self) -> Option<Duration> {
        let Self::Since(start) = self else { return None };
        Some(start.elapsed())
    }

    /// The time between the starts of the two.
    pub(crate) fn after(self, earlier: Self) -> Option<Duration> {
        let (Self::Since(later), Self::Since(earlier)) = (self, earlier) else { return None };
        Some(later.saturating_duration_since(earlier))
    }
}
