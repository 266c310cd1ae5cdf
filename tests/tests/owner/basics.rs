//! What each pointer offers.

use crate::{Log, Node, assert_heap_is_empty};
use deferred_gc::owner::{Locked, Observer, Owner};
use deferred_gc::{Gc, RcMap, Trace, collect, unsize};
use std::cell::Cell;
use std::fmt::Display;
use std::panic::catch_unwind;

#[test]
fn dropping_the_owner_destroys_the_value_whoever_observes_it() {
    let log = Log::default();
    let owner = Owner::new(log.node(1));
    let observers = vec![Owner::observe(&owner); 3];
    assert_eq!(observers[2].lock().unwrap().name, 1);
    drop(owner);
    assert_eq!(log.take(), [1]);
    assert!(observers.iter().all(|observer| observer.lock().is_none() && !observer.is_alive()));
    drop(observers);
    assert_heap_is_empty();
}

#[test]
fn an_observer_stays_empty_when_other_values_are_allocated() {
    let gone = Owner::observe(&Owner::new(1_u64));
    let others: Vec<_> = (0..10_000_u64).map(Owner::new).collect();
    assert!(gone.lock().is_none());
    assert!(others.iter().all(|other| Owner::as_ptr(other) != gone.as_ptr()));
}

#[test]
fn an_owner_dropped_under_locks_is_gone_at_once_and_destroyed_with_the_last() {
    let log = Log::default();
    let owner = log.tree(1, [log.tree(2, [])]);
    owner.shared.borrow_mut().push(Gc::new(log.node(3)));
    let observer = Owner::observe(&owner);
    let first = observer.lock().unwrap();
    drop(owner);
    let second = first.clone();
    assert!(observer.lock().is_none() && !Locked::observe(&first).is_alive());
    drop((first, observer));
    collect();
    assert_eq!((second.owned.borrow()[0].name, second.shared.borrow()[0].name), (2, 3));
    assert_eq!(log.take(), []);
    drop(second);
    assert_eq!(log.take()[..2], [1, 2]);
    assert_heap_is_empty();
}

#[test]
fn try_destroy_and_try_unwrap_refuse_while_even_a_part_is_locked() {
    let log = Log::default();
    let owner = Owner::new(log.node(1));
    let name = Owner::observe(&owner).project(|node| &node.name).unwrap();
    let lock = name.lock().unwrap();
    let owner = Owner::try_destroy(owner).err().unwrap();
    let owner = Owner::try_unwrap(owner).err().unwrap();
    assert!(name.is_alive());
    drop(lock);
    assert!(Owner::try_destroy(owner).is_ok());
    assert_eq!((log.take(), name.is_alive()), (vec![1], false));
}

#[test]
fn unwrapping_moves_the_value_out_and_empties_observers() {
    let log = Log::default();
    let owner = Owner::new(log.node(1));
    let observer = Owner::observe(&owner);
    let node = Owner::try_unwrap(owner).ok().unwrap();
    assert!(!observer.is_alive());
    assert_heap_is_empty();
    assert_eq!((log.take(), node.name), (vec![], 1));
}

#[test]
fn an_observer_of_a_gc_does_not_keep_it_but_a_lock_does() {
    let log = Log::default();
    let gc = Gc::new(log.node(1));
    gc.shared.borrow_mut().push(gc.clone());
    let observers = [Observer::from(&gc), Observer::from(&Gc::downgrade(&gc))];
    let name = Observer::from(&Gc::project(gc, |node| &node.name));
    let lock = name.lock().unwrap();
    collect();
    assert!(observers.iter().all(Observer::is_alive) && *lock == 1);
    drop(lock);
    collect();
    assert!(!observers.iter().any(Observer::is_alive) && !name.is_alive());
    assert_eq!(log.take(), [1]);
}

#[test]
fn every_pointer_coerces_to_a_trait_object_or_a_slice() {
    let owner = Owner::new(String::from("shown"));
    let observer = unsize!(Owner::observe(&owner) => dyn Display);
    let locked = unsize!(Owner::observe(&owner).lock().unwrap() => dyn Display);
    let owner = unsize!(owner => dyn Display);
    assert_eq!(format!("{owner} {} {locked}", observer.lock().unwrap()), "shown shown shown");
    drop((owner, locked));
    assert!(observer.lock().is_none());
    assert_eq!(*unsize!(Owner::new([1, 2]) => [i32]), [1, 2]);
    assert!(unsize!(Observer::<u8>::new() => dyn Display).lock().is_none());
    assert_heap_is_empty();
}

#[test]
fn a_value_observes_itself_during_construction_and_from_a_method() {
    #[derive(Trace)]
    struct Widget(Observer<Widget>);

    let widget = Owner::new_cyclic(|me| {
        collect();
        assert!(me.lock().is_none());
        Widget(me.clone())
    });
    assert!(Observer::from_ref(&*widget).unwrap().ptr_eq(&widget.0));
    assert!(Gc::from_ref(&*widget).is_none());
    let me = widget.0.clone();
    assert!(me.is_alive());
    drop(widget);
    assert!(!me.is_alive());
    assert_heap_is_empty();
}

#[test]
fn an_observer_that_escapes_a_panicking_constructor_stays_empty() {
    thread_local!(static ESCAPED: Cell<Observer<u8>> = Cell::default());
    let built = catch_unwind(|| {
        Owner::new_cyclic(|me| {
            ESCAPED.set(me.clone());
            panic!("no value")
        })
    });
    assert!(built.is_err() && ESCAPED.take().lock().is_none());
    assert_heap_is_empty();
}

#[test]
fn a_value_that_owns_itself_lives_until_it_dismisses_itself() {
    fn close(node: &Node) -> usize {
        assert!(Observer::from_ref(node).unwrap().dismiss());
        assert_eq!(node.log.take(), []);
        node.name
    }

    let log = Log::default();
    let dialog = Owner::into_self_owned(Owner::new(log.node(1)));
    collect();
    assert_eq!(close(&dialog.lock().unwrap()), 1);
    assert_eq!(log.take(), [1]);
    assert!(!dialog.dismiss());
    assert_heap_is_empty();
}

#[test]
fn dismiss_leaves_owned_and_pinned_values_alone() {
    let (owner, pinned) = (Owner::new(1), Gc::pin(2));
    for observer in [Owner::observe(&owner), Observer::from_ref(&*pinned).unwrap()] {
        assert!(!observer.dismiss() && observer.is_alive());
    }
}

#[test]
fn observers_and_locks_follow_a_value_that_is_moved_and_then_shared() {
    let log = Log::default();
    let (from, to) = (log.tree(1, [log.tree(3, [])]), log.tree(2, []));
    let observer = Owner::observe(&from.owned.borrow()[0]);
    to.owned.swap(&from.owned);
    drop(from);
    let lock = observer.lock().unwrap();
    let shared = Owner::into_shared(to.owned.take().remove(0));
    assert!(Gc::ptr_eq(&Gc::from_ref(&*lock).unwrap(), &shared));
    drop((to, shared));
    collect();
    assert_eq!((log.take(), observer.lock().unwrap().name), (vec![1, 2], 3));
    drop(lock);
    assert_heap_is_empty();
    assert_eq!((log.take(), observer.is_alive()), (vec![3], false));
}

#[test]
fn an_owner_is_one_mapped_word() {
    let map = RcMap::of::<Option<Owner<u8>>>();
    assert_eq!((size_of::<Option<Owner<u8>>>(), map.offsets()), (size_of::<usize>(), &[0][..]));
    assert!(map.needs_destructor() && RcMap::of::<Observer<u8>>().is_leaf());
}
