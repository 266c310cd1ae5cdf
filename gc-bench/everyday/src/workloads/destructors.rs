//! Short lists are built, read and dropped. Each node has a cheap `Drop` of its own.

use std::iter::successors;

use deferred_gc::Trace;

use super::Ptr;
use crate::workload::{Checksum, Size, count_destructor, seeded_random};

#[derive(Trace)]
struct Node {
    value: u64,
    next: Option<Ptr<Node>>,
}

impl Drop for Node {
    fn drop(&mut self) {
        count_destructor();
    }
}

pub fn run(size: Size) -> u64 {
    let (mut random, mut checksum) = (seeded_random(), Checksum::default());
    for _ in 0..size.of(600_000) {
        let mut list = None;
        for _ in 0..random.usize(4..=12) {
            list = Some(Ptr::new(Node { value: random.u64(..1000), next: list }));
        }
        let nodes = successors(list.as_deref(), |node| node.next.as_deref());
        checksum.add(nodes.map(|node| node.value).sum());
    }
    checksum.0
}
