//! What the tree workloads share. Trees are balanced and measured in nodes, so that they can take
//! any size; a tree of 2^n - 1 nodes is perfect.

use super::Size;
use crate::measure::Meter;

/// A subtree below this size is handled in one lap, by code that never looks at the clock.
pub const LAP_NODES: usize = 1024;

/// The sizes of the two subtrees of a tree.
#[inline]
pub fn halves(nodes: usize) -> [usize; 2] {
    [nodes / 2, (nodes - 1) / 2]
}

/// Builds a tree bottom-up: `whole` makes a subtree in one lap, and `join` a parent of two.
pub fn build_in_laps<T>(
    nodes: usize,
    meter: &mut Meter,
    whole: &impl Fn(usize) -> T,
    join: &impl Fn([Option<T>; 2]) -> T,
) -> T {
    if nodes < LAP_NODES {
        let tree = whole(nodes);
        meter.lap();
        return tree;
    }
    join(halves(nodes).map(|half| Some(build_in_laps(half, meter, whole, join))))
}

/// Adds up a tree: `whole` sums a subtree in one lap, and `split` gives a node's children and value.
pub fn sum_in_laps<T>(
    tree: T,
    nodes: usize,
    meter: &mut Meter,
    whole: &impl Fn(T) -> u64,
    split: &impl Fn(T) -> ([Option<T>; 2], u64),
) -> u64 {
    if nodes < LAP_NODES {
        let sum = whole(tree);
        meter.lap();
        return sum;
    }
    let (children, mut sum) = split(tree);
    for (child, half) in children.into_iter().zip(halves(nodes)) {
        sum += child.map_or(0, |child| sum_in_laps(child, half, meter, whole, split));
    }
    sum
}

/// The short-lived trees of binary-trees and GCBench: depths 4, 6, ... 16, with the same number of
/// nodes at each depth. Yields a size of tree and how many to make in one step.
pub struct Schedule {
    /// Sizes, with the number of trees still to make; the next is last.
    remaining: Vec<(usize, usize)>,
}

impl Schedule {
    /// The size of the largest short-lived tree and of the long-lived one: depth 16.
    pub fn largest(size: Size) -> usize {
        size.of((1 << 17) - 1)
    }

    pub fn new(size: Size, nodes_per_depth: usize) -> Self {
        let largest = Self::largest(size);
        let smaller = (4..16).step_by(2).map(|depth| largest.min((2 << depth) - 1));
        let mut remaining: Vec<_> = smaller
            .chain([largest])
            .map(|nodes| (nodes, (size.of(nodes_per_depth) / nodes).max(1)))
            .collect();
        remaining.reverse();
        Self { remaining }
    }
}

impl Iterator for Schedule {
    type Item = (usize, usize);

    fn next(&mut self) -> Option<(usize, usize)> {
        let (nodes, left) = self.remaining.last_mut()?;
        let batch = (*nodes, (LAP_NODES / *nodes).clamp(1, *left));
        *left -= batch.1;
        if *left == 0 {
            self.remaining.pop();
        }
        Some(batch)
    }
}
