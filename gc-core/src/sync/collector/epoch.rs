//! Grace periods, from a crossbeam-epoch collector of our own.
//!
//! Deferred work runs inside any thread's `pin`, so it must never run user code.

use crossbeam_epoch::{Collector, LocalHandle};
use std::cell::RefCell;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(super) use crossbeam_epoch::Guard as Pin;

static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);
/// The deferred calls that have not run yet.
static DEFERRED: AtomicUsize = AtomicUsize::new(0);

/// A thread's membership, taken out at its first pin.
pub(super) struct Participant(RefCell<Option<LocalHandle>>);

impl Participant {
    pub(super) const fn new() -> Self {
        Self(RefCell::new(None))
    }

    /// `None` until it has joined.
    #[inline]
    pub(super) fn pin(&self) -> Option<Pin> {
        // SAFETY: pinning calls none of the functions below, which alone borrow the cell mutably.
        unsafe { self.0.try_borrow_unguarded() }.ok()?.as_ref().map(LocalHandle::pin)
    }

    pub(super) fn join(&self) -> Pin {
        let handle = COLLECTOR.register();
        let pin = handle.pin();
        self.0.replace(Some(handle));
        pin
    }

    /// Pins that exist stay valid.
    pub(super) fn leave(&self) {
        if let Some(handle) = self.0.take() {
            // Leaving queues a bag, which `advances_needed` must know of.
            defer(&handle.pin(), || ());
        }
    }
}

/// Runs `work` once every pin that exists now is gone, and after the next [`advance`].
pub(super) fn defer(pin: &Pin, work: impl FnOnce() + Send + 'static) {
    DEFERRED.fetch_add(1, Relaxed);
    pin.defer(move || {
        work();
        DEFERRED.fetch_sub(1, Relaxed);
    });
}

/// Shares what this thread has deferred, tries to start a new epoch, and runs some of what is due.
pub(super) fn advance(pin: Pin) {
    pin.flush();
}

/// How many advances run all that has been deferred, if nothing is pinned. Each runs up to eight
/// bags, which leaves room for the few that crossbeam queues for itself.
pub(super) fn advances_needed() -> usize {
    2 + DEFERRED.load(Relaxed) / 4
}
