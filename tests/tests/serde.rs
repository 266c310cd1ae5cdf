//! Serialization by value.
#![cfg(feature = "serde")]

use deferred_gc::{Gc, GcLink, Trace, Weak, collect, config, configure};
use serde::{Deserialize, Serialize};
use serde_json::{from_str, to_string};
use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;

#[derive(Trace, Serialize, Deserialize, Default)]
struct Node {
    next: GcLink<Node>,
}

/// The first and the last of `len` nodes.
fn chain(len: usize) -> (Gc<Node>, Gc<Node>) {
    let last = Gc::<Node>::default();
    ((1..len).fold(last.clone(), |next, _| Gc::new(Node { next: next.into() })), last)
}

fn error_of(value: &impl Serialize) -> String {
    to_string(value).unwrap_err().to_string()
}

#[test]
fn the_drop_in_has_the_same_formats_and_refuses_a_cycle() {
    use deferred_gc::rc::{Rc, Weak};

    #[derive(deferred_gc::Trace, serde::Serialize, serde::Deserialize)]
    struct Tag(Rc<str>, Weak<u8>, std::cell::RefCell<Rc<[Rc<Tag>]>>);

    let text = r#"["a",null,[["b",null,[]]]]"#;
    let tag: Rc<Tag> = serde_json::from_str(text).unwrap();
    assert_eq!(serde_json::to_string(&tag).unwrap(), text);
    tag.2.replace(Rc::from([tag.clone()]));
    assert!(serde_json::to_string(&tag).unwrap_err().to_string().contains("part of a cycle"));
}

#[test]
fn sized_and_unsized_values_make_the_round_trip() {
    type All = (Gc<u8>, Gc<str>, Gc<[Gc<u8>]>, Gc<Path>, GcLink<str>, GcLink<u8>);
    let text = r#"[1,"a\"b",[2,3],"x/y","link",null]"#;
    let all: All = from_str(text).unwrap();
    assert_eq!((&*all.1, *all.2[1], all.5.is_none()), ("a\"b", 3, true));
    assert_eq!(to_string(&all).unwrap(), text);
}

#[test]
fn a_recursive_type_makes_the_round_trip_and_a_missing_link_is_null() {
    let list: Gc<Node> = from_str(r#"{"next":{}}"#).unwrap();
    assert_eq!(to_string(&list).unwrap(), r#"{"next":{"next":null}}"#);
}

#[test]
fn a_shared_value_is_written_twice_and_comes_back_as_two() {
    let five = Gc::new(5);
    let [a, b]: [Gc<u8>; 2] = from_str(&to_string(&[five.clone(), five]).unwrap()).unwrap();
    assert!(a == b && !Gc::ptr_eq(&a, &b));
}

#[test]
fn a_weak_pointer_is_written_as_an_option_and_comes_back_empty() {
    let five = Gc::new(5);
    let weak = Gc::downgrade(&five);
    assert_eq!(to_string(&weak).unwrap(), "5");
    drop(five);
    collect();
    assert_eq!(to_string(&weak).unwrap(), "null");
    assert!(from_str::<Weak<u8>>("5").unwrap().upgrade().is_none());
    assert!(from_str::<Weak<u8>>("\"five\"").is_err());
}

#[test]
fn a_cycle_is_an_error_until_it_is_broken() {
    let (first, last) = chain(2);
    last.next.set(Some(first.clone()));
    assert!(error_of(&first).contains("`serde::Node`: it is part of a cycle"));
    last.next.set(None);
    assert_eq!(to_string(&first).unwrap(), r#"{"next":{"next":null}}"#);
}

#[test]
fn a_cycle_through_a_weak_pointer_is_an_error() {
    #[derive(Trace, Serialize)]
    struct Me(Weak<Me>);
    assert!(error_of(&Gc::new_cyclic(|me| Me(me.clone()))).contains("part of a cycle"));
}

#[test]
fn a_cycle_too_long_for_the_stack_is_an_error() {
    if !deferred_gc::__private::SCANS_STACK {
        return;
    }
    let serialize_ring = || {
        configure(config().stress(false)).unwrap();
        let (first, last) = chain(100_000);
        last.next.set(Some(first.clone()));
        error_of(&first)
    };
    let thread = std::thread::Builder::new().stack_size(128 << 10).spawn(serialize_ring);
    assert!(thread.unwrap().join().unwrap().contains("too long for the stack"));
}

#[test]
fn a_dead_value_is_an_error() {
    #[derive(Trace, Serialize)]
    struct Mourner(GcLink<Mourner>, #[serde(skip)] Rc<RefCell<String>>);

    impl Drop for Mourner {
        fn drop(&mut self) {
            self.1.replace(error_of(&self.0));
        }
    }

    let error = Rc::default();
    let mourner = Gc::new(Mourner(GcLink::default(), Rc::clone(&error)));
    mourner.0.set(Some(mourner.clone()));
    drop(mourner);
    collect();
    assert!(error.borrow().contains("dead cycle"));
}

#[test]
#[cfg(feature = "sync")]
fn shared_pointers_have_the_same_formats_and_refuse_a_cycle() {
    use deferred_gc::sync::{AtomicGc, Gc, Weak};

    #[derive(Trace, Serialize, Deserialize)]
    struct Shared(Gc<str>, Weak<u8>, AtomicGc<Shared>);

    let text = r#"["a",null,["b",null,null]]"#;
    let first: Gc<Shared> = from_str(text).unwrap();
    assert_eq!(to_string(&first).unwrap(), text);
    first.2.get().unwrap().2.store(Some(first.clone()));
    assert!(error_of(&first).contains("part of a cycle"));
}
