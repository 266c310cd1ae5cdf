//! How much allocation pays for a step, and for a full pass.
//!
//! A full pass waits until as much has been added as the last one found alive, which keeps the
//! total linear.

use super::global::GLOBAL;
use std::sync::atomic::Ordering::Relaxed;

/// A thread takes a step this often, and sooner if large objects add up to [`DEBT_OF_STEP`] bytes.
pub(super) const ALLOCATIONS_PER_STEP: u64 = 256;
pub(super) const DEBT_OF_STEP: u64 = 256 << 10;
/// A retired object counts as large: it is known to be garbage, and may own much that is not seen.
pub(super) const DEBT_OF_RETIREMENT: usize = DEBT_OF_STEP as usize / 64;
const LEAST_PRESSURE: usize = 256 << 10;

pub(super) fn is_full_pass_due() -> bool {
    GLOBAL.pressure.load(Relaxed) >= GLOBAL.old_cost.load(Relaxed).max(LEAST_PRESSURE)
}

/// Whether a full pass is due, and falls to the caller.
pub(super) fn take_full_pass() -> bool {
    is_full_pass_due() && GLOBAL.pressure.swap(0, Relaxed) >= LEAST_PRESSURE
}
