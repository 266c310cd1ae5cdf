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

/// How many advances run all that has been deferred, if nothing is pinned: two for a grace period,
/// and one for each call. Crossbeam does not say how much a flush runs, so this counts on the least.
///
/// Too few would only leave garbage for the next collection.
pub(super) fn advances_needed() -> usize {
    2 + DEFERRED.load(Relaxed)
}

#[test]
fn the_advances_said_to_be_needed_clear_a_backlog() {
    static RUN: AtomicUsize = AtomicUsize::new(0);
    // Other tests cannot hold this collector's epoch back.
    let collector = Collector::new();
    let (reader, worker) = (collector.register(), collector.register());
    for backlog in [1, 5000, 1, 100] {
        let reading = reader.pin();
        for _ in 0..backlog {
            let pin = worker.pin();
            defer(&pin, || _ = RUN.fetch_add(1, Relaxed));
            advance(pin);
        }
        assert_eq!(RUN.load(Relaxed), 0);
        drop(reading);
        (0..advances_needed()).for_each(|_| advance(worker.pin()));
        assert_eq!(RUN.swap(0, Relaxed), backlog);
    }
}
