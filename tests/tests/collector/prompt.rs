//! Prompt mode destroys acyclic values when `Rc` would.

use deferred_gc::{Gc, StackGc, collect_step, no_collect, stack_gc, stats};
use gc_tests::fixtures::{Cons, Drops, panic_message, reconfigure, survivors};
use std::rc::Rc;

fn prompt() -> Drops {
    reconfigure(|config| config.prompt(true));
    Drops::default()
}

#[test]
fn a_tree_is_destroyed_in_the_order_of_rc() {
    macro_rules! drop_tree {
        ($pointer:ident) => {{
            let drops = prompt();
            let leaf = |number| $pointer::new(drops.probe(number));
            let left = $pointer::new((drops.probe(1), vec![leaf(2), leaf(3)]));
            let bare = $pointer::new([leaf(4), leaf(5)]);
            drop($pointer::new((drops.probe(0), left, bare, leaf(6))));
            drops.in_order()
        }};
    }
    assert_eq!(drop_tree!(Gc), drop_tree!(Rc));
}

#[test]
fn a_long_list_is_destroyed_without_a_step() {
    let drops = prompt();
    reconfigure(|config| config.stress(false));
    let list = Cons::list((0..100_000).map(|number| drops.probe(number)));
    let drains = stats().drains;
    drop(list);
    assert_eq!((drops.count(), stats().drains), (100_000, drains));
}

#[test]
fn overwriting_a_link_destroys_its_target() {
    let drops = prompt();
    let (parent, child) = (drops.node(0), drops.node(1));
    let weak = Gc::downgrade(&child);
    parent.next.set(Some(child));
    parent.next.set(None);
    assert!(drops.in_order() == [1] && weak.upgrade().is_none());
}

#[test]
fn a_cursor_destroys_what_it_leaves_behind() {
    let drops = prompt();
    {
        stack_gc!(let mut cursor = &drops.node(0));
        cursor.next.set(Some(drops.node(1)));
        cursor.on_drop(|_| panic!("left behind"));
        assert_eq!(
            panic_message(|| StackGc::follow(&mut cursor, |node| &node.next)),
            "left behind"
        );
        assert_eq!((cursor.number(), drops.in_order()), (1, vec![0]));
    }
    assert_eq!(drops.in_order(), [0, 1]);
}

#[test]
fn a_peeked_value_lasts_until_the_last_guard_is_dropped() {
    let drops = prompt();
    let parent = drops.node(0);
    parent.next.set(Some(drops.node(1)));
    let (outer, inner) = (no_collect(), no_collect());
    let child = parent.next.peek(&outer).unwrap();
    drop((parent, inner));
    assert_eq!((child.number(), drops.count()), (1, 0));
    drop(outer);
    assert_eq!(drops.in_order(), [0, 1]);
}

#[test]
fn values_die_promptly_in_the_middle_of_a_pass() {
    let drops = prompt();
    let _live = drops.ring([0, 0, 0]);
    for number in 1..50 {
        let node = drops.node(number);
        collect_step(1);
        drop(node);
        assert_eq!(drops.count(), number);
    }
}

#[test]
fn cycles_wait_for_a_backup_pass() {
    let drops = prompt();
    drops.ring([0, 1]);
    assert_eq!((drops.count(), survivors(), drops.count()), (0, 0, 2));
}
