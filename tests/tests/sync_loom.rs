//! Every interleaving of two or three threads, up to a few preemptions, on the real pointers and
//! the real collector. Only crossbeam's epochs are replaced by a model. `.ci/sync loom` runs these.
#![cfg(all(feature = "sync", deferred_gc_loom))]

use deferred_gc::sync::{self, AtomicGc, Gc, Snapshot};
use deferred_gc::{Trace, Tracer};
use gc_tests::fixtures::{Drops, Probe};
use loom::cell::UnsafeCell;
use loom::sync::Mutex;
use loom::thread;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// Frees small blocks late. Whether a compare-and-swap succeeds can depend on whether an address
/// was reused, and loom needs each replay of a schedule to take the same course.
struct Quarantine;

#[global_allocator]
static ALLOCATOR: Quarantine = Quarantine;

thread_local! {
    static FREED: [Cell<Option<(*mut u8, Layout)>>; 4096] = const { [const { Cell::new(None) }; _] };
    static OLDEST: Cell<usize> = const { Cell::new(0) };
}

// SAFETY: it passes each call on, at most once.
unsafe impl GlobalAlloc for Quarantine {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: by the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let mut due = Some((block, layout));
        if layout.size() <= 256 {
            FREED.with(|freed| {
                due = freed[OLDEST.replace((OLDEST.get() + 1) % freed.len())].replace(due);
            });
        }
        if let Some((block, layout)) = due {
            // SAFETY: by the promise of this caller or an earlier one.
            unsafe { System.dealloc(block, layout) }
        }
    }
}

/// Loom's lock, traced as a user would trace a lock of their own.
#[derive(Default)]
struct Locked(Mutex<Option<Gc<Node>>>);

// SAFETY: reports the pointer that it owns, while holding the lock.
unsafe impl Trace for Locked {
    fn trace(&self, tracer: &mut Tracer) {
        if let Ok(link) = self.0.try_lock() {
            link.trace(tracer);
        }
    }
}

impl Locked {
    fn replace(&self, link: Option<Gc<Node>>) -> Option<Gc<Node>> {
        std::mem::replace(&mut self.0.lock().unwrap(), link)
    }
}

/// Loom fails the model if a read, by a trace too, is not ordered with a write.
struct Wholeness(UnsafeCell<bool>);

// SAFETY: it is written only through `&mut Node`, or once the node has been moved.
unsafe impl Sync for Wholeness {}

// SAFETY: reports nothing.
unsafe impl Trace for Wholeness {
    fn trace(&self, _: &mut Tracer) {
        self.check();
    }
}

impl Wholeness {
    fn check(&self) {
        // SAFETY: loom checks this access.
        assert!(self.0.with(|is_whole| unsafe { *is_whole }));
    }

    fn set(&self, value: bool) {
        // SAFETY: loom checks this access.
        self.0.with_mut(|is_whole| unsafe { *is_whole = value });
    }
}

#[derive(Trace)]
struct Node {
    first: Locked,
    atomic: AtomicGc<Node>,
    last: Locked,
    is_whole: Wholeness,
    probe: Probe,
}

impl Node {
    fn new(drops: &Drops, number: usize) -> Gc<Self> {
        let (first, atomic, last) = Default::default();
        let (is_whole, probe) = (Wholeness(UnsafeCell::new(true)), drops.probe(number));
        Gc::new(Self { first, atomic, last, is_whole, probe })
    }

    fn pair(drops: &Drops) -> (Gc<Self>, Gc<Self>) {
        let (a, b) = (Self::new(drops, 0), Self::new(drops, 1));
        a.first.replace(Some(b.clone()));
        b.first.replace(Some(a.clone()));
        (a, b)
    }

    fn check(&self) -> &Self {
        self.is_whole.check();
        self
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.is_whole.set(false);
    }
}

/// Runs `body`, and then checks that one collection leaves each of `nodes` dropped exactly once.
fn model(nodes: usize, body: impl Fn(&Drops) + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(3);
    builder.max_branches = 10_000;
    let body = std::sync::Arc::new(body);
    builder.check(move || {
        let body = body.clone();
        let run = move || {
            let drops = Drops::default();
            body(&drops);
            sync::collect();
            assert_eq!(drops.sorted(), Vec::from_iter(0..nodes));
        };
        spawn(run).join().unwrap();
    });
}

/// Loom's own stacks are too small for a pass.
fn spawn(body: impl FnOnce() + Send + 'static) -> thread::JoinHandle<()> {
    thread::Builder::new().stack_size(1 << 14).spawn(body).unwrap()
}

fn race(other: impl FnOnce() + Send + 'static, this: impl FnOnce()) {
    let other = spawn(other);
    this();
    other.join().unwrap();
}

