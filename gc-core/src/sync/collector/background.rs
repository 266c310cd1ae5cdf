//! Collecting on a thread of its own.

use super::local::Local;
use super::pass::Worker;
use super::schedule::{Intake, claim_full_pass, is_full_pass_due};
use super::world::WORLD;
use crate::collector::discard_panic;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

/// With this many objects queued the thread is woken early.
const WORTH_WAKING: usize = 1024;
/// With this many it has fallen behind, and allocating threads collect for themselves.
const TOO_FAR_BEHIND: usize = 1 << 16;
/// The same two in bytes allocated, as a few objects can own much.
const BYTES_WORTH_WAKING: u64 = 4 << 20;
const BYTES_TOO_FAR_BEHIND: u64 = 64 << 20;
/// The time between full passes that only the clock asks for: some fifty times what one takes.
const REST_PER_OBJECT: Duration = Duration::from_micros(5);
/// How long `collect` waits for a round to end. A destructor in it may be waiting for the caller.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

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
        WORLD.background.threads().push(thread.thread().clone());
        WORLD.background.running.fetch_add(1, Relaxed);
        Ok(Self { should_stop, thread: Some(thread) })
    }
}

impl Drop for BackgroundCollector {
    fn drop(&mut self) {
        let Some(handle) = self.thread.take() else { return };
        let id = handle.thread().id();
        WORLD.background.running.fetch_sub(1, Relaxed);
        WORLD.background.threads().retain(|thread| thread.id() != id);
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
        if let Some(_round) = WORLD.background.try_start_round() {
            let rest = REST_PER_OBJECT * u32::try_from(WORLD.old.len()).unwrap_or(u32::MAX);
            let is_full = claim_full_pass() || last_full_pass.elapsed() >= rest.max(period);
            let round = || Worker::new(local).keep_pace(Intake::of_all_threads(), is_full);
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

/// How the rest of the collector sees the background threads.
pub(super) struct Background {
    threads: Mutex<Vec<Thread>>,
    running: AtomicUsize,
    rounds: AtomicUsize,
    /// Calls of `collect`. No round starts during one, so that it sees all the garbage.
    explicit: AtomicUsize,
    /// What has been allocated since any thread last took the queues.
    bytes_behind: AtomicU64,
}

/// Counts as one for as long as it lives.
pub(super) struct Turn<'a>(&'a AtomicUsize);

impl<'a> Turn<'a> {
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, SeqCst);
        Self(count)
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

impl Background {
    pub(super) const fn new() -> Self {
        Self {
            threads: Mutex::new(Vec::new()),
            running: AtomicUsize::new(0),
            rounds: AtomicUsize::new(0),
            explicit: AtomicUsize::new(0),
            bytes_behind: AtomicU64::new(0),
        }
    }

    fn threads(&self) -> MutexGuard<'_, Vec<Thread>> {
        self.threads.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn try_start_round(&self) -> Option<Turn<'_>> {
        Some(Turn::new(&self.rounds)).filter(|_| self.explicit.load(SeqCst) == 0)
    }

    /// Keeps new rounds from starting, and gives those under way time to end.
    pub(super) fn take_turn(&self) -> Turn<'_> {
        let turn = Turn::new(&self.explicit);
        let mut start = None;
        while self.rounds.load(SeqCst) > 0
            && start.get_or_insert_with(Instant::now).elapsed() < LONGEST_WAIT
        {
            thread::sleep(Duration::from_micros(50));
        }
        turn
    }

    pub(super) fn is_keeping_up(&self) -> bool {
        self.running.load(Relaxed) > 0
            && queued() < TOO_FAR_BEHIND
            && self.bytes_behind.load(Relaxed) < BYTES_TOO_FAR_BEHIND
    }

    /// Takes on the work that `bytes` of allocation have paid for.
    pub(super) fn take_on(&self, bytes: u64) {
        let behind = self.bytes_behind.fetch_add(bytes, Relaxed).saturating_add(bytes);
        if queued() >= WORTH_WAKING || behind >= BYTES_WORTH_WAKING || is_full_pass_due() {
            self.threads().iter().for_each(Thread::unpark);
        }
    }

    pub(super) fn note_queues_taken(&self) {
        // Without a background thread, a step writes nothing here.
        if self.bytes_behind.load(Relaxed) > 0 {
            self.bytes_behind.store(0, Relaxed);
        }
    }
}

fn queued() -> usize {
    WORLD.young.len() + WORLD.retired.len()
}
