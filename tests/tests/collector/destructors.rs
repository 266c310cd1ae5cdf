//! What a destructor may see and do.

use deferred_gc::{Gc, GcLink, StackGc, StackSlot, Trace, WeakSet};
use deferred_gc::{collect, drain, no_collect, stack_gc, stats};
use gc_tests::fixtures::{Cons, Drops, Node, Probe, Shelf, panic_message, reconfigure, survivors};
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Mutex;

#[test]
fn every_member_of_a_cycle_is_dead_before_the_first_is_dropped() {
    let (drops, seen) = (Drops::default(), Shelf::default());
    for node in drops.ring([0, 1, 2]) {
        let seen = seen.clone();
        node.on_drop(move |node| {
            seen.borrow_mut().push(Gc::try_deref(&node.next.get().unwrap()).is_some());
        });
    }
    assert_eq!(survivors(), 0);
    assert_eq!((drops.sorted(), seen.take()), (vec![0, 1, 2], vec![false; 3]));
}

#[test]
fn dereferencing_a_dead_partner_panics_with_its_type_and_the_remedy() {
    let drops = Drops::default();
    drops.ring([0, 1])[0].on_drop(|node| _ = node.next.get().unwrap().number());
    let message = panic_message(collect);
    assert!(message.contains("fixtures::Node") && message.contains("try_deref"), "{message}");
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1]));
}

#[test]
fn a_destructor_can_use_whatever_is_not_in_a_cycle_with_it() {
    // Both orders of allocation, since passes go by address.
    for order in [[0, 1, 2, 3], [3, 2, 1, 0]] {
        let drops = Drops::default();
        let mut rings = order.map(|number| drops.ring([number, number]));
        rings.sort_by_key(|ring| ring[0].number());
        for pair in rings.windows(2) {
            pair[0][0].side.set(Some(pair[1][1].clone()));
            pair[0][0].on_drop(|node| {
                let partner_downstream = node.side.get().unwrap().next.get().unwrap();
                assert_eq!(partner_downstream.number(), node.number() + 1);
            });
        }
        drop(rings);
        assert_eq!((survivors(), drops.in_order()), (0, vec![0, 0, 1, 1, 2, 2, 3, 3]));
    }
}

#[test]
fn a_cycle_that_an_upstream_destructor_cuts_is_dropped_in_order() {
    let drops = Drops::default();
    let ([upstream], [first, second]) = (drops.ring([0]), drops.ring([1, 2]));
    first.side.set(Some(first.clone()));
    first.on_drop(|node| assert_eq!(node.next.get().unwrap().number(), 2));
    upstream.side.set(Some(second));
    upstream.on_drop(|node| node.side.get().unwrap().next.set(None));
    drop((upstream, first));
    assert_eq!((survivors(), drops.in_order()), (0, vec![0, 1, 2]));
}

#[test]
fn a_cycle_that_is_cut_again_and_again_is_gone_when_collect_returns() {
    /// Its destructor leaves the next node upstream of all the later ones.
    #[derive(Trace)]
    struct Cutter {
        itself: GcLink<Self>,
        next: GcLink<Self>,
        previous: GcLink<Self>,
        probe: Probe,
    }

    impl Drop for Cutter {
        fn drop(&mut self) {
            let next = |node: &Self| node.next.get().filter(|it| Gc::try_deref(it).is_some());
            next(self).and_then(|node| next(&node)).inspect(|node| node.previous.set(None));
        }
    }

    const LEN: usize = if cfg!(miri) { 30 } else { 20_000 };
    let drops = Drops::default();
    let nodes = Vec::from_iter((0..LEN).map(|number| {
        let (itself, next, previous) = Default::default();
        Gc::new(Cutter { itself, next, previous, probe: drops.probe(number) })
    }));
    for (number, node) in nodes.iter().enumerate() {
        node.itself.set(Some(node.clone()));
        node.next.set(nodes.get(number + 1).cloned());
        node.previous.set((number > 1).then(|| nodes[number - 1].clone()));
    }
    drop(nodes);
    assert_eq!((survivors(), drops.count()), (0, LEN));
    assert_eq!(drops.in_order()[..8], [0, 1, 2, 3, 4, 5, 6, 7]);
}

