//! Keeping the global allocator from saving up the frees of a long teardown.
//!
//! glibc merges small free chunks only at the next large request, and then all of them at once.
//! After a million values that is a pause of tens of milliseconds, so a long teardown makes such
//! a request now and then.

use std::cell::Cell;

const VALUES_PER_REQUEST: usize = 1 << 14;
/// More than glibc serves from its lists of small chunks. It is not a round number, as glibc stops
/// sorting what has been freed at the first chunk that fits exactly.
pub(crate) const LARGE_REQUEST: usize = 4200;

/// Has the allocator deal now with what this thread's arena has got back.
#[cold]
pub(crate) fn make_large_request() {
    if cfg!(target_env = "gnu") {
        let mut block = Vec::<u8>::new();
        _ = block.try_reserve_exact(LARGE_REQUEST);
        std::hint::black_box(block);
    }
}

/// The values that steps have dropped since one last finished its work, or made the request.
pub(super) struct AllocatorBacklog(Cell<usize>);

impl AllocatorBacklog {
    pub(super) const fn new() -> Self {
        Self(Cell::new(0))
    }

    #[inline]
    pub(super) fn note(&self, values_dropped: usize, is_finished: bool) {
        self.0.set(if is_finished { 0 } else { self.0.get().saturating_add(values_dropped) });
        if self.0.get() >= VALUES_PER_REQUEST {
            self.0.set(0);
            make_large_request();
        }
    }
}
