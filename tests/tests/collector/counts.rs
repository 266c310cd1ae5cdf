//! Counts at their extremes, and the zero-count list.

use deferred_gc::__private::check_heap;
use deferred_gc::{Gc, GcLink, StackGc, collect_step, drain, stack_gc, stats};
use gc_tests::fixtures::{Cons, Drops, reconfigure, survivors};
use gc_tests::isolation::in_child_process;
use std::hint::black_box;

#[test]
fn one_object_can_have_millions_of_references_from_the_heap() {
    let nil = Cons::ring([()]);
    let holder = Gc::new(vec![nil.clone(); 2_000_000]);
    assert_eq!(Gc::strong_count(&nil), 2_000_002);
    drop(nil);
    deferred_gc::collect();
    assert_eq!(stats().live_objects, 2);
    drop(holder);
    assert_eq!(survivors(), 0);
}

#[test]
fn one_outside_reference_is_noticed_among_any_number_from_a_cycle() {
    for referrers in (195..205).chain(395..405).chain([255, 256, 257, 65_536]) {
        let hub = Gc::new(Cons { next: GcLink::default(), cargo: Hub::default() });
        hub.cargo.0.replace(vec![hub.clone(); referrers]);
        assert_eq!(survivors(), 1, "{referrers} referrers");
        drop(hub);
        assert_eq!(survivors(), 0, "{referrers} referrers");
    }

    #[derive(deferred_gc::Trace, Default)]
    struct Hub(std::cell::RefCell<Vec<Gc<Cons<Hub>>>>);
}

#[test]
#[cfg_attr(debug_assertions, ignore = "counts to two billion")]
fn a_billion_references_are_fine_and_overflow_aborts() {
    const BILLION: usize = 1_000_000_000;
    let ending = in_child_process(&[], || {
        let shared = Gc::new(7);
        for _ in 0..5 {
            (0..BILLION).for_each(|_| std::mem::forget(black_box(&shared).clone()));
            println!("{} {} {shared}", Gc::strong_count(&shared), survivors());
        }
    });
    assert_eq!(ending.stdout, "1000000001 1 7\n2000000001 1 7\n");
    assert!(!ending.succeeded && ending.stderr.contains("too many references"), "{ending:?}");
}

#[test]
fn a_count_can_leave_zero_many_times_between_drains() {
    let drops = Drops::default();
    let weak = Gc::downgrade(&drops.node(0));
    (0..1000).for_each(|_| drop(weak.upgrade().unwrap()));
    assert_eq!(check_heap(), Ok(()));
    {
        stack_gc!(let held = &weak.upgrade().unwrap());
        for _ in 0..3 {
            (0..1000).for_each(|_| drop(StackGc::to_gc(&held)));
            drain();
        }
        assert_eq!(drops.count(), 0);
    }
    drain();
    assert_eq!(drops.in_order(), [0]);
}

#[test]
fn a_parent_and_its_child_can_both_be_listed() {
    for is_child_first in [false, true] {
        let drops = Drops::default();
        let (parent, child) = (drops.node(0), drops.node(1));
        let weaks = [&parent, &child].map(Gc::downgrade);
        drop(if is_child_first { [child, parent] } else { [parent, child] });
        weaks[0].upgrade().unwrap().next.set(weaks[1].upgrade());
        drain();
        assert_eq!((drops.in_order(), check_heap()), (vec![0, 1], Ok(())));
    }
}

#[test]
fn objects_can_be_listed_at_any_point_of_a_pass() {
    reconfigure(|config| config.automatic(false));
    for steps in 0..60 {
        let drops = Drops::default();
        let (listed, [ring, _]) = (drops.node(0), drops.ring([1, 2]));
        listed.next.set(Some(ring));
        let weak = Gc::downgrade(&listed);
        (0..steps).for_each(|_| _ = collect_step(1));
        drop(listed);
        // It is on the list and yet in use.
        let listed = weak.upgrade().unwrap();
        while !collect_step(1) {}
        assert_eq!(drops.count(), 0);
        drop(listed);
        assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2]));
    }
}

#[test]
fn a_pointer_that_the_collector_cannot_see_is_a_root() {
    let drops = Drops::default();
    let [in_closure, in_box, raw] = [0, 1, 2].map(|number| drops.ring([number])[0].clone());
    let (closure, in_box, raw) = (move || in_closure.number(), Box::new(in_box), Gc::into_raw(raw));
    assert_eq!(survivors(), 3);
    // SAFETY: it came from `into_raw`, and is taken back once.
    let raw = unsafe { Gc::from_raw(raw) };
    assert_eq!([closure(), in_box.number(), raw.number()], [0, 1, 2]);
    drop((closure, in_box, raw));
    assert_eq!(survivors(), 0);
}
