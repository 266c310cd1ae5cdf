//! From a trait object back to the value's own type.

use crate::{Log, Node, assert_heap_is_empty};
use deferred_gc::owner::{Locked, Observer, Owner};
use deferred_gc::{Gc, unsize};
use std::any::Any;

trait Widget {}
impl<T> Widget for T {}

#[test]
fn an_owner_is_downcast_only_to_its_own_type_and_keeps_its_observers_and_locks() {
    let log = Log::default();
    let widget = unsize!(log.tree(1, []) => dyn Widget);
    let (observer, lock) = (Owner::observe(&widget), Owner::observe(&widget).lock());
    let widget = Owner::downcast::<usize>(widget).err().unwrap();
    let node = Owner::downcast::<Node>(widget).ok().unwrap();
    assert!(node.name == 1 && observer.is_alive() && Owner::is_locked(&node));
    drop((lock, node));
    assert_eq!((log.take(), observer.is_alive()), (vec![1], false));
    drop(observer);
    assert_heap_is_empty();
}

#[test]
fn a_downcast_owner_can_be_unwrapped_or_shared() {
    let array = Owner::downcast::<[u8; 2]>(unsize!(Owner::new([1_u8, 2]) => [u8])).unwrap();
    assert_eq!(Owner::try_unwrap(array), Ok([1, 2]));
    let text = Owner::downcast::<String>(unsize!(Owner::new(String::from("a")) => dyn Any));
    assert_eq!(*Owner::into_shared(text.unwrap()), "a");
    assert_heap_is_empty();
}

#[test]
fn an_observer_of_an_owned_or_shared_value_is_downcast_until_the_value_is_gone() {
    let (owned, shared) = (Owner::new(1_u32), Gc::new(2_u32));
    let widgets =
        [Observer::from(&owned), Observer::from(&shared)].map(|it| unsize!(it => dyn Widget));
    let typed =
        widgets.clone().map(|it| it.downcast::<i32>().unwrap_err().downcast::<u32>().unwrap());
    assert_eq!(typed.each_ref().map(|it| *it.lock().unwrap()), [1, 2]);
    assert!(typed[0].ptr_eq(&Owner::observe(&owned)) && !Owner::is_locked(&owned));
    drop((owned, shared));
    deferred_gc::collect();
    assert!(!typed.iter().any(Observer::is_alive));
    assert!(widgets.into_iter().all(|it| it.downcast::<u32>().is_err()));
    assert!(Observer::<u32>::new().downcast::<u32>().is_err());
}

#[test]
fn a_member_is_not_taken_for_its_whole_and_is_downcast_as_an_any() {
    let pair = Owner::new([1_u32, 2]);
    for index in 0..2 {
        let member = Owner::observe(&pair).project(|pair| &pair[index]).unwrap();
        assert!(unsize!(member.clone() => dyn Widget).downcast::<[u32; 2]>().is_err());
        let any = unsize!(member => dyn Any).downcast::<[u32; 2]>().unwrap_err();
        assert_eq!(*any.downcast::<u32>().unwrap().lock().unwrap(), pair[index]);
    }
}

#[test]
fn a_lock_is_downcast_after_its_owner_has_gone() {
    let log = Log::default();
    let widget = unsize!(log.tree(1, []) => dyn Widget);
    let locked = Owner::observe(&widget).lock().unwrap();
    drop(widget);
    let node = Locked::downcast::<Node>(locked).ok().unwrap();
    assert_eq!((node.name, log.take()), (1, vec![]));
    drop(node);
    assert_eq!(log.take(), [1]);
    assert_heap_is_empty();
}