#[test]
fn two_last_drops_and_a_pass_destroy_a_value_once() {
    model(1, |drops| {
        let node = Node::new(drops, 0);
        let other = node.clone();
        race(sync::collect, || race(move || _ = other.check(), move || _ = node.clone().check()));
    });
}

#[test]
fn an_upgrade_that_races_with_the_last_drop_gives_a_whole_value_or_none() {
    model(1, |drops| {
        let node = Node::new(drops, 0);
        let weak = Gc::downgrade(&node);
        race(move || drop(node), move || _ = weak.upgrade().inspect(|node| _ = node.check()));
    });
}

#[test]
fn an_upgrade_that_races_with_the_collector_gives_a_whole_cycle_or_none() {
    for target in 0..2 {
        model(2, move |drops| {
            let weak = <[_; 2]>::from(Node::pair(drops)).map(|node| Gc::downgrade(&node));
            race(sync::collect, || {
                if let Some(node) = weak[target].upgrade() {
                    weak[1 - target].upgrade().expect("its partner is alive").check();
                    node.check();
                }
            });
        });
    }
}

#[test]
fn a_snapshot_that_is_counted_as_the_count_reaches_zero_revives_the_value() {
    model(1, |drops| {
        let atomic = std::sync::Arc::new(AtomicGc::from(Node::new(drops, 0)));
        let theirs = atomic.clone();
        let empty = move || {
            theirs.store(None);
            sync::collect();
        };
        race(empty, || {
            drop(atomic.get().inspect(|node| _ = node.check()));
            sync::collect();
        });
    });
}

#[test]
fn a_pointer_that_moves_between_locks_under_an_old_borrow_is_counted_once() {
    model(1, |drops| {
        let node = Node::new(drops, 0);
        let borrow = node.check();
        borrow.first.replace(Some(node.clone()));
        race(sync::collect, || _ = borrow.last.replace(borrow.first.replace(None)));
        node.check();
    });
}

#[test]
fn a_pointer_that_moves_through_an_atomic_under_an_old_borrow_is_counted_once() {
    model(1, |drops| {
        let node = Node::new(drops, 0);
        let borrow = node.check();
        borrow.first.replace(Some(node.clone()));
        race(sync::collect, || borrow.atomic.store(borrow.first.replace(None)));
        race(sync::collect, || _ = borrow.last.replace(borrow.atomic.take()));
        node.check();
    });
}

#[test]
fn a_clone_that_replaces_a_counted_pointer_is_not_counted_as_well() {
    model(1, |drops| {
        let node = Node::new(drops, 0);
        let borrow = node.check();
        borrow.first.replace(Some(node.clone()));
        race(sync::collect, || {
            borrow.last.replace(Some(node.clone()));
            borrow.first.replace(None);
        });
        node.check();
    });
}

#[test]
fn a_root_that_changes_places_with_an_edge_keeps_the_cycle() {
    for is_reversed in [false, true] {
        model(2, move |drops| {
            let (a, b) = Node::pair(drops);
            let (root, other) = if is_reversed { (b, a) } else { (a, b) };
            drop(other);
            let collector = spawn(sync::collect);
            let edge = root.first.replace(None).unwrap();
            edge.last.replace(Some(root));
            collector.join().unwrap();
            edge.check().last.replace(None).unwrap().check();
        });
    }
}

#[test]
fn a_root_that_steps_round_a_cycle_by_cloning_keeps_it() {
    model(2, |drops| {
        let (mut root, b) = Node::pair(drops);
        drop(b);
        race(sync::collect, || {
            for _ in 0..2 {
                let next = root.first.0.lock().unwrap().clone();
                root = next.unwrap();
            }
        });
        root.check();
    });
}

#[test]
fn a_pointer_that_a_snapshot_moves_out_of_a_cycle_stays_alive() {
    model(2, |drops| {
        let (a, _) = Node::pair(drops);
        let guard = sync::pin();
        let a = Snapshot::get(AtomicGc::from(a).load(&guard).unwrap());
        let collector = spawn(sync::collect);
        let b = a.check().first.replace(None).unwrap();
        drop(guard);
        collector.join().unwrap();
        sync::collect();
        b.check().first.replace(None).unwrap().check();
    });
}

#[test]
fn a_later_guard_keeps_what_it_loads_from_a_list_that_is_already_retired() {
    model(2, |drops| {
        let head = Node::new(drops, 0);
        head.atomic.store(Some(Node::new(drops, 1)));
        let early = sync::pin();
        let head = Snapshot::get(AtomicGc::from(head).load(&early).unwrap());
        let collector = spawn(sync::collect);
        // The model's guards do not nest, so this is like one on a thread that was lent `head`.
        let late = sync::pin();
        let tail = head.atomic.load(&late).unwrap();
        drop(early);
        race(sync::collect, || _ = tail.check());
        collector.join().unwrap();
        tail.check();
    });
}

