use crate::{Node, assert_contains, chain, collect_only_on_request, ring};
use deferred_gc::diagnostics::{Root, why_alive};
use deferred_gc::{Gc, GcLink, StackPtr, StackSlot, Trace, Weak, WeakMap};
use deferred_gc::{collect, collect_step, no_collect, stats};
use gc_tests::isolation::on_stack_of;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Mutex;

const SLOT: Root =
    if gc_tests::fixtures::SLOTS_ARE_UNCOUNTED { Root::Slot } else { Root::Untraced };

fn path<T: ?Sized>(weak: &Weak<T>) -> Option<String> {
    why_alive(weak).map(|path| path.to_string().lines().next().unwrap().to_owned())
}

fn watched() -> (Gc<Node>, Weak<Node>) {
    let node = Gc::default();
    let weak = Gc::downgrade(&node);
    (node, weak)
}

#[test]
fn fields_are_named_through_cells_containers_and_variants() {
    #[derive(Trace)]
    struct Cache {
        other: Gc<u8>,
        recent: Mutex<BTreeMap<u8, Option<Box<Slot>>>>,
    }
    #[derive(Trace)]
    enum Slot {
        Full(u8, Gc<RefCell<Entry>>),
    }
    #[derive(Trace)]
    struct Entry {
        r#ref: Gc<[(u8, Gc<Node>)]>,
    }

    let (node, weak) = watched();
    let slot = Slot::Full(0, Gc::new(RefCell::new(Entry { r#ref: [(0, node)].into() })));
    let _cache = Gc::new(Cache {
        other: Gc::new(0),
        recent: Mutex::new([(0, Some(Box::new(slot)))].into()),
    });
    let expected = "Cache.recent.Full.1 -> RefCell<Entry>.ref -> [(u8, Gc<Node>)] -> Node";
    assert_eq!(path(&weak).unwrap(), expected);
}

#[test]
fn the_shortest_path_wins() {
    let (node, weak) = watched();
    let _roots = [chain(9, node.clone()), chain(2, node.clone()), chain(5, node)];
    assert_eq!(path(&weak).unwrap(), "Node.next -> Node.next -> Node");
}

#[test]
fn garbage_and_the_dead_have_no_path_and_asking_keeps_nothing() {
    collect_only_on_request();
    let kept = ring(3);
    let weak = Gc::downgrade(&kept);
    let answer = why_alive(&weak).unwrap();
    assert_eq!((answer.root(), answer.hops()[0].object().count), (Root::Untraced, 2));
    drop(kept);
    assert_eq!((path(&weak), stats().live_objects), (None, 3));
    collect();
    assert_eq!((path(&weak), stats().live_objects), (None, 0));
    assert_eq!(path(&Weak::<u8>::new()), None);
}

#[test]
fn a_guard_is_no_root_and_does_not_get_in_the_way() {
    let guard = no_collect();
    let (node, weak) = watched();
    let link = GcLink::from(chain(1, node));
    assert_eq!(path(&weak).unwrap(), "Node.next -> Node");
    let peeked = link.peek(&guard).unwrap();
    link.set(None);
    assert_eq!(path(&weak), None);
    assert!(peeked.next.is_some());
}

#[test]
fn a_slot_is_found_on_the_stack_unless_it_has_to_count() {
    let (node, weak) = watched();
    let (mut slot, mut boxed) = (StackSlot::new(), Box::new(StackSlot::new()));
    let cursor = slot.hold(&chain(1, node));
    assert_eq!(path(&weak).unwrap(), "Node.next -> Node");
    assert_eq!(why_alive(&weak).unwrap().root(), SLOT);
    let counted = boxed.hold(&weak.upgrade().unwrap());
    drop(cursor);
    assert_eq!(why_alive(&weak).unwrap().root(), Root::Untraced);
    drop(counted);
    assert_eq!(path(&weak), None);
}

#[test]
fn a_stack_ptr_is_preferred_to_a_word_that_happens_to_point_at_the_object() {
    let (node, weak) = watched();
    // SAFETY: the pointer stays in a local.
    let head = unsafe { StackPtr::new(&chain(1, node)) };
    let answer = why_alive(&weak).unwrap();
    assert_eq!((answer.root(), answer.hops().len()), (Root::StackPtr, 2));
    StackPtr::keep_alive(head);
}

#[test]
fn an_ephemeron_needs_both_its_key_and_its_map() {
    collect_only_on_request();
    for loses_key in [false, true] {
        let (map, key) = (WeakMap::new(), Gc::<Node>::default());
        let (value, weak) = watched();
        // The value leads back to the key, which must not keep either.
        value.next.set(Some(key.clone()));
        map.insert(&key, value);
        let head = chain(2, key);
        let answer = why_alive(&weak).unwrap().to_string();
        let expected =
            "Node.next -> Node.next -> Node.(as key) -> Entry<Node, Gc<Node>>.value -> Node";
        assert_contains(&answer, &[expected, "both its key and its map"]);
        if loses_key {
            drop(head)
        } else {
            drop(map)
        }
        assert_eq!(path(&weak), None);
    }
}

#[test]
fn a_busy_cell_makes_roots_and_is_named() {
    #[derive(Trace)]
    struct Holder {
        items: RefCell<Vec<Gc<Node>>>,
    }

    let (node, weak) = watched();
    let holder = Gc::new(Holder { items: RefCell::new(vec![node]) });
    let borrow = holder.items.borrow_mut();
    let answer = why_alive(&weak).unwrap().to_string();
    assert_contains(
        &answer,
        &["root: Node is counted from somewhere untraced", "Holder.items is borrowed"],
    );
    drop(borrow);
    assert_eq!(path(&weak).unwrap(), "Holder.items -> Node");
}

#[test]
fn a_destructor_gets_the_same_answer_as_the_program() {
    #[derive(Trace)]
    struct Asker(Weak<Node>, #[trace(skip)] Rc<Cell<Option<Root>>>);

    impl Drop for Asker {
        fn drop(&mut self) {
            self.1.set(why_alive(&self.0).map(|path| path.root()));
        }
    }

    let ((node, weak), answer, mut slot) = (watched(), Rc::default(), StackSlot::new());
    let _held = slot.hold(&node);
    drop((node, Gc::new(Asker(weak.clone(), Rc::clone(&answer)))));
    collect();
    assert_eq!(answer.get(), Some(why_alive(&weak).unwrap().root()));
}

#[test]
fn asking_between_the_steps_of_a_pass_does_not_disturb_it() {
    collect_only_on_request();
    let (node, weak) = watched();
    let (_head, garbage) = (chain(30, node), Gc::downgrade(&ring(30)));
    while !collect_step(5) {
        assert_eq!((why_alive(&weak).unwrap().hops().len(), path(&garbage)), (31, None));
    }
    assert_eq!(stats().live_objects, 31);
}

#[test]
fn a_long_path_needs_no_stack_and_prints_short() {
    on_stack_of(128 << 10, || {
        collect_only_on_request();
        let (node, weak) = watched();
        let _head = chain(100_000, node);
        assert_eq!(path(&weak).unwrap(), "Node.next (100000 times) -> Node");
    });
}

#[test]
fn the_middle_of_a_long_varied_path_is_left_out() {
    #[derive(Trace)]
    struct Even(Option<Gc<Odd>>);
    #[derive(Trace)]
    struct Odd(Gc<Even>);

    let last = Gc::new(Even(None));
    let weak = Gc::downgrade(&last);
    let _head = (0..50).fold(last, |next, _| Gc::new(Even(Some(Gc::new(Odd(next))))));
    let text = path(&weak).unwrap();
    assert!(text.starts_with("Even.0 -> Odd.0") && text.ends_with("Odd.0 -> Even"));
    assert_eq!((text.matches(" -> ").count(), text.matches("...").count()), (24, 1));
}
