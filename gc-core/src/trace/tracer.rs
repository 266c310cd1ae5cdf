//! The sink that `Trace::trace` reports to.

use std::fmt;
use std::ptr::NonNull;

/// Collects the pointers that a value reports. Pass it on to the `trace` of each field.
///
/// See [`Trace`](super::Trace) for an example.
pub struct Tracer {
    /// The addresses of the values pointed to.
    pub(crate) edges: Vec<NonNull<u8>>,
    /// Whether some part could not be looked into, so that `edges` may be incomplete.
    pub(crate) skipped_a_part: bool,
    /// The elements of collections looked at, pointers or not. Pacing pays for them.
    pub(crate) elements_seen: usize,
}

impl Tracer {
    pub(crate) const fn new() -> Self {
        Self { edges: Vec::new(), skipped_a_part: false, elements_seen: 0 }
    }

    /// Notes a counted pointer to the value at `target`.
    #[inline(always)]
    pub(crate) fn report(&mut self, target: NonNull<u8>) {
        self.edges.push(target);
    }

    /// Notes a cell or lock that is in use and so cannot be traced now.
    #[inline]
    pub(crate) fn skip_busy_part(&mut self) {
        self.skipped_a_part = true;
    }
}

impl fmt::Debug for Tracer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracer").finish_non_exhaustive()
    }
}
