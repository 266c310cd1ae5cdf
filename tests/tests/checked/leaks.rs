//! A leak is found when it happens.

use crate::{only_trap, run, traps};
use deferred_gc::__private::SCANS_STACK;
use deferred_gc::checked::Fault::*;
use deferred_gc::checked::{Ptr, Response};

#[derive(Default)]
struct Node {
    next: Ptr<Node>,
}

fn ring(len: usize) -> Ptr<Node> {
    let last = Ptr::new(Node::default());
    let first = (1..len).fold(last.clone(), |next, _| Ptr::new(Node { next }));
    unsafe { last.as_mut() }.next = first;
    last
}

#[test]
fn dropping_the_last_pointer_is_a_leak() {
    let (first, allocated) = (Ptr::new_array(vec![1_u8, 2]), line!());
    let (second, made) = (first.offset(1), line!());
    drop(first);
    let trap = only_trap(Leak, || drop(second));
    assert_eq!((trap.type_name, trap.allocated_at.unwrap().line()), ("u8", allocated));
    assert!(trap.to_string().contains(&format!("made at {}:{made}:", file!())), "{trap}");
}

#[test]
fn a_leak_by_assignment_names_the_line_that_borrowed_the_holder() {
    let head = Ptr::new(Node { next: Ptr::new(Node::default()) });
    let (trap, line) = (only_trap(Leak, || unsafe { head.as_mut().next = Ptr::null() }), line!());
    assert!(trap.to_string().contains(&format!("after the call at {}:{line}:", file!())), "{trap}");
    unsafe { head.delete() };
}

#[test]
fn a_cycle_of_nodes_with_data_and_a_counted_array_is_found() {
    struct Agent {
        managed: [Ptr<Agent>; 8],
        parent: Ptr<Agent>,
        count: u32,
    }

    let agent = |parent| Ptr::new(Agent { managed: Default::default(), parent, count: 0 });
    let top = agent(Ptr::null());
    for _ in 0..3 {
        let (managed, parent) = (agent(top.clone()), unsafe { top.as_mut() });
        parent.managed[parent.count as usize] = managed.clone();
        parent.count += 1;
    }
    assert!(unsafe { top.as_ref() }.parent.is_null());
    let (traps, _) = run(Response::Continue, || drop(top));
    assert_eq!(traps.len(), usize::from(SCANS_STACK));
}

#[test]
fn overwriting_or_deleting_the_last_pointer_is_a_leak_at_that_line() {
    let holder = Ptr::new(Ptr::new(1));
    traps(Leak, || unsafe { holder.write(Ptr::new(2)) });
    traps(Leak, || unsafe { holder.delete() });
    traps(DoubleDelete, || unsafe { holder.delete() });
}

#[test]
fn a_block_taken_back_from_foreign_code_can_leak_again() {
    let raw = Ptr::new(1).into_raw();
    only_trap(Leak, || drop(Ptr::from_raw(raw)));
}

#[test]
fn a_lost_list_is_reported_once_by_its_head() {
    let list = (0..100).fold(Ptr::null(), |next, _| Ptr::new(Node { next }));
    let (head, line) = (Ptr::new(Node { next: list }), line!());
    assert_eq!(only_trap(Leak, || drop(head)).allocated_at.unwrap().line(), line);
}

#[test]
fn a_cycle_leaks_with_the_last_pointer_from_outside() {
    for len in [1, 2, 3, 1000].into_iter().filter(|_| SCANS_STACK) {
        let first = ring(len);
        let second = unsafe { first.as_ref() }.next.clone();
        drop(first);
        let trap = only_trap(LeakedCycle, || drop(second));
        assert!(trap.to_string().contains(&format!("{len} in all")), "{trap}");
    }
}

#[test]
fn a_cycle_leaks_with_the_block_or_the_element_that_held_it() {
    if !SCANS_STACK {
        return;
    }
    let (holder, array) =
        (Ptr::new(Node { next: ring(2) }), Ptr::new_array(vec![ring(3), ring(4)]));
    traps(LeakedCycle, || unsafe { holder.delete() });
    traps(LeakedCycle, || unsafe { array.offset(1).write(Ptr::null()) });
    traps(LeakedCycle, || unsafe { array.delete_array() });
}

#[test]
fn a_cycle_closed_through_an_old_reference_is_found() {
    let first = Ptr::new(Node::default());
    let reference = unsafe { first.as_mut() };
    for _ in 0..10 {
        let other = Ptr::new(Node::default());
        unsafe { (other.as_ref().next.is_null(), other.delete()) };
    }
    reference.next = Ptr::new(Node { next: first.clone() });
    let (traps, _) = run(Response::Continue, || drop(first));
    assert_eq!(traps.len(), usize::from(SCANS_STACK));
}

#[test]
fn an_old_copy_of_a_pointers_bytes_raises_no_alarm_once_the_pointer_is_used() {
    struct Stale(std::mem::MaybeUninit<Ptr<Node>>, Ptr<Node>);

    let head = Ptr::new(Node::default());
    let tail = Ptr::new(Stale(unsafe { std::mem::transmute_copy(&head) }, Ptr::null()));
    unsafe { head.as_mut() }.next = tail.project(<*mut Stale>::cast);
    drop((tail, head.clone()));
    unsafe {
        let tail = head.as_ref().next.cast::<Stale>();
        assert!(tail.as_ref().1.is_null() && !tail.as_ref().0.as_ptr().is_null());
        (tail.delete(), head.delete())
    };
}

#[test]
fn a_leak_while_unwinding_is_reported_without_a_second_panic() {
    let (traps, message) = run(Response::Panic, || {
        let pair = (Ptr::new(1), Ptr::new(2));
        pair.0.offset(2)
    });
    assert_eq!(traps.iter().map(|trap| trap.fault).collect::<Vec<_>>(), [OutOfBounds, Leak, Leak]);
    assert_eq!(message, Some(traps[0].to_string()));
}

#[test]
fn a_panicking_destructor_does_not_hide_the_leaks_of_a_delete() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            std::panic::panic_any(String::from("bomb"));
        }
    }

    let block = Ptr::new((Ptr::new(1), Bomb, Ptr::new(2)));
    let (traps, message) = run(Response::Panic, || unsafe { block.delete() });
    assert_eq!((traps.len(), message.as_deref()), (2, Some("bomb")));
    only_trap(Leak, || drop(Ptr::new(3)));
}
