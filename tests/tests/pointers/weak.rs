//! Weak pointers and `new_cyclic`.

use deferred_gc::{Gc, Trace, Weak, collect, collect_step, drain, stats};
use gc_tests::fixtures::{Cons, Drops, Shelf, panic_message, reconfigure, survivors};

#[test]
fn an_upgrade_succeeds_until_a_collection_and_never_after() {
    let weaks = [Cons::list([7]), Cons::ring([7])].map(|node| Gc::downgrade(&node));
    let upgrades = || weaks.each_ref().map(|weak| weak.upgrade().is_some());
    assert_eq!(upgrades(), [true, true]);
    drain();
    assert_eq!(upgrades(), [false, true]);
    collect();
    assert_eq!((upgrades(), weaks[1].strong_count(), weaks[1].weak_count()), ([false; 2], 0, 0));
}

#[test]
fn a_weak_pointer_that_outlives_a_cycle_never_sees_another_object() {
    let weak = Gc::downgrade(&Cons::ring(0..3));
    assert_eq!(survivors(), 0);
    let newer: Vec<_> = (0..5000).map(|value| Cons::list([value])).collect();
    assert!(newer.iter().all(|node| Gc::as_ptr(node) != weak.as_ptr()));
    assert!(weak.clone().upgrade().is_none());
}

#[test]
fn the_last_weak_pointer_frees_the_cell() {
    let weak = Gc::downgrade(&Gc::<[u8]>::from(vec![0; 8 << 20]));
    let holder = Cons::ring([weak.clone()]);
    drop(weak);
    assert!(survivors() == 1 && stats().heap_bytes > 8 << 20);
    drop(holder);
    assert!(survivors() == 0 && stats().heap_bytes < 1 << 20);
}

#[test]
fn a_dying_neighbour_can_make_weak_pointers_but_not_upgrade_them() {
    let (drops, shelf) = (Drops::default(), Shelf::default());
    for node in drops.ring([0, 1]) {
        let (earlier, shelf) = (Gc::downgrade(&node.next.get().unwrap()), shelf.clone());
        node.on_drop(move |node| {
            let later = Gc::downgrade(&node.next.get().unwrap());
            assert!(earlier.upgrade().is_none() && later.upgrade().is_none());
            shelf.borrow_mut().push(later);
        });
    }
    assert_eq!(survivors(), 0);
    let _newer = drops.ring([2; 100]);
    assert_eq!(
        shelf.take().iter().map(|weak| weak.upgrade().is_some()).collect::<Vec<_>>(),
        [false; 2]
    );
}

#[test]
fn an_object_can_own_the_last_weak_pointer_to_itself() {
    let drops = Drops::default();
    let node = drops.node(0);
    let me = Gc::downgrade(&node);
    node.on_drop(move |_| {
        assert!(me.upgrade().is_none());
        drop(me);
    });
    drop(node);
    assert_eq!((survivors(), drops.count()), (0, 1));
}

#[test]
fn an_upgrade_at_any_point_of_a_pass_gets_the_whole_cycle_or_nothing() {
    reconfigure(|config| config.automatic(false));
    let mut outcomes = Vec::new();
    for steps in 0..100 {
        let drops = Drops::default();
        let weak = Gc::downgrade(&drops.ring([0, 1, 2])[1]);
        (0..steps).for_each(|_| _ = collect_step(1));
        let revived = weak.upgrade();
        outcomes.push(revived.is_some());
        assert_eq!((survivors(), drops.count()), if revived.is_some() { (3, 0) } else { (0, 3) });
        drop((revived, weak));
        collect();
    }
    outcomes.dedup();
    assert_eq!(outcomes, [true, false]);
}

#[derive(Trace)]
struct Widget(Weak<Widget>, String);

#[test]
fn new_cyclic_survives_collections_while_the_value_is_missing() {
    reconfigure(|config| config.stress(true));
    let widget = Gc::new_cyclic(|me: &Weak<Widget>| {
        Cons::ring([me.clone()]);
        collect();
        assert!(me.upgrade().is_none());
        Widget(me.clone(), "built".into())
    });
    assert_eq!((survivors(), widget.0.upgrade().unwrap().1.as_str()), (1, "built"));
    drop(widget);
    assert_eq!(survivors(), 0);
}

#[test]
fn a_panic_in_new_cyclic_leaves_dead_weak_pointers() {
    let mut escaped = Weak::new();
    panic_message(|| {
        Gc::<Widget>::new_cyclic(|me| {
            escaped = me.clone();
            panic!("half built")
        })
    });
    assert!(survivors() == 0 && escaped.upgrade().is_none());
    drop(escaped);
    assert_eq!(survivors(), 0);
}
