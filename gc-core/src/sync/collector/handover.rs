//! How the other threads hand work to background threads, and when they must do it themselves.

use super::ledgers;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread, ThreadId};
use std::time::{Duration, Instant};

/// With this many objects queued the thread is woken early.
const WORTH_WAKING: usize = 1024;
/// With this many it has fallen behind, and allocating threads collect for themselves.
const TOO_FAR_BEHIND: usize = 1 << 16;
/// The same two in bytes of cells allocated, as a few objects can be large.
const BYTES_WORTH_WAKING: u64 = 4 << 20;
const BYTES_TOO_FAR_BEHIND: u64 = 64 << 20;
/// And in the growth of buffers, which may also reach half of the live bytes, and of handles.
const BUFFERS_WORTH_WAKING: u64 = 256 << 10;
const BUFFERS_TOO_FAR_BEHIND: u64 = 4 << 20;
const HANDLES_TOO_FAR_BEHIND: u64 = 64;
/// How long `collect` waits for a round to end. A destructor in it may be waiting for the caller.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// How the rest of the collector sees the background threads.
pub(super) struct Background {
    threads: Mutex<Vec<Thread>>,
    running: AtomicUsize,
    rounds: AtomicUsize,
    /// Calls of `collect`. No round starts during one, so that it sees all the garbage.
    explicit: AtomicUsize,
    /// Whether a thread has ended during such a call, and left it what it had retired.
    has_bequest: AtomicBool,
    /// What has been allocated since any thread last took the queues.
    bytes_behind: AtomicU64,
    /// The bytes in buffers, and the handles, when any thread last ended a round.
    settled: [AtomicU64; 2],
}

/// Counts as one for as long as it lives.
pub(super) struct InProgress<'a>(&'a AtomicUsize);

impl<'a> InProgress<'a> {
    fn new(count: &'a AtomicUsize) -> Self {
        count.fetch_add(1, SeqCst);
        Self(count)
    }
}

impl Drop for InProgress<'_> {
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
            has_bequest: AtomicBool::new(false),
            bytes_behind: AtomicU64::new(0),
            settled: [const { AtomicU64::new(0) }; 2],
        }
    }

    fn threads(&self) -> MutexGuard<'_, Vec<Thread>> {
        self.threads.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add_thread(&self, thread: Thread) {
        self.threads().push(thread);
        self.running.fetch_add(1, Relaxed);
        self.note_end_of_round();
    }

    pub(super) fn remove_thread(&self, id: ThreadId) {
        self.running.fetch_sub(1, Relaxed);
        self.threads().retain(|thread| thread.id() != id);
    }

    pub(super) fn try_start_round(&self) -> Option<InProgress<'_>> {
        Some(InProgress::new(&self.rounds)).filter(|_| self.explicit.load(SeqCst) == 0)
    }

    /// For a thread that is ending. If it gets no round, some call of `collect` is sure to find
    /// the bequest once its pause is over.
    pub(super) fn start_round_or_bequeath(&self) -> Option<InProgress<'_>> {
        self.try_start_round().or_else(|| {
            self.has_bequest.store(true, SeqCst);
            self.try_start_round()
        })
    }

    pub(super) fn take_bequest(&self) -> bool {
        self.has_bequest.swap(false, SeqCst)
    }

    /// Keeps new rounds from starting, and gives those under way time to end.
    pub(super) fn pause_rounds(&self) -> InProgress<'_> {
        let pause = InProgress::new(&self.explicit);
        let mut start = None;
        while self.rounds.load(SeqCst) > 0
            && start.get_or_insert_with(Instant::now).elapsed() < LONGEST_WAIT
        {
            thread::sleep(Duration::from_micros(50));
        }
        pause
    }

    fn is_running(&self) -> bool {
        self.running.load(Relaxed) > 0
    }

    /// By how much the buffers and the handles have grown since the last round.
    fn growth(&self) -> (u64, u64) {
        let (now, [bytes, handles]) = (ledgers::totals(), &self.settled);
        (
            now.buffer_bytes.saturating_sub(bytes.load(Relaxed)),
            now.handles.saturating_sub(handles.load(Relaxed)),
        )
    }

    pub(super) fn is_keeping_up(&self, queued: usize, live_bytes: u64) -> bool {
        self.is_running() && queued < TOO_FAR_BEHIND && {
            let (buffers, handles) = self.growth();
            self.bytes_behind.load(Relaxed) < BYTES_TOO_FAR_BEHIND
                && buffers < BUFFERS_TOO_FAR_BEHIND.max(live_bytes / 2)
                && handles < HANDLES_TOO_FAR_BEHIND
        }
    }

    /// Takes on the work that `bytes` of cells have paid for.
    pub(super) fn add_work(&self, bytes: u64, queued: usize, is_urgent: bool) {
        let behind = self.bytes_behind.fetch_add(bytes, Relaxed).saturating_add(bytes);
        let (buffers, handles) = self.growth();
        let has_grown = buffers >= BUFFERS_WORTH_WAKING || handles >= HANDLES_TOO_FAR_BEHIND / 8;
        if queued >= WORTH_WAKING || behind >= BYTES_WORTH_WAKING || has_grown || is_urgent {
            self.threads().iter().for_each(Thread::unpark);
        }
    }

    pub(super) fn note_end_of_round(&self) {
        if self.is_running() {
            let (now, [bytes, handles]) = (ledgers::totals(), &self.settled);
            bytes.store(now.buffer_bytes, Relaxed);
            handles.store(now.handles, Relaxed);
        }
    }

    pub(super) fn note_queues_taken(&self) {
        // Without a background thread, a step writes nothing here.
        if self.bytes_behind.load(Relaxed) > 0 {
            self.bytes_behind.store(0, Relaxed);
        }
    }
}
