//! Correct programs, about which no memory checker may complain.

use crate::node::{Node, advance, survivors};
use deferred_gc::owner::Owner;
use deferred_gc::{Gc, StackPtr, WeakMap, collect_step, stack_gc};
use std::cell::RefCell;
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::thread;

pub fn everyday() {
    let map = WeakMap::new();
    for round in 0..300 {
        let ring = Node::ring(1 + round % 20);
        map.insert(&ring, Node::new(round, Some(ring.clone())));
        let (weak, owner) = (Gc::downgrade(&ring), Owner::new(ring.clone()));
        // Cells with uninitialised padding, in blocks that other sizes will reuse.
        let padded: Gc<[(u8, u64)]> = vec![(1, 2); round * round / 8].into();
        collect_step(50);
        assert_eq!(*map.get(&weak.upgrade().unwrap()).unwrap().number, round);
        assert!(Gc::ptr_eq(&owner, &ring) && padded.iter().all(|&pair| pair == (1, 2)));
    }
    drop(Gc::<[u8]>::from(vec![0; 5 << 20]));
    drop(map);
    assert_eq!(survivors(), 0);
}

/// Runs `bottom` below frames that each have a slot and uninitialised words.
#[inline(never)]
pub fn below_slots(frames: usize, bottom: &dyn Fn()) {
    let mut unwritten = MaybeUninit::<[usize; 40]>::uninit();
    black_box(&mut unwritten);
    stack_gc!(let mut cursor = &Node::ring(2));
    if frames > 1 {
        below_slots(frames - 1, bottom)
    } else {
        bottom()
    }
    assert_eq!(advance(&mut cursor), 1);
}

pub fn scans() {
    below_slots(50, &|| assert_eq!(survivors(), 100));
    // The range that the slots used is now below the stack pointer.
    assert_eq!(survivors(), 0);

    // SAFETY: the pointer stays in a local.
    let plain = unsafe { StackPtr::new(&Node::ring(3)) };
    below_slots(50, &|| assert!(survivors() >= 103));
    // The new frames lie on stale pointers, which now count as uninitialised.
    below_slots(50, &|| assert!(survivors() >= 103));
    assert_eq!(*plain.next.get().unwrap().number, 1);
}

thread_local!(static KEPT: RefCell<Vec<Gc<Node>>> = const { RefCell::new(Vec::new()) });

/// The thread-local outlives the collector's own, since it is used first.
fn leave_garbage_and_a_thread_local() {
    KEPT.with_borrow_mut(|kept| kept.push(Node::ring(5)));
    below_slots(5, &|| assert_eq!(survivors(), 15));
}

pub fn threads() {
    for _ in 0..3 {
        thread::spawn(leave_garbage_and_a_thread_local).join().unwrap();
    }
    leave_garbage_and_a_thread_local();
}

/// Only the managed heap points to the nodes' boxes.
pub fn live_at_exit() {
    let ring = Node::ring(100);
    // So many references to one object make the collector use a side table.
    let _sharers = [(); 500].map(|()| Node::new(0, Some(ring.clone())));
    assert_eq!(survivors(), 600);
    std::process::exit(*ring.number as i32);
}
