//! A lock-free stack that is only ever emptied whole, and so needs no epochs itself.

use crate::sync::primitives::atomic::AtomicPtr;
use crate::sync::primitives::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sync::primitives::const_fn;
use std::ptr;

struct Node<T> {
    item: T,
    /// Only an address. The node that `push` saw there may have been freed, and another put in
    /// its place, before the exchange.
    below: usize,
}

/// It is meant for a static: dropping one leaks what it holds.
pub(super) struct AtomicStack<T: Send>(AtomicPtr<Node<T>>);

impl<T: Send> AtomicStack<T> {
    const_fn! {
        pub(super) fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()))
        }
    }

    pub(super) fn push(&self, item: T) {
        let node = Box::into_raw(Box::new(Node { item, below: 0 }));
        node.expose_provenance();
        let _ = self.0.fetch_update(Release, Relaxed, |top| {
            // SAFETY: the node is not shared until the update succeeds.
            unsafe { (*node).below = top.addr() };
            Some(node)
        });
    }

    fn is_empty(&self) -> bool {
        self.0.load(Relaxed).is_null()
    }

    /// Oldest first.
    pub(super) fn take_all(&self) -> Vec<T> {
        let mut items = Vec::new();
        let mut top =
            if self.is_empty() { return items } else { self.0.swap(ptr::null_mut(), Acquire) };
        while !top.is_null() {
            // SAFETY: the swap made this thread the only owner of the nodes that `push` boxed.
            let node = unsafe { Box::from_raw(top) };
            top = ptr::with_exposed_provenance_mut(node.below);
            items.push(node.item);
        }
        items.reverse();
        items
    }
}
