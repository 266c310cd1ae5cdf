//! Finalizers run once, first, on an intact cycle.

use deferred_gc::{Finalize, Gc, GcLink, Trace, WeakMap, collect, collect_step, drain, stats};
use gc_tests::fixtures::{Cons, Drops, Probe, Shelf, panic_message, survivors};
use gc_tests::isolation::on_new_thread;
use std::rc::Rc;

type Action = Rc<dyn Fn(&Gc<Mortal>)>;

#[derive(Trace)]
#[trace(finalize)]
struct Mortal {
    next: GcLink<Mortal>,
    probe: Probe,
    #[trace(skip)]
    action: Action,
}

impl Finalize for Mortal {
    fn finalize(this: &Gc<Self>) {
        (this.action)(this);
    }
}

/// Returns the first of a chain of `len` nodes, numbered from 0, that share a finalizer.
fn chain(
    drops: &Drops,
    len: usize,
    is_ring: bool,
    action: impl Fn(&Gc<Mortal>) + 'static,
) -> Gc<Mortal> {
    let action: Action = Rc::new(action);
    let node = |number| Mortal {
        next: GcLink::default(),
        probe: drops.probe(number),
        action: action.clone(),
    };
    let nodes: Vec<_> = (0..len).map(node).map(Gc::new).collect();
    for (index, node) in nodes.iter().enumerate() {
        node.next.set(nodes.get(index + 1).or(is_ring.then(|| &nodes[0])).cloned());
    }
    nodes[0].clone()
}

/// A finalizer that stores a pointer to its object.
fn revive_to(shelf: &Shelf<Gc<Mortal>>) -> impl Fn(&Gc<Mortal>) + use<> {
    let shelf = shelf.clone();
    move |this| shelf.borrow_mut().push(this.clone())
}

#[test]
fn all_finalizers_of_a_cycle_see_it_whole_before_any_destructor() {
    let in_steps = || while !collect_step(100) {};
    for (len, finish) in [(3, collect as fn()), (3, in_steps), (5000, in_steps)] {
        let (drops, seen) = (Drops::default(), Shelf::default());
        let (dropped, log) = (drops.clone(), seen.clone());
        let ring = chain(&drops, len, true, move |this| {
            assert_eq!(dropped.count(), 0);
            log.borrow_mut().push(this.next.get().unwrap().probe.number);
        });
        collect();
        drop(ring);
        finish();
        seen.borrow_mut().sort_unstable();
        assert_eq!((seen.take(), drops.sorted()), ((0..len).collect(), (0..len).collect()));
    }
}

#[test]
fn a_drain_finalizes_each_node_of_a_list_before_dropping_it() {
    let drops = Drops::default();
    let log = drops.clone();
    chain(&drops, 2, false, move |this| drop(log.probe(10 + this.probe.number)));
    drain();
    assert_eq!(drops.in_order(), [10, 0, 11, 1]);
}

#[test]
fn a_revived_object_is_whole_and_is_not_finalized_again() {
    for (is_ring, finalized) in [(false, 1), (true, 2)] {
        let (drops, shelf) = (Drops::default(), Shelf::default());
        let weak = Gc::downgrade(&chain(&drops, 2, is_ring, revive_to(&shelf)));
        assert_eq!((survivors(), shelf.borrow().len(), drops.count()), (2, finalized, 0));
        assert_eq!(weak.upgrade().unwrap().next.get().unwrap().probe.number, 1);

        shelf.take();
        collect();
        assert_eq!(shelf.take().len(), 2 - finalized);
        assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1]));
    }
}

#[test]
fn a_key_keeps_its_entry_through_its_finalizer_and_revival() {
    let (drops, shelf, map) = (Drops::default(), Shelf::default(), WeakMap::new());
    map.insert(&chain(&drops, 1, true, revive_to(&shelf)), 7);
    collect();
    assert_eq!(map.get(&shelf.take()[0]), Some(7));
    collect();
    assert!(map.is_empty());
}

#[test]
fn a_finalizer_that_panics_does_not_stop_the_rest() {
    let drops = Drops::default();
    let log = drops.clone();
    chain(&drops, 2, true, move |_| {
        drop(log.probe(10));
        panic!("in a finalizer")
    });
    assert_eq!(panic_message(collect), "in a finalizer");
    assert_eq!((stats().live_objects, drops.sorted()), (0, vec![0, 1, 10, 10]));
}

#[test]
fn a_finalizer_can_cut_its_cycle_allocate_and_collect() {
    let drops = Drops::default();
    chain(&drops, 3, true, |this| {
        Cons::ring([this.next.take()]);
        collect();
    });
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2]));
}

#[test]
fn an_unwrapped_value_is_not_finalized() {
    let (drops, shelf) = (Drops::default(), Shelf::default());
    drop(Gc::into_inner(chain(&drops, 1, false, revive_to(&shelf))).unwrap());
    assert_eq!((survivors(), shelf.take().len(), drops.count()), (0, 0, 1));
}

#[test]
fn a_type_with_no_destructor_is_finalized_too() {
    thread_local!(static FINALIZED: std::cell::Cell<u8> = const { std::cell::Cell::new(0) });
    #[derive(Trace, Default)]
    #[trace(finalize)]
    struct Bare(GcLink<Bare>);
    impl Finalize for Bare {
        fn finalize(_: &Gc<Self>) {
            FINALIZED.set(FINALIZED.get() + 1);
        }
    }
    let nodes = [Gc::default(), Gc::new_cyclic(|_| Bare::default()), Gc::default()];
    nodes[2].0.set(Some(nodes[2].clone()));
    drop(nodes);
    assert_eq!((survivors(), FINALIZED.get()), (0, 3));
}

/// After each number of steps, takes the second node out of a dead ring of two, leaves the first as
/// a ring of its own, and hands the second to `then`. Finalizing a cell with no value would panic.
fn unlink_at_every_point_of_a_pass(then: fn(Gc<Mortal>)) {
    let is_revivable_after = |steps: usize| {
        // With this alive, `drain` leaves the pass unfinished.
        let _ballast = Gc::<[u8]>::from(vec![0; 200_000]);
        let drops = Drops::default();
        let weak = Gc::downgrade(&chain(&drops, 2, true, |_| ()));
        (0..steps).for_each(|_| _ = collect_step(1));
        let Some(first) = weak.upgrade() else { return false };
        let second = first.next.take().unwrap();
        first.next.set(Some(first.clone()));
        second.next.set(None);
        drop(first);
        then(second);
        assert_eq!(drops.sorted(), [0, 1], "after {steps} steps");
        true
    };
    let revivals = (0..40).filter(|&steps| on_new_thread(|| is_revivable_after(steps))).count();
    assert!((10..40).contains(&revivals), "{revivals}");
}

#[test]
fn a_member_that_is_unwrapped_during_a_pass_is_not_finalized() {
    unlink_at_every_point_of_a_pass(|second| {
        let _keeps_the_cell = Gc::downgrade(&second);
        let _value = Gc::into_inner(second).unwrap();
        collect();
    });
}

#[test]
fn an_unbuilt_value_in_the_cell_of_a_member_is_not_finalized() {
    unlink_at_every_point_of_a_pass(|second| {
        let value = Gc::into_inner(second).unwrap();
        drain();
        Gc::new_cyclic(|_| {
            collect();
            value
        });
        collect();
    });
}