#[test]
fn a_destructor_can_revive_garbage_downstream() {
    let (drops, shelf) = (Drops::default(), Shelf::default());
    let ([upstream], [downstream, _]) = (drops.ring([0]), drops.ring([1, 2]));
    upstream.side.set(Some(downstream));
    let kept = shelf.clone();
    upstream.on_drop(move |node| kept.borrow_mut().extend(node.side.take()));
    drop(upstream);
    assert_eq!((survivors(), drops.in_order()), (2, vec![0]));
    assert_eq!(shelf.take()[0].next.get().unwrap().number(), 2);
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2]));
}

/// A pointer to a member of a collected cycle, as a destructor came by it.
fn dead_pointer(drops: &Drops) -> Gc<Node> {
    thread_local!(static STORED: GcLink<Node> = GcLink::default());
    drops.ring([0, 1])[0].on_drop(|node| STORED.with(|stored| stored.set(node.next.get())));
    collect();
    STORED.with(GcLink::take).unwrap()
}

/// Allocates enough nodes to reuse any free cell, and says whether one got `address`.
fn is_reused(address: *const Node) -> bool {
    let drops = Drops::default();
    let nodes: Vec<_> = (0..200).map(|number| drops.node(number)).collect();
    nodes.iter().any(|node| Gc::as_ptr(node) == address)
}

#[test]
fn a_dead_pointer_stored_in_a_live_object_stays_dead() {
    let drops = Drops::default();
    let [holder] = drops.ring([2]);
    holder.side.set(Some(dead_pointer(&drops)));
    assert_eq!(survivors(), 1);

    let dead = holder.side.get().unwrap();
    assert!(!is_reused(Gc::as_ptr(&dead)) && Gc::try_deref(&dead).is_none());
    assert!(panic_message(|| holder.side.peek(&no_collect()).is_some()).contains("dead"));
    drop(holder);
    collect();
    assert!(Gc::try_unwrap(dead).is_err());
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2]));
}

#[test]
fn a_dead_pointer_in_a_slot_keeps_its_cell() {
    let drops = Drops::default();
    stack_gc!(let dead = &dead_pointer(&drops));
    assert_eq!(survivors(), 0);
    assert!(!is_reused(StackGc::as_ptr(&dead)) && StackGc::try_deref(&dead).is_none());
    assert!(panic_message(|| dead.number()).contains("dead"));
}

#[test]
fn a_slot_that_a_destructor_fills_protects_its_object() {
    let drops = Drops::default();
    let parent = drops.node(0);
    parent.next.set(Some(drops.node(1)));
    let seen = drops.clone();
    parent.on_drop(move |node| {
        let mut slot = StackSlot::new();
        let child = node.next.load(&mut slot).unwrap();
        assert!(Gc::try_unwrap(node.next.take().unwrap()).is_err());
        collect();
        assert_eq!((child.number(), seen.count()), (1, 0));
    });
    drop(parent);
    assert_eq!((survivors(), drops.in_order()), (0, vec![0, 1]));
}

#[test]
fn a_destructor_can_move_a_cursor_of_an_outer_frame_to_its_dying_partner() {
    let drops = Drops::default();
    stack_gc!(let mut cursor = &drops.node(0));
    let outer = (&raw mut cursor).cast::<StackGc<'static, Node>>();
    drops.ring([1, 2])[0].on_drop(move |node| {
        // SAFETY: the cursor is not otherwise in use until `collect` returns.
        StackGc::set(unsafe { &mut *outer }, &node.next.get().unwrap());
    });
    collect();
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2]));
    assert!(!is_reused(StackGc::as_ptr(&cursor)) && StackGc::try_deref(&cursor).is_none());
}

#[test]
fn a_guard_that_a_destructor_keeps_stops_the_collection() {
    for is_cycle in [false, true] {
        let (drops, shelf) = (Drops::default(), Shelf::default());
        let parent = drops.node(0);
        parent.next.set(is_cycle.then(|| parent.clone()));
        parent.side.set(Some(drops.node(1)));
        let kept = shelf.clone();
        parent.on_drop(move |node| {
            let guard = no_collect();
            let child = std::ptr::from_ref(node.side.peek(&guard).unwrap());
            kept.borrow_mut().push((guard, child));
        });
        drop(parent);
        assert_eq!((survivors(), survivors()), (1, 1));
        // SAFETY: it was peeked under the guard beside it.
        assert_eq!(unsafe { &*shelf.borrow()[0].1 }.number(), 1);
        shelf.take();
        assert_eq!((survivors(), drops.in_order()), (0, vec![0, 1]));
    }
}

