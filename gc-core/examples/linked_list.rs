//! A linked list as it might be ported from C, with a planted bug.
//!
//! `cargo run --example linked_list` seems to work. Add `--features checked`, and it panics with
//! a leak "after the call at" the faulty line.

use deferred_gc::checked::{self, Ptr};

struct Node {
    value: u32,
    next: Ptr<Node>,
}

/// Every node is reached through `head`, and has not been deleted.
struct List {
    head: Ptr<Node>,
}

impl List {
    fn push(&mut self, value: u32) {
        self.head = Ptr::new(Node { value, next: self.head.clone() });
    }

    fn pop(&mut self) -> Option<u32> {
        let first = Some(self.head.clone()).filter(|first| !first.is_null())?;
        // SAFETY: the node is in the list, and is deleted once it has been unlinked.
        unsafe {
            let value = first.as_ref().value;
            self.head = first.as_ref().next.clone();
            first.delete();
            Some(value)
        }
    }

    fn remove_second(&mut self) {
        // SAFETY: both nodes are in the list.
        unsafe {
            if !self.head.is_null() && !self.head.as_ref().next.is_null() {
                // The bug: the second node is unlinked, but never deleted.
                self.head.as_mut().next = self.head.as_ref().next.as_ref().next.clone();
            }
        }
    }
}

fn main() {
    let mut list = List { head: Ptr::null() };
    (1..=3).for_each(|value| list.push(value));
    if checked::ENABLED {
        println!("{}", checked::report());
    }
    list.remove_second();
    println!("left: {:?}", std::iter::from_fn(|| list.pop()).collect::<Vec<_>>());
}
