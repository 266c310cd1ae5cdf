//! When empty blocks go back to the system.

use super::clock::Stopwatch;
use std::cell::Cell;
use std::time::Duration;

/// Blocks go back if nothing needed them for this long, or while the heap was allocated twice over.
const IDLE_TIME: Duration = Duration::from_secs(1);
const MIN_IDLE_ALLOCATION: u64 = 8 << 20;
/// Recycled cells keep their blocks, so they go back to them after this much allocation.
const FLUSH_PERIOD: u64 = 1 << 20;
/// What an automatic step may give back. Unmapping pages is slow.
const DISCARD_PER_STEP: usize = 256 << 10;

pub(crate) struct Spare {
    /// When the current period began, and the bytes ever allocated by then.
    period_start: Cell<(Stopwatch, u64)>,
    to_discard: Cell<usize>,
    flush_at: Cell<u64>,
}

impl Spare {
    pub(super) const fn new() -> Self {
        Self {
            period_start: Cell::new((Stopwatch::Off, 0)),
            to_discard: Cell::new(0),
            flush_at: Cell::new(FLUSH_PERIOD),
        }
    }

    pub(crate) fn is_time_to_flush(&self, allocated_bytes: u64) -> bool {
        let is_time = allocated_bytes >= self.flush_at.get();
        if is_time {
            self.flush_at.set(allocated_bytes + FLUSH_PERIOD);
        }
        is_time
    }

    /// The bytes that this step should give back. At the end of each period it asks for those
    /// that nothing has needed since it last asked.
    pub(crate) fn bytes_to_discard(
        &self,
        now: Stopwatch,
        allocated_bytes: u64,
        heap_bytes: usize,
        take_idle_bytes: impl FnOnce() -> usize,
    ) -> usize {
        let (then, allocated_then) = self.period_start.get();
        let period = MIN_IDLE_ALLOCATION.max(2 * heap_bytes as u64);
        if allocated_bytes.saturating_sub(allocated_then) >= period
            || now.after(then).is_some_and(|idle| idle >= IDLE_TIME)
            || allocated_then == 0
        {
            self.period_start.set((now, allocated_bytes));
            self.to_discard.set(take_idle_bytes());
        }
        let bytes = self.to_discard.get().min(DISCARD_PER_STEP);
        self.to_discard.update(|left| left - bytes);
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn idle_blocks_go_back_a_little_at_a_time_once_a_period_has_passed() {
        let spare = Spare::new();
        let step = |allocated, idle| spare.bytes_to_discard(Stopwatch::Off, allocated, 0, || idle);
        assert_eq!([step(1, 0), step(MIN_IDLE_ALLOCATION, usize::MAX)], [0, 0]);
        let discarded = [0; 3].map(|_| step(MIN_IDLE_ALLOCATION + 1, DISCARD_PER_STEP + 5));
        assert_eq!(discarded, [DISCARD_PER_STEP, 5, 0]);
    }
}