#[test]
fn cycles_that_destructors_build_are_gone_when_collect_returns() {
    fn breed(drops: Drops, generation: usize) {
        let [node] = drops.ring([generation]);
        if generation < 20 {
            node.on_drop(move |_| breed(drops, generation + 1));
        }
    }
    let drops = Drops::default();
    breed(drops.clone(), 0);
    assert_eq!((survivors(), drops.in_order()), (0, (0..=20).collect()));
}

#[test]
fn a_cycle_that_only_a_dead_closure_held_is_gone_when_collect_returns() {
    let drops = Drops::default();
    let hidden = drops.ring([1]);
    drops.ring([0])[0].on_drop(move |_| drop(hidden));
    assert_eq!((survivors(), drops.in_order()), (0, vec![0, 1]));
}

#[test]
fn a_cycle_that_only_a_dead_borrowed_cell_held_is_gone_when_collect_returns() {
    let cell = Gc::new(RefCell::new(Cons::ring([(), ()])));
    std::mem::forget(cell.borrow_mut());
    // A key is torn down apart from what hangs from it, which then dies by its count, unexamined.
    let (key, set) = (Cons::ring([cell]), WeakSet::new());
    set.insert(&key);
    drop(key);
    let table_of_the_set = 1;
    assert_eq!(survivors(), table_of_the_set);
}

#[test]
fn a_destructor_can_allocate_many_intervals_worth() {
    let (drops, shelf) = (Drops::default(), Shelf::default());
    let kept = shelf.clone();
    drops.ring([0, 1])[0].on_drop(move |_| {
        drop(Cons::ring(0..5000));
        kept.borrow_mut().push(Cons::list(0..5000));
    });
    assert_eq!(survivors(), 5000);
}

#[test]
fn collecting_inside_a_destructor_does_not_nest() {
    let drops = Drops::default();
    for node in drops.ring([0, 1, 2]) {
        let drops = drops.clone();
        node.on_drop(move |_| {
            let before = drops.count();
            drop(drops.node(3));
            collect();
            drain();
            assert!(!deferred_gc::collect_step(1000));
            assert_eq!(drops.count(), before);
        });
    }
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2, 3, 3, 3]));
}

#[test]
fn settings_that_a_destructor_makes_take_effect() {
    let drops = Drops::default();
    drops.node(0).on_drop(|_| reconfigure(|config| config.automatic(false)));
    (0..5000).for_each(|value| drop(Gc::new(value)));
    assert!(drops.count() == 1 && stats().live_objects > 3000);

    drops.node(1).on_drop(|_| reconfigure(|config| config.prompt(true)));
    drain();
    drop(drops.node(2));
    assert_eq!(drops.in_order(), [0, 1, 2]);
}

#[test]
fn a_guard_lets_the_program_allocate_while_it_holds_what_a_destructor_needs() {
    let (drops, shared) = (Drops::default(), Rc::new((RefCell::new(0), Mutex::new(0))));
    let needed = shared.clone();
    drops.node(0).on_drop(move |_| *needed.0.borrow_mut() += *needed.1.try_lock().unwrap());
    {
        let (_outer, inner) = (no_collect(), no_collect());
        let (_cell, mut lock) = (shared.0.borrow_mut(), shared.1.lock().unwrap());
        drop(inner);
        (0..5000).for_each(|value| drop(Gc::new(value)));
        collect();
        *lock = 7;
        assert_eq!(drops.count(), 0);
    }
    Gc::new(0);
    assert_eq!(*shared.0.borrow(), 7, "the work that fell due was not done");
}

#[test]
fn a_value_on_its_way_into_the_heap_keeps_what_it_points_to() {
    reconfigure(|config| config.stress(true));
    let drops = Drops::default();
    let pair = Gc::new((drops.node(0), drops.ring([1, 2])));
    let slice: Gc<[_]> = drops.ring([3, 4]).into();
    assert_eq!((pair.0.number(), pair.1[1].number(), slice[0].number()), (0, 2, 3));
    assert_eq!(drops.count(), 0);
}
