//! Owners, observers and locks.

mod basics;
mod collector;
mod destruction;
mod downcasts;
mod memory;

use deferred_gc::owner::Owner;
use deferred_gc::{Gc, Trace};
use std::cell::RefCell;
use std::rc::Rc;

/// The names of the values dropped so far, in order.
#[derive(Clone, Default, Trace)]
struct Log(Rc<RefCell<Vec<usize>>>);

impl Log {
    fn node(&self, name: usize) -> Node {
        Node { name, log: self.clone(), owned: RefCell::default(), shared: RefCell::default() }
    }

    /// An owner whose node owns `children`.
    fn tree(&self, name: usize, children: impl IntoIterator<Item = Owner<Node>>) -> Owner<Node> {
        let owner = Owner::new(self.node(name));
        owner.owned.borrow_mut().extend(children);
        owner
    }

    fn take(&self) -> Vec<usize> {
        self.0.take()
    }

    fn take_sorted(&self) -> Vec<usize> {
        let mut names = self.take();
        names.sort_unstable();
        names
    }
}

#[derive(Trace)]
struct Node {
    name: usize,
    log: Log,
    owned: RefCell<Vec<Owner<Node>>>,
    shared: RefCell<Vec<Gc<Node>>>,
}

impl Drop for Node {
    fn drop(&mut self) {
        self.log.0.borrow_mut().push(self.name);
    }
}

/// Runs a closure when it is dropped.
#[derive(Trace)]
struct OnDrop(#[trace(skip)] Option<Box<dyn FnOnce()>>);

fn on_drop(action: impl FnOnce() + 'static) -> OnDrop {
    OnDrop(Some(Box::new(action)))
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().expect("it is dropped once")();
    }
}

#[track_caller]
fn assert_heap_is_empty() {
    deferred_gc::__private::check_heap().unwrap();
    deferred_gc::collect();
    deferred_gc::__private::check_heap().unwrap();
    assert_eq!(deferred_gc::stats().live_objects, 0);
}
