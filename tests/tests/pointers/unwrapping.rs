//! Taking values out, raw pointers, and getting a pointer back from a reference.

use deferred_gc::{Gc, GcLink, StackPtr, StackSlot, WeakMap, no_collect, stack_gc, stats};
use gc_tests::fixtures::{Cons, Drops, Shelf, reconfigure, survivors};
use gc_tests::isolation::on_new_thread;
use std::pin::Pin;

#[test]
fn an_unwrapped_value_is_the_callers_to_drop() {
    let (drops, map) = (Drops::default(), WeakMap::new());
    let node = drops.node(0);
    node.next.set(Some(drops.node(1)));
    map.insert(&node, drops.probe(2));
    let weak = Gc::downgrade(&node);
    let value = Gc::into_inner(node).unwrap();
    assert!(weak.upgrade().is_none() && map.is_empty());
    survivors();
    assert_eq!(drops.in_order(), [2]);
    drop((value, map));
    assert_eq!((survivors(), drops.in_order()), (0, vec![2, 0, 1]));
}

#[test]
fn a_pointer_in_waiting_garbage_does_not_prevent_unwrapping() {
    let value = Gc::new(7);
    Gc::new(Gc::new(value.clone()));
    assert_eq!(Gc::try_unwrap(value), Ok(7));
}

#[test]
fn unwrapping_is_refused_while_a_slot_holds_the_object() {
    for slot in [&mut StackSlot::new(), &mut Box::default()] {
        let value = Gc::new(String::from("held"));
        let held = slot.hold(&value);
        let value = Gc::try_unwrap(value).unwrap_err();
        assert_eq!(*held, "held");
        drop(held);
        stack_gc!(let _other = &Gc::new(0));
        assert_eq!(Gc::try_unwrap(value).unwrap(), "held");
    }
}

#[test]
fn unwrapping_is_refused_while_a_peek_may_see_the_object() {
    let (link, guard) = (GcLink::from(Gc::new(String::from("peeked"))), no_collect());
    let peeked = link.peek(&guard).unwrap();
    let value = Gc::try_unwrap(link.take().unwrap()).unwrap_err();
    assert_eq!(peeked, "peeked");
    drop(guard);
    assert!(Gc::try_unwrap(value).is_ok());
}

#[test]
fn unwrapping_is_refused_if_the_drain_that_it_starts_leaves_a_guard() {
    let (drops, guards) = (Drops::default(), Shelf::default());
    let (parent, child) = (drops.node(0), drops.node(1));
    parent.next.set(Some(child.clone()));
    let kept = guards.clone();
    parent.on_drop(move |_| kept.borrow_mut().push(no_collect()));
    drop(parent);
    let child = Gc::try_unwrap(child).err().unwrap();
    assert_eq!((Gc::strong_count(&child), guards.take().len()), (1, 1));
}

#[test]
fn unwrapping_is_refused_after_a_plain_pointer() {
    let value = Gc::new(7);
    // SAFETY: the pointer stays in a local.
    let plain = unsafe { StackPtr::new(&value) };
    assert!(Gc::try_unwrap(value).is_err());
    assert_eq!(*plain, 7);
}

#[test]
fn from_ref_cannot_be_used_to_move_a_pinned_value() {
    let pinned: Pin<Gc<String>> = Gc::pin("pinned".into());
    let unpinned = Gc::from_ref(&*pinned).unwrap();
    drop(pinned);
    assert_eq!(Gc::strong_count(&unpinned), 1);
    assert!(Gc::try_unwrap(unpinned).is_err());
}

#[test]
fn from_ref_accepts_only_a_whole_live_value_of_this_thread() {
    let nested = Gc::new([[7_u8; 4]]);
    assert!(Gc::ptr_eq(&Gc::from_ref(&*nested).unwrap(), &nested));
    assert!(Gc::from_ref(&nested[0]).is_none(), "a part with the same address and size");
    assert!(Gc::from_ref(&*Box::new([[7_u8; 4]])).is_none());
    assert!(Gc::from_ref(&()).is_none());
    let borrowed = &*nested;
    assert!(on_new_thread(|| Gc::from_ref(borrowed).is_none()));

    let text = Gc::<str>::from("whole");
    assert_eq!(
        [&text[..], &text[..2], &text[2..]].map(|it| Gc::from_ref(it).is_some()),
        [true, false, false]
    );
}

#[test]
fn from_ref_gives_a_destructor_no_pointer_to_its_own_object() {
    let (drops, found) = (Drops::default(), Shelf::default());
    for node in [drops.node(0), drops.ring([1])[0].clone()] {
        let found = found.clone();
        node.on_drop(move |node| found.borrow_mut().push(Gc::from_ref(node).is_some()));
    }
    assert_eq!((survivors(), found.take()), (0, vec![false; 2]));
}

#[test]
fn from_ref_revives_an_object_that_only_a_peek_could_see() {
    let (link, guard) = (GcLink::from(Gc::new(7)), no_collect());
    let peeked = link.peek(&guard).unwrap();
    drop(link);
    let revived = Gc::from_ref(peeked).unwrap();
    drop(guard);
    assert_eq!((survivors(), *revived), (1, 7));
}

#[test]
fn a_raw_pointer_to_an_unsized_value_makes_the_round_trip() {
    let raw = Gc::into_raw(Gc::<str>::from("raw"));
    assert_eq!(survivors(), 1);
    // SAFETY: it came from `into_raw`, and is taken back once.
    assert_eq!(&*unsafe { Gc::from_raw(raw) }, "raw");
    assert_eq!(survivors(), 0);
}

#[test]
fn unwrapping_takes_no_step_for_garbage_that_runs_no_user_code() {
    let value = Gc::new(7);
    let pointers_only = Cons::list(vec![value.clone(); 5000]);
    let with_buffers = Cons::list(vec![vec![value.clone()]; 5000]);
    let drains = stats().drains;
    drop((pointers_only, with_buffers));
    assert!(Gc::strong_count(&value) > 9000);
    assert_eq!((Gc::try_unwrap(value), stats().drains), (Ok(7), drains));
    assert_eq!(survivors(), 0);
}

#[test]
fn failing_to_unwrap_a_shared_value_takes_no_step() {
    let value = Gc::new(7);
    for _ in 0..10 {
        drop(Gc::new(value.clone()));
        let drains = stats().drains;
        assert!(Gc::try_unwrap(value.clone()).is_err());
        assert_eq!((stats().drains, Gc::strong_count(&value)), (drains, 1));
    }
}

#[test]
fn unwrapping_takes_a_step_if_the_garbage_has_a_destructor() {
    let (drops, value) = (Drops::default(), Gc::new(7));
    drop(Gc::new(Gc::new((drops.probe(0), value.clone()))));
    let drains = stats().drains;
    assert_eq!((Gc::try_unwrap(value), drops.count(), stats().drains), (Ok(7), 1, drains + 1));
}

#[test]
fn unwrapping_does_not_free_a_holder_that_only_a_slot_keeps() {
    let value = Gc::new(7);
    stack_gc!(let holder = &Gc::new(value.clone()));
    drop(Gc::new(value.clone()));
    let value = Gc::try_unwrap(value).unwrap_err();
    assert_eq!((Gc::strong_count(&value), **holder), (2, 7));
}

#[test]
fn unwrapping_frees_nothing_with_automatic_collection_off() {
    reconfigure(|config| config.automatic(false));
    let value = Gc::new(7);
    drop(Gc::new(value.clone()));
    assert!(Gc::try_unwrap(value).is_err());
    assert_eq!(stats().live_objects, 2);
}
