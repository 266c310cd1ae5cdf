//! Random graphs: a leak is reported by exactly the operations that make one.

use crate::run;
use deferred_gc::checked::{Ptr, Response};
use std::collections::HashSet;

#[derive(Default)]
struct Node {
    edges: [Option<Ptr<Node>>; 2],
}

/// The program's pointers, and the graph that they should make.
#[derive(Default)]
struct World {
    roots: Vec<(usize, Ptr<Node>)>,
    /// The edges of each block that is not deleted.
    edges: Vec<Option<[Option<usize>; 2]>>,
}

impl World {
    /// The undeleted blocks that `pending` leads to.
    fn reachable_from(&self, mut pending: Vec<usize>) -> HashSet<usize> {
        let mut reached = HashSet::new();
        while let Some(block) = pending.pop() {
            if let Some(edges) = self.edges[block].filter(|_| reached.insert(block)) {
                pending.extend(edges.into_iter().flatten());
            }
        }
        reached
    }

    fn lost(&self) -> Vec<usize> {
        let reachable = self.reachable_from(self.roots.iter().map(|root| root.0).collect());
        let is_lost = |block: &usize| self.edges[*block].is_some() && !reachable.contains(block);
        (0..self.edges.len()).filter(is_lost).collect()
    }

    fn step(&mut self, random: &mut fastrand::Rng) {
        if self.roots.len() < 2 || random.u8(..8) == 0 {
            self.roots.push((self.edges.len(), Ptr::new(Node::default())));
            return self.edges.push(Some([None; 2]));
        }
        let (block, pointer) = self.roots.swap_remove(random.usize(..self.roots.len()));
        let (side, other) = (random.usize(..2), random.usize(..self.roots.len()));
        let Some(edges) = &mut self.edges[block] else { return };
        let edge = &mut unsafe { pointer.as_mut() }.edges[side];
        match random.u8(..20) {
            0 => {
                self.edges[block] = None;
                return unsafe { pointer.delete() };
            }
            1..6 => return,
            6..8 => self.roots.extend(edges[side].take().zip(edge.take())),
            8..13 => self.roots.extend(edges[side].zip(edge.clone())),
            13..18 => (edges[side], *edge) = Some(self.roots[other].clone()).unzip(),
            _ => (edges[side], *edge) = Some(self.roots.swap_remove(other)).unzip(),
        }
        self.roots.push((block, pointer));
    }
}

#[test]
fn leaks_are_reported_exactly_when_a_block_becomes_unreachable() {
    if !deferred_gc::__private::SCANS_STACK {
        return;
    }
    let mut leaks = 0;
    for seed in 0..60 {
        let (mut world, mut random) = (World::default(), fastrand::Rng::with_seed(seed));
        let mut reported = Vec::new();
        for step in 0..300 {
            let (traps, panic) = run(Response::Continue, || world.step(&mut random));
            // A reported block counts as held, and so does whatever it leads to.
            let excused = world.reachable_from(std::mem::replace(&mut reported, world.lost()));
            let is_new_leak = reported.iter().any(|block| !excused.contains(block));
            assert_eq!((!traps.is_empty(), panic), (is_new_leak, None), "seed {seed}, step {step}");
            leaks += traps.len();
        }
        run(Response::Continue, || drop(world));
    }
    assert!(leaks > 300, "only {leaks} leaks were made");
}
