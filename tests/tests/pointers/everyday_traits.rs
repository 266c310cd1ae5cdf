//! The traits that a pointer takes from its value, as `Rc` does.

use deferred_gc::{Gc, GcLink, Trace, stack_gc};
use gc_tests::fixtures::{Shelf, panic_message, survivors};
use std::collections::{BTreeSet, HashSet};
use std::fmt;

#[test]
fn pointers_compare_and_hash_by_value() {
    let words = ["b", "a", "b"].map(Gc::<str>::from);
    assert!(words[0] == words[2] && !Gc::ptr_eq(&words[0], &words[2]) && words[1] < words[0]);
    let hashed = HashSet::from(words.clone());
    assert!(hashed.len() == 2 && hashed.contains("a"));
    assert!(BTreeSet::from(words).iter().map(AsRef::<str>::as_ref).eq(["a", "b"]));

    let not_a_number = Gc::new(f64::NAN);
    assert!(not_a_number != not_a_number.clone());
    assert_eq!(not_a_number.partial_cmp(&Gc::default()), None);
}

#[test]
fn formatting_passes_its_options_on() {
    let value = Gc::from(1.25);
    stack_gc!(let held = &value);
    assert_eq!(format!("{value:>6.1}|{held:+?}"), format!("{:>6.1}|+1.25", 1.25));
    assert_eq!(format!("{value:p}"), format!("{:p}", Gc::as_ptr(&value)));
}

#[derive(Trace, Debug, Default)]
struct Pair(GcLink<Pair>, GcLink<Pair>);

#[test]
fn debug_marks_a_back_edge_and_not_a_shared_node() {
    let (top, shared) = (Gc::<Pair>::default(), Gc::<Pair>::default());
    top.0.set(Some(shared.clone()));
    top.1.set(Some(shared.clone()));
    shared.0.set(Some(top.clone()));
    let inner = "Some(Pair(Some(<cycle>), None))";
    assert_eq!(format!("{top:?}"), format!("Pair({inner}, {inner})"));
}

#[test]
fn debug_does_not_take_a_first_field_for_its_parent() {
    let nested = Gc::new(Gc::project(Gc::new(((7,),)), |outer| &outer.0));
    assert_eq!(format!("{nested:?}"), "(7,)");
}

#[test]
fn a_panic_in_debug_does_not_leave_a_false_back_edge() {
    #[derive(Trace)]
    struct FailsOnce(std::cell::Cell<bool>);
    impl fmt::Debug for FailsOnce {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            assert!(self.0.replace(true), "the first time");
            f.write_str("fine")
        }
    }
    let value = Gc::new(FailsOnce(false.into()));
    panic_message(|| format!("{value:?}"));
    assert_eq!(format!("{value:?}"), "fine");
}

#[test]
fn a_destructor_can_print_its_dead_cycle() {
    #[derive(Trace, Debug)]
    struct Chatty(GcLink<Chatty>, #[trace(skip)] Shelf<String>);
    impl Drop for Chatty {
        fn drop(&mut self) {
            self.1.borrow_mut().push(format!("{:?}", self.0));
        }
    }
    let printed = Shelf::default();
    let node = Gc::new(Chatty(GcLink::default(), printed.clone()));
    node.0.set(Some(node.clone()));
    drop(node);
    assert_eq!((survivors(), printed.take()), (0, vec!["Some(<dead>)".into()]));
}
