//! User code that panics, or lies, while the collector runs it.

use deferred_gc::__private::check_heap;
use deferred_gc::owner::Owner;
use deferred_gc::{Gc, GcLink, Trace, Tracer, Weak, collect, drain, stats};
use gc_tests::fixtures::{Cons, Drops, Node, panic_message, survivors};
use gc_tests::isolation::passes_alone;
use std::cell::{Cell, RefCell};
use std::panic::{catch_unwind, panic_any, set_hook, take_hook};

fn explode(node: &Node) {
    panic!("node {}", node.number());
}

#[test]
fn a_panic_in_a_cascade_lets_the_other_destructors_run_once() {
    let drops = Drops::default();
    let nodes = drops.ring([0, 1, 2]);
    nodes[2].next.set(None);
    nodes[1].on_drop(explode);
    drop(nodes);
    assert_eq!(panic_message(drain), "node 1");
    assert_eq!((stats().live_objects, drops.in_order()), (0, vec![0, 1, 2]));
}

#[test]
fn of_several_panics_in_one_collection_the_first_continues() {
    let drops = Drops::default();
    drops.ring([0, 1, 2]).iter().for_each(|node| node.on_drop(explode));
    let message = panic_message(collect);
    assert_eq!(message, format!("node {}", drops.in_order()[0]));
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2]));
}

#[test]
fn memory_returns_and_collection_goes_on_after_panics() {
    let drops = Drops::default();
    for _ in 0..20 {
        let big = Gc::<[u8]>::from(vec![0; 1 << 20]);
        drops.ring([0, 1])[0].on_drop(move |_| panic!("with {} bytes", big.len()));
        panic_message(collect);
        assert!(stats().live_objects == 0 && stats().heap_bytes < 1 << 20);
    }
    assert_eq!(drops.count(), 40);
}

#[test]
fn an_allocation_that_meets_a_panic_drops_its_value() {
    let drops = Drops::default();
    drops.node(0).on_drop(explode);
    let mut made = 0;
    let message = panic_message(|| {
        while made < 5000 {
            made += 1;
            Gc::new(drops.probe(1));
        }
    });
    assert_eq!((message.as_str(), survivors(), drops.count()), ("node 0", 0, 1 + made));
}

#[test]
fn a_collection_while_the_thread_unwinds_does_not_abort() {
    struct CollectsOnDrop;
    impl Drop for CollectsOnDrop {
        fn drop(&mut self) {
            collect();
        }
    }
    let drops = Drops::default();
    drops.ring([0, 1])[0].on_drop(explode);
    let message = panic_message(|| {
        let _collects = CollectsOnDrop;
        panic!("the first");
    });
    assert_eq!((message.as_str(), drops.sorted()), ("the first", vec![0, 1]));
    assert_eq!(survivors(), 0);
}

#[test]
fn a_payload_that_panics_when_dropped_is_contained() {
    struct Payload;
    impl Drop for Payload {
        fn drop(&mut self) {
            panic!("the payload");
        }
    }
    let drops = Drops::default();
    let (first, second) = (drops.node(0), drops.node(1));
    first.on_drop(explode);
    second.on_drop(|_| panic_any(Payload));
    first.next.set(Some(second));
    drop(first);
    assert_eq!((panic_message(drain).as_str(), survivors()), ("node 0", 0));
}

/// Reports its link some number of times, and may then panic.
#[derive(Default)]
struct Unreliable {
    link: GcLink<Cons<Self>>,
    reports: Cell<usize>,
    /// It panics in the trace that counts this down to zero.
    fuse: Cell<usize>,
}

// SAFETY: none, if it reports more than once. The one test that does so keeps a root.
unsafe impl Trace for Unreliable {
    fn trace(&self, tracer: &mut Tracer) {
        (0..self.reports.get()).for_each(|_| self.link.trace(tracer));
        assert!(self.fuse.replace(self.fuse.get().saturating_sub(1)) != 1, "in trace");
    }
}

fn unreliable_ring(reports: usize) -> Gc<Cons<Unreliable>> {
    let ring = Cons::ring([Unreliable::default(), Unreliable::default()]);
    ring.cargo.link.set(ring.next.get());
    ring.cargo.reports.set(reports);
    ring
}

#[test]
fn a_panic_in_trace_frees_nothing_that_is_alive() {
    // A pass traces a live object once to count and once to mark.
    for (reports, fuse) in [(0, 1), (0, 2), (1, 1), (1, 2)] {
        let ring = unreliable_ring(reports);
        ring.cargo.fuse.set(fuse);
        assert_eq!(panic_message(collect), "in trace");
        assert_eq!(survivors(), 2);
        ring.cargo.reports.set(1);
        drop(ring);
        assert_eq!(survivors(), 0);
    }
}

#[test]
fn garbage_whose_trace_panicked_is_still_collected() {
    for fuse in [1, 2] {
        unreliable_ring(1).cargo.fuse.set(fuse);
        assert_eq!(panic_message(collect), "in trace");
        assert_eq!(survivors(), 0);
    }
}

#[test]
fn what_the_hook_of_a_panicking_trace_revives_stays_alive() {
    thread_local! {
        static WATCHED: RefCell<Weak<Cons<Unreliable>>> = RefCell::default();
        static REVIVED: Cell<Option<Gc<Cons<Unreliable>>>> = Cell::default();
    }
    passes_alone(|| {
        // A pass traces garbage to count and to split, and in small steps also to prove.
        let in_steps = || while !deferred_gc::collect_step(1) {};
        let cases: [(_, fn()); 5] =
            [(1, collect), (2, collect), (1, in_steps), (2, in_steps), (3, in_steps)];
        for (fuse, finish) in cases {
            let ring = unreliable_ring(1);
            ring.cargo.fuse.set(fuse);
            WATCHED.set(Gc::downgrade(&ring));
            drop(ring);
            set_hook(Box::new(|_| {
                drop(Owner::new([0_u8; 100_000]));
                REVIVED.set(WATCHED.with_borrow(Weak::upgrade));
            }));
            let outcome = catch_unwind(finish);
            drop(take_hook());
            assert!(outcome.is_err() && Gc::try_deref(&REVIVED.take().unwrap()).is_some());
            assert_eq!(survivors(), 0);
        }
    });
}

#[test]
fn an_object_with_more_edges_than_its_count_is_kept() {
    for reports in [2, 3, 199, 200, 201, 1000] {
        let ring = unreliable_ring(reports);
        collect();
        assert_eq!(stats().live_objects, 2);
        assert!(check_heap().unwrap_err().contains("reports the same pointer"));
        ring.cargo.reports.set(1);
        drop(ring);
        assert_eq!(survivors(), 0);
    }
}
