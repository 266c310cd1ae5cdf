//! Collecting on a thread of its own.

use super::global::GLOBAL;
use super::local::Local;
use super::pacing::take_full_pass;
use super::schedule::Queued;
use super::worker::Worker;
use crate::collector::discard_panic;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// The time between full passes that only the clock asks for: some fifty times what one takes.
const REST_PER_OBJECT: Duration = Duration::from_micros(5);

/// A thread that collects shared objects, so that allocating threads need not. It also finds the
/// garbage of a program that has stopped allocating.
///
/// If it falls far behind, allocating threads help, which keeps memory bounded. A destructor's
/// panic is reported by the panic hook and does not end the thread. Dropping this stops the thread
/// and waits for it.
///
/// # Examples
///
/// ```
/// use deferred_gc::sync::{self, AtomicGc, BackgroundCollector, Gc};
/// use std::time::Duration;
///
/// let _collector = BackgroundCollector::spawn(Duration::from_millis(5))?;
/// drop(AtomicGc::from(Gc::new("retired")));
/// while sync::stats().live_objects > 0 {
///     std::thread::yield_now();
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "the thread stops when this is dropped"]
pub struct BackgroundCollector {
    should_stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl BackgroundCollector {
    /// Starts a thread that looks for work every `period`, and whenever much has been queued.
    /// [`BackgroundCollector`] has an example.
    ///
    /// # Errors
    ///
    /// If `period` is zero, or the system cannot start a thread.
    pub fn spawn(period: Duration) -> io::Result<Self> {
        if period.is_zero() {
            let message = "the period of a `BackgroundCollector` must be more than zero";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        let should_stop = Arc::new(AtomicBool::new(false));
        let thread = thread::Builder::new().name("deferred-gc".into()).spawn({
            let should_stop = Arc::clone(&should_stop);
            move || run(period, &should_stop)
        })?;
        GLOBAL.background.add_thread(thread.thread().clone());
        Ok(Self { should_stop, thread: Some(thread) })
    }
}

impl Drop for BackgroundCollector {
    fn drop(&mut self) {
        let Some(handle) = self.thread.take() else { return };
        let id = handle.thread().id();
        GLOBAL.background.remove_thread(id);
        self.should_stop.store(true, Relaxed);
        handle.thread().unpark();
        // A destructor on the thread itself may be what drops this.
        if id != thread::current().id() {
            let _ = handle.join();
        }
    }
}

fn run(period: Duration, should_stop: &AtomicBool) {
    let (local, mut last_full_pass) = (Local::current(), Instant::now());
    while !should_stop.load(Relaxed) {
        if let Some(_round) = GLOBAL.background.try_start_round() {
            let rest = REST_PER_OBJECT * u32::try_from(GLOBAL.old.len()).unwrap_or(u32::MAX);
            let is_full = take_full_pass() || last_full_pass.elapsed() >= rest.max(period);
            let round = || Worker::new(local).run_round(Queued::of_all_threads(), is_full);
            catch_unwind(AssertUnwindSafe(|| _ = local.work(round))).unwrap_or_else(discard_panic);
            if is_full {
                last_full_pass = Instant::now();
            }
        }
        // A destructor that parks, as one that waits on a channel does, takes the wake-up.
        if !should_stop.load(Relaxed) {
            thread::park_timeout(period);
        }
    }
}
