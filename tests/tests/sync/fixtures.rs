use deferred_gc::sync::{self, AtomicGc, Gc};
use deferred_gc::{Trace, Tracer};
use gc_tests::fixtures::{Drops, Probe};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Barrier, Mutex, MutexGuard, OnceLock, TryLockError};
use std::thread::{self, JoinHandle};

type Destructor = Box<dyn Fn(&Node) + Send + Sync>;

/// A node with both kinds of link, and a destructor that the test chooses.
#[derive(Trace)]
pub struct Node {
    locked: Mutex<Vec<Gc<Node>>>,
    pub atomic: AtomicGc<Node>,
    #[trace(skip)]
    on_drop: OnceLock<Destructor>,
    pub probe: Probe,
}

impl Node {
    pub fn new(drops: &Drops, number: usize) -> Gc<Self> {
        let (locked, atomic, on_drop) = Default::default();
        Gc::new(Self { locked, atomic, on_drop, probe: drops.probe(number) })
    }

    /// A cycle through the locks.
    pub fn ring<const N: usize>(drops: &Drops, numbers: [usize; N]) -> [Gc<Self>; N] {
        let nodes = numbers.map(|number| Self::new(drops, number));
        (0..N).for_each(|index| nodes[index].link(&nodes[(index + 1) % N]));
        nodes
    }

    pub fn links(&self) -> MutexGuard<'_, Vec<Gc<Self>>> {
        lock(&self.locked)
    }

    pub fn link(&self, target: &Gc<Self>) {
        self.links().push(target.clone());
    }

    pub fn on_drop(&self, destructor: impl Fn(&Self) + Send + Sync + 'static) {
        assert!(self.on_drop.set(Box::new(destructor)).is_ok());
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Some(destructor) = self.on_drop.take() {
            destructor(self);
        }
    }
}

/// A pointer that a destructor has saved from a dead cycle.
pub fn dead_node() -> Gc<Node> {
    let (sender, receiver) = channel();
    Node::ring(&Drops::default(), [0])[0]
        .on_drop(move |node| sender.send(node.links().pop().unwrap()).unwrap());
    sync::collect();
    receiver.recv().unwrap()
}

/// Takes a lock without std's waiting path, which is compiled without ThreadSanitizer.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    loop {
        match mutex.try_lock() {
            Ok(guard) => return guard,
            Err(TryLockError::Poisoned(poisoned)) => return poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => thread::yield_now(),
        }
    }
}

/// Pins so often that the thread's next guard rests on a lease, where the system allows one.
pub fn pin_often() {
    (0..2048).for_each(|_| drop(sync::pin()));
}

/// A thread that has run some code and keeps its result, doing nothing, until this is dropped.
pub struct Idle(Option<(Sender<()>, JoinHandle<()>)>);

impl Idle {
    pub fn after<R>(body: impl FnOnce() -> R + Send + 'static) -> Self {
        let ((ready, is_ready), (stop, should_stop)) = (channel(), channel());
        let thread = thread::spawn(move || {
            let _kept = body();
            ready.send(()).unwrap();
            should_stop.recv().unwrap();
        });
        is_ready.recv().unwrap();
        Self(Some((stop, thread)))
    }
}

impl Drop for Idle {
    fn drop(&mut self) {
        let (stop, thread) = self.0.take().unwrap();
        stop.send(()).unwrap();
        thread.join().unwrap();
    }
}

#[track_caller]
pub fn assert_collects_everything() {
    sync::collect();
    let stats = sync::stats();
    assert_eq!((stats.live_objects, stats.live_bytes, stats.backlog), (0, 0, 0));
}

/// An object whose `trace` can hold up a pass.
pub struct Stop {
    is_set: AtomicBool,
    meeting: Barrier,
}

// SAFETY: reports nothing.
unsafe impl Trace for Stop {
    fn trace(&self, _: &mut Tracer) {
        if self.is_set.swap(false, SeqCst) {
            (0..2).for_each(|_| _ = self.meeting.wait());
        }
    }
}

impl Stop {
    pub fn new() -> Gc<Self> {
        Gc::new(Self { is_set: AtomicBool::new(false), meeting: Barrier::new(2) })
    }

    /// Runs `body` while another thread's pass has every tracked object. It must not allocate.
    pub fn hold_a_pass<R>(&self, body: impl FnOnce() -> R) -> R {
        self.is_set.store(true, SeqCst);
        let collector = thread::spawn(sync::collect);
        self.meeting.wait();
        let result = body();
        self.meeting.wait();
        collector.join().unwrap();
        result
    }
}