#[test]
fn two_collectors_destroy_a_cycle_once() {
    model(2, |drops| {
        Node::pair(drops);
        race(sync::collect, sync::collect);
    });
}

#[test]
fn a_loan_that_races_with_a_pass_is_given_and_overlaps_no_trace() {
    model(2, |drops| {
        let (mut node, inner) = (Node::new(drops, 0), Node::new(drops, 1));
        race(sync::collect, || {
            let node = Gc::get_mut(&mut node).expect("it is the only pointer");
            node.is_whole.set(true);
            node.first.replace(Some(inner));
        });
        node.check().first.replace(None).unwrap().check();
    });
}

#[test]
fn a_value_that_is_unwrapped_during_a_pass_keeps_the_cycle_that_it_points_to() {
    model(2, |drops| {
        let (node, cycle) = (Node::new(drops, 0), Node::new(drops, 1));
        cycle.first.replace(Some(cycle.clone()));
        node.first.replace(Some(cycle));
        let collector = spawn(sync::collect);
        let value = Gc::try_unwrap(node).ok().expect("it is the only pointer");
        value.is_whole.set(true);
        collector.join().unwrap();
        value.first.replace(None).unwrap().check();
    });
}

#[test]
fn the_last_drop_destroys_a_value_at_once_whatever_a_pass_is_doing() {
    model(2, |drops| {
        let node = Node::new(drops, 0);
        node.first.replace(Some(Node::new(drops, 1)));
        race(sync::collect, || {
            drop(node);
            assert_eq!(drops.in_order(), [1, 0]);
        });
    });
}

#[test]
fn the_last_drop_of_a_published_value_leaves_the_cell_to_the_pass_that_has_it() {
    model(1, |drops| {
        let node = Node::new(drops, 0);
        drop(AtomicGc::from(node.clone()));
        // The first lets it go as retired, and the second frees it.
        race(|| (0..2).for_each(|_| sync::collect()), || drop(node));
    });
}

#[test]
fn a_pointer_that_is_taken_out_of_a_watched_list_outlives_a_load_that_races_with_that() {
    model(2, |drops| {
        let head = Node::new(drops, 0);
        head.atomic.store(Some(Node::new(drops, 1)));
        let early = sync::pin();
        let snapshot = AtomicGc::from(head).load(&early).unwrap();
        spawn(sync::collect).join().unwrap();
        let head = Snapshot::to_gc(snapshot);
        let (theirs, late) = (head.clone(), sync::pin());
        drop(early);
        let empty = move || {
            theirs.atomic.store(None);
            sync::collect();
        };
        race(empty, || _ = head.atomic.load(&late).inspect(|tail| _ = tail.check()));
    });
}

/// In a model the third pin opens a lease.
fn open_lease() {
    (0..3).for_each(|_| drop(sync::pin()));
}

#[test]
fn a_guard_that_races_with_the_recall_of_its_lease_keeps_what_it_loads() {
    model(1, |drops| {
        let atomic = std::sync::Arc::new(AtomicGc::from(Node::new(drops, 0)));
        let theirs = atomic.clone();
        let empty = move || {
            theirs.store(None);
            sync::collect();
        };
        open_lease();
        race(empty, || (0..2).for_each(|_| _ = atomic.load(&sync::pin()).map(|it| _ = it.check())));
    });
}

#[test]
fn a_lease_that_is_opened_during_a_pass_keeps_what_it_loads() {
    model(1, |drops| {
        let atomic = std::sync::Arc::new(AtomicGc::from(Node::new(drops, 0)));
        let theirs = atomic.clone();
        let empty = move || {
            theirs.store(None);
            sync::collect();
        };
        race(empty, || {
            open_lease();
            atomic.load(&sync::pin()).inspect(|node| _ = node.check());
        });
    });
}

#[test]
fn two_collectors_that_recall_at_once_both_wait_for_a_guard() {
    model(2, |drops| {
        let atomics = [0, 1].map(|number| AtomicGc::from(Node::new(drops, number)));
        open_lease();
        let guard = sync::pin();
        let nodes = atomics.each_ref().map(|atomic| atomic.load(&guard).unwrap());
        let collectors = atomics.map(|atomic| {
            spawn(move || {
                drop(atomic);
                sync::collect();
            })
        });
        collectors.into_iter().for_each(|collector| collector.join().unwrap());
        nodes.iter().for_each(|node| _ = node.check());
    });
}
