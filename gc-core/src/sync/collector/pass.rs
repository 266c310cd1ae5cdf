//! A pass: work on assigned objects that can stop, and go on in any thread.

use crate::sync::primitives::{Mutex, const_fn, lock};
use std::cell::Cell;
use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Waker};

/// A future only so that the compiler keeps its place. Nothing wakes it.
pub(super) type Job = Pin<Box<dyn Future<Output = ()> + Send>>;

pub(super) struct Pass {
    job: Job,
    /// Whether it is of the whole heap.
    pub(super) is_full: bool,
    /// The fuel that it has used.
    pub(super) work: u64,
}

impl Pass {
    pub(super) fn new(job: impl Future<Output = ()> + Send + 'static, is_full: bool) -> Self {
        Self { job: Box::pin(job), is_full, work: 0 }
    }

    /// Goes on until it stops. Returns whether it has ended.
    pub(super) fn go_on(&mut self) -> bool {
        self.job.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready()
    }
}

/// After so many waits of one thread with no progress, whoever has the passes is taken to be blocked.
const MOST_FRUITLESS_WAITS: usize = 512;

/// How often a thread has waited in vain. Many threads together would give up within one time slice.
#[derive(Clone, Copy)]
pub(super) struct Waits {
    since: usize,
    count: usize,
}

impl Waits {
    pub(super) const NONE: Self = Self { since: 0, count: 0 };
}

struct Queue {
    passes: VecDeque<Pass>,
    /// How often the passes that threads had taken have been written off.
    write_offs: usize,
    /// All the work that they have had, and what threads are waiting for that to reach.
    done: u64,
    promised: u64,
}

impl Queue {
    /// Full passes are long, so they let the others go first.
    fn place_of_first_full(&self) -> usize {
        self.passes.len() - self.passes.iter().rev().take_while(|pass| pass.is_full).count()
    }
}

/// The passes that one step could not finish, and the work that allocation owes them.
pub(super) struct Unfinished {
    queue: Mutex<Queue>,
    /// Those that a thread has taken count too, unless written off. It changes under the lock.
    count: AtomicUsize,
    owed: AtomicUsize,
    /// The fewest bytes that the heap has had while too much was owed.
    least_heap_size: AtomicU64,
    /// It changes whenever a turn ends, or is written off.
    progress: AtomicUsize,
}

impl Unfinished {
    const_fn! {
        pub(super) fn new() -> Self {
            Self {
                queue: Mutex::new(Queue { passes: VecDeque::new(), write_offs: 0, done: 0, promised: 0 }),
                count: AtomicUsize::new(0),
                owed: AtomicUsize::new(0),
                least_heap_size: AtomicU64::new(u64::MAX),
                progress: AtomicUsize::new(0),
            }
        }
    }

    pub(super) fn count(&self) -> usize {
        self.count.load(Relaxed)
    }

    pub(super) fn add(&self, pass: Pass) {
        let mut queue = lock(&self.queue);
        // One that is back from a grace period has found garbage, and has only to free it.
        let is_last = pass.is_full && pass.work == 0;
        let place = if is_last { queue.passes.len() } else { queue.place_of_first_full() };
        queue.passes.insert(place, pass);
        if self.count.fetch_add(1, Relaxed) == 0 {
            self.owed.store(0, Relaxed);
            self.least_heap_size.store(u64::MAX, Relaxed);
            queue.promised = 0;
        }
    }

    /// Lends `work` the next pass, if one is free, and returns whether it did. `work` returns how
    /// much it did, and the pass if that is still unfinished.
    pub(super) fn take_turn(&self, work: impl FnOnce(Pass) -> (usize, Option<Pass>)) -> bool {
        let take = || {
            let mut queue = lock(&self.queue);
            Some((queue.passes.pop_front()?, queue.write_offs))
        };
        let Some((pass, write_offs)) = (self.count() > 0).then(take).flatten() else {
            return false;
        };
        let (done, rest) = work(pass);
        self.forgive(done);
        self.progress.fetch_add(1, Relaxed);
        let mut queue = lock(&self.queue);
        queue.done = queue.done.saturating_add(done as u64);
        let was_counted = usize::from(queue.write_offs == write_offs);
        self.count.store(self.count() + usize::from(rest.is_some()) - was_counted, Relaxed);
        match rest {
            // Passes that took turns would all end late.
            Some(pass) if done > 0 => {
                let place = if pass.is_full { queue.place_of_first_full() } else { 0 };
                queue.passes.insert(place, pass);
            }
            rest => queue.passes.extend(rest),
        }
        true
    }

    pub(super) fn owed(&self) -> usize {
        if self.count() == 0 { 0 } else { self.owed.load(Relaxed) }
    }

    pub(super) fn owe(&self, work: usize) {
        self.change_owed(|owed| owed.saturating_add(work));
    }

    pub(super) fn forgive(&self, work: usize) {
        self.change_owed(|owed| owed.saturating_sub(work));
    }

    /// Returns a ticket for so much work, after all that was promised before.
    pub(super) fn promise(&self, work: usize) -> u64 {
        let mut queue = lock(&self.queue);
        queue.promised = queue.promised.max(queue.done).saturating_add(work as u64);
        queue.promised
    }

    pub(super) fn has_kept(&self, promise: u64) -> bool {
        lock(&self.queue).done >= promise
    }

    /// Returns the least size that it has been told since no pass was unfinished.
    pub(super) fn note_heap_size(&self, bytes: u64) -> u64 {
        self.least_heap_size.fetch_min(bytes, Relaxed).min(bytes)
    }

    fn change_owed(&self, change: impl Fn(usize) -> usize) {
        let _ = self.owed.fetch_update(Relaxed, Relaxed, |owed| Some(change(owed)));
    }

    /// Counts a wait for the threads that have taken the passes. If they seem to be blocked in
    /// destructors, nothing is owed to those passes until they come back.
    pub(super) fn note_wait(&self, waits: &Cell<Waits>) {
        let (Waits { since, count }, progress) = (waits.get(), self.progress.load(Relaxed));
        waits.set(Waits { since: progress, count: if since == progress { count + 1 } else { 1 } });
        if waits.get().count > MOST_FRUITLESS_WAITS {
            let mut queue = lock(&self.queue);
            queue.write_offs += 1;
            self.count.store(queue.passes.len(), Relaxed);
            self.progress.fetch_add(1, Relaxed);
        }
    }
}
