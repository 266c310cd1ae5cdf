//! How hard to work while what objects hold outside the heap is growing.
//!
//! A few allocations can stand for many megabytes or many files, so the usual work for each
//! allocation would let a pass fall far behind.

use super::schedule::Usage;
use std::cell::Cell;

/// This much growth calls for a step.
const NOTICED_BYTES: u64 = 256 << 10;
const NOTICED_HANDLES: u64 = 4;
/// A pass should end before the bytes have grown by this and an eighth, or the handles by that.
const BYTES_PER_PASS: u64 = 8 << 20;
const HANDLES_PER_PASS: u64 = 16;
/// A pass does about one unit of work for so many bytes of cells.
const CELL_BYTES_PER_UNIT: u64 = 4;

pub(crate) struct Pressure {
    /// The most bytes and handles since the collector last had nothing to do.
    peak: Cell<(u64, u64)>,
    /// The work that the last growth called for, and the objects ever allocated by then.
    last: Cell<(f64, u64)>,
}

impl Pressure {
    pub(super) const fn new() -> Self {
        Self { peak: Cell::new((0, 0)), last: Cell::new((0.0, 0)) }
    }

    /// For when the collector has nothing to do.
    #[inline]
    pub(crate) fn settle(&self, usage: Usage) {
        self.peak.set((usage.outside_bytes, usage.handles));
        self.last.set((0.0, 0));
    }

    /// If a step is called for, the work for each allocation from now on. `wasted_work` is that
    /// of the last full pass.
    pub(super) fn demand(
        &self,
        usage: Usage,
        wasted_work: u64,
        allocated_objects: impl FnOnce() -> u64,
    ) -> Option<usize> {
        let (bytes, handles) = self.peak.get();
        let grown =
            (usage.outside_bytes.saturating_sub(bytes), usage.handles.saturating_sub(handles));
        if grown.0 < NOTICED_BYTES && grown.1 < NOTICED_HANDLES {
            return None;
        }
        self.peak.set((bytes + grown.0, handles + grown.1));
        let share = grown.0 as f64 / (BYTES_PER_PASS + usage.live_bytes / 8) as f64
            + grown.1 as f64 / HANDLES_PER_PASS as f64;
        let pass = usage.cell_bytes() / CELL_BYTES_PER_UNIT + 2 * wasted_work;
        let (work, now) = (share * pass as f64, allocated_objects());
        let (last_work, then) = self.last.replace((work, now));
        // One jump, as when a large vector doubles, is no trend.
        Some((work.min(last_work) / now.saturating_sub(then).max(1) as f64) as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The demands as the bytes beside 8 MiB of cells take these values, 10 allocations apart.
    fn demands<const N: usize>(mebibytes: [u64; N]) -> [Option<usize>; N] {
        let (pressure, mut objects) = (Pressure::new(), 0);
        mebibytes.map(|outside| {
            objects += 10;
            let usage = Usage {
                live_bytes: (8 + outside) << 20,
                outside_bytes: outside << 20,
                ..Usage::NONE
            };
            pressure.demand(usage, 0, || objects)
        })
    }

    #[test]
    fn one_jump_and_buffers_that_come_and_go_demand_no_work() {
        assert_eq!(demands([100, 0, 100, 100]), [Some(0), None, None, None]);
    }

    #[test]
    fn steady_growth_demands_a_pass_within_a_few_mebibytes() {
        let [_, Some(rate)] = demands([1, 2]) else { panic!() };
        let mebibytes_per_pass = (8 << 20) / CELL_BYTES_PER_UNIT as usize / (rate * 10);
        assert_eq!(mebibytes_per_pass, 9);
    }
}
