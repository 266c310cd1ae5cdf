//! Collecting on a thread of its own.

use super::global::GLOBAL;
use super::local::Local;
use super::worker::{Queued, Worker};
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
/// and waits for it. Before it ends it destroys what has been retired from any
/// [`AtomicGc`](crate::sync::AtomicGc), unless some thread stays pinned.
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
    let survive = |work: &mut dyn FnMut()| {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(discard_panic);
    };
    while !should_stop.load(Relaxed) {
        let mut has_more = false;
        if let Some(_round) = GLOBAL.background.try_start_round() {
            let survivors = u32::try_from(GLOBAL.pacing.survivors()).unwrap_or(u32::MAX);
            let has_rested = last_full_pass.elapsed() >= period.max(REST_PER_OBJECT * survivors);
            let was_examining = GLOBAL.pacing.is_examining();
            let is_full = GLOBAL.pacing.take_full_pass() || (has_rested && !was_examining);
            survive(&mut || local.work(|| has_more = round(local, is_full)));
            if is_full || was_examining {
                last_full_pass = Instant::now();
            }
        }
        // A destructor that parks, as one that waits on a channel does, takes the wake-up.
        if !has_more && !should_stop.load(Relaxed) {
            thread::park_timeout(period);
        }
    }
    // It sees to the retirements of all threads, whichever passes have them.
    Queued::of_all_threads().pass_on();
    local.has_left_to_pass.set(true);
    survive(&mut || local.finish_retirements());
}

/// Returns whether there is more to do at once.
fn round(local: &Local, is_full: bool) -> bool {
    Worker::brief(local).run_round(Queued::of_all_threads(), is_full);
    let (mut helper, mut has_helped) = (Worker::brief(local), false);
    while helper.has_time() && helper.take_turn(usize::MAX).is_some() {
        has_helped = true;
    }
    GLOBAL.background.note_end_of_round();
    has_helped || local.with_record(|record| record.retired.len() > 0)
}
