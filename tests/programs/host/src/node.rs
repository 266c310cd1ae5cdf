//! The type that the scenarios allocate.

use deferred_gc::{Gc, GcLink, StackGc, Trace, collect, stats};

/// Owns memory from `malloc`, which the tools watch.
#[derive(Trace)]
pub struct Node {
    pub next: GcLink<Node>,
    pub number: Box<usize>,
}

impl Node {
    pub fn new(number: usize, next: Option<Gc<Self>>) -> Gc<Self> {
        Gc::new(Self { next: GcLink::new(next), number: Box::new(number) })
    }

    /// A cycle of the numbers `0..len`, at 0.
    pub fn ring(len: usize) -> Gc<Self> {
        let first = Self::new(0, None);
        let rest = (1..len).rev().fold(first.clone(), |next, number| Self::new(number, Some(next)));
        first.next.set(Some(rest));
        first
    }
}

/// Moves along a ring, and returns the number there.
pub fn advance(cursor: &mut StackGc<Node>) -> usize {
    assert!(StackGc::follow(cursor, |node| &node.next));
    *cursor.number
}

pub fn survivors() -> usize {
    collect();
    stats().live_objects
}
