//! Many threads rewire one graph at random. No value that they reach may be dead, and in the end
//! each must have been dropped exactly once. `GC_STRESS_SEEDS` asks for more runs.

use crate::fixtures::{assert_collects_everything, lock, pin_often};
use deferred_gc::Trace;
use deferred_gc::sync::{self, AtomicGc, BackgroundCollector, Gc, Snapshot, Weak};
use fastrand::Rng;
use gc_tests::isolation::passes_alone;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, RwLock};
use std::thread;
use std::time::Duration;

const THREADS: usize = 8;
const OPERATIONS: usize = 20_000;

struct Ledger {
    made: AtomicUsize,
    drops: Vec<AtomicU8>,
}

#[derive(Trace)]
struct Node {
    number: usize,
    /// Plain memory, so that a sanitizer sees any use that races with the destructor.
    checksum: Box<usize>,
    fixed: Option<Gc<Node>>,
    locked: [Mutex<Option<Gc<Node>>>; 2],
    shared: RwLock<Option<Gc<Node>>>,
    atomic: AtomicGc<Node>,
    ledger: Arc<Ledger>,
}

impl Node {
    fn check(&self) -> &Self {
        assert_eq!(*self.checksum, !self.number);
        assert_eq!(self.ledger.drops[self.number].load(Relaxed), 0);
        self
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.fixed.as_ref().and_then(Gc::try_deref).map(Self::check);
        if self.number.is_multiple_of(8) {
            self.atomic.load(&sync::pin()).and_then(Snapshot::try_deref).map(Self::check);
        }
        *self.checksum = 0;
        self.ledger.drops[self.number].fetch_add(1, Relaxed);
    }
}

type Part = Mutex<Vec<Option<Gc<Node>>>>;

struct Common {
    roots: [AtomicGc<Node>; 4],
    weak: [Mutex<Weak<Node>>; 8],
    /// In some runs, so many nodes that passes take many steps and threads, and stop inside these.
    crowd: Vec<Gc<Part>>,
    ledger: Arc<Ledger>,
}

struct Mutator<'a> {
    common: &'a Common,
    rng: Rng,
    held: [Option<Gc<Node>>; 4],
}

impl Mutator<'_> {
    fn slot(&mut self) -> &mut Option<Gc<Node>> {
        &mut self.held[self.rng.usize(..4)]
    }

    fn allocate(&mut self) {
        let ledger = self.common.ledger.clone();
        let number = ledger.made.fetch_add(1, Relaxed);
        let fixed = if self.rng.u8(..4) == 0 { self.slot().clone() } else { None };
        let (checksum, (locked, shared, atomic)) = (Box::new(!number), Default::default());
        *self.slot() =
            Some(Gc::new(Node { number, checksum, fixed, locked, shared, atomic, ledger }));
    }

    /// Swaps a pointer with one of the crowd's.
    fn mingle(&mut self) {
        let part = &self.common.crowd[self.rng.usize(..self.common.crowd.len())];
        self.allocate();
        let mut part = lock(part);
        let index = self.rng.usize(..part.len());
        std::mem::swap(&mut part[index], self.slot());
    }

    /// Moves and copies pointers among a node's fields and this thread's, all under one borrow.
    fn rewire(&mut self, node: &Node) {
        for _ in 0..self.rng.usize(1..6) {
            match self.rng.u8(..6) {
                0 | 1 => std::mem::swap(&mut *lock(&node.locked[self.rng.usize(..2)]), self.slot()),
                2 => {
                    let copy = self.slot().clone();
                    let _old = std::mem::replace(&mut *lock(&node.locked[0]), copy);
                }
                3 => {
                    let slot = self.slot();
                    *slot = node.atomic.swap(slot.take());
                }
                4 => {
                    if let Ok(mut shared) = node.shared.try_write() {
                        std::mem::swap(&mut *shared, self.slot());
                    }
                }
                _ => {
                    if let Ok(shared) = node.shared.try_read() {
                        shared.as_deref().map(Node::check);
                    }
                }
            }
            if self.rng.u8(..64) == 0 {
                thread::yield_now();
            }
            node.check();
        }
    }

    fn walk(&mut self, root: &AtomicGc<Node>) {
        let guard = sync::pin();
        let first = root.load(&guard);
        let _ = root.compare_exchange(first, self.slot().clone(), &guard);
        let path = std::iter::successors(first, |node| node.check().atomic.load(&guard));
        if let Some(last) = path.take(self.rng.usize(1..6)).last() {
            self.rewire(&last);
            if self.rng.bool() {
                *self.slot() = Some(Snapshot::to_gc(last));
            }
        }
    }

    /// Changes a node through `&mut`, or moves it to a new object, if nothing else has it.
    fn own(&mut self) {
        let Some(mut node) = self.slot().take() else { return };
        if let Some(node) = Gc::get_mut(&mut node) {
            *node.checksum = !node.check().number;
            std::mem::swap(&mut node.fixed, self.slot());
        }
        *self.slot() = match self.rng.u8(..3) {
            0 => Some(Gc::try_unwrap(node).map_or_else(|shared| shared, Gc::new)),
            1 => Gc::into_inner(node).map(Gc::new),
            _ => Some(node),
        };
    }

    fn operate(&mut self) {
        let root = &self.common.roots[self.rng.usize(..4)];
        let weak = &self.common.weak[self.rng.usize(..8)];
        match self.rng.u16(..1000) {
            0..300 => self.allocate(),
            300..350 => self.own(),
            350..650 => {
                let node = if self.rng.bool() { self.slot().take() } else { self.slot().clone() };
                node.inspect(|node| self.rewire(node));
            }
            650..750 => self.walk(root),
            750..800 => root.store(self.slot().take()),
            800..870 => *lock(weak) = self.slot().as_ref().map_or_else(Weak::new, Gc::downgrade),
            870..950 => {
                let upgraded = lock(weak).upgrade();
                *self.slot() = upgraded.inspect(|node| _ = node.check());
            }
            950..990 => self.held = Default::default(),
            990..995 => pin_often(),
            _ if self.common.crowd.is_empty() => sync::collect(),
            _ => (0..100).for_each(|_| self.mingle()),
        }
    }
}

fn run(seed: u64) {
    let drops = (0..2 * THREADS * OPERATIONS).map(|_| AtomicU8::new(0)).collect();
    let ledger = Arc::new(Ledger { made: AtomicUsize::new(0), drops });
    let (roots, weak) = Default::default();
    let parts = if seed % 4 < 2 { 0 } else { 4 };
    let crowd = Vec::from_iter((0..parts).map(|_| Gc::new(Mutex::new(vec![None; 3000]))));
    let common = Arc::new(Common { roots, weak, crowd, ledger: ledger.clone() });
    let background =
        (seed % 2 == 1).then(|| BackgroundCollector::spawn(Duration::from_micros(200)));
    let mut seeds = Rng::with_seed(seed);
    let threads = [(); THREADS].map(|()| {
        let (common, rng) = (common.clone(), seeds.fork());
        thread::spawn(move || {
            let mut mutator = Mutator { common: &common, rng, held: Default::default() };
            (0..OPERATIONS).for_each(|_| mutator.operate());
        })
    });
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    drop((common, background.transpose().unwrap()));

    assert_collects_everything();
    let made = &ledger.drops[..ledger.made.load(Relaxed)];
    assert!(made.iter().all(|drops| drops.load(Relaxed) == 1), "seed {seed}");
}

#[test]
fn every_value_stays_whole_while_reachable_and_is_dropped_exactly_once() {
    let seeds = std::env::var("GC_STRESS_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    passes_alone(|| (0..seeds).for_each(run));
}
