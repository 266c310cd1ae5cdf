//! GCBench: trees of mutable nodes built top-down and bottom-up, beside a long-lived tree and a
//! large array of floats.

use std::hint::black_box;

use super::trees::{LAP_NODES, Schedule, build_in_laps, halves, sum_in_laps};
use super::{Checksum, Size, Workload};
use crate::heap::{Array, Heap, Roots};
use crate::measure::Meter;

pub struct GcBench {
    long_lived: usize,
    floats: usize,
    stretched: bool,
    schedule: Schedule,
    checksum: Checksum,
}

impl GcBench {
    pub(super) fn new(size: Size) -> Self {
        Self {
            long_lived: Schedule::largest(size),
            floats: size.of(500_000),
            stretched: false,
            schedule: Schedule::new(size, 1 << 18),
            checksum: Checksum::default(),
        }
    }

    /// The original never reads its short-lived trees. Reading one edge of each keeps them honest.
    fn discard<H: Heap>(&mut self, tree: H::Branch) {
        let mut cursor = Some(black_box(&tree).clone());
        while let Some(branch) = cursor {
            self.checksum.add(H::branch_value(&branch));
            cursor = H::right(&branch);
        }
    }

    fn make_long_lived<H: Heap>(&self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) {
        roots.branches.push(Some(top_down(heap, self.long_lived, meter)));
        roots.floats = Array::pointer_free(self.floats);
        for index in 0..self.floats {
            roots.floats.push(1.0 / (index + 1) as f64);
            if index % LAP_NODES == 0 {
                meter.lap();
            }
        }
    }
}

impl Workload for GcBench {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64> {
        if !self.stretched {
            self.stretched = true;
            self.discard::<H>(bottom_up(heap, 4 * self.long_lived + 3, meter));
            return None;
        }
        let Some(Some(long_lived)) = roots.branches.first() else {
            self.make_long_lived(heap, roots, meter);
            return None;
        };
        let Some((nodes, trees)) = self.schedule.next() else {
            let tree = long_lived.clone();
            self.checksum.add(sum_in_laps(tree, self.long_lived, meter, &sum::<H>, &parts::<H>));
            self.checksum.add(roots.floats[self.floats / 2].to_bits());
            return Some(self.checksum.0);
        };
        (0..trees).for_each(|_| self.discard::<H>(top_down(heap, nodes, meter)));
        (0..trees).for_each(|_| self.discard::<H>(bottom_up(heap, nodes, meter)));
        None
    }
}

fn top_down<H: Heap>(heap: H, nodes: usize, meter: &mut Meter) -> H::Branch {
    let root = heap.branch([None, None], nodes as u64);
    if nodes < LAP_NODES {
        populate(heap, &root, nodes);
    } else {
        populate_large(heap, &root, nodes, meter);
    }
    root
}

/// Gives `parent` its children, each filled in by `fill`.
#[inline]
fn add_children<H: Heap>(
    heap: H,
    parent: &H::Branch,
    nodes: usize,
    mut fill: impl FnMut(&H::Branch, usize),
) {
    let [left, right] = halves(nodes);
    if left > 0 {
        let child = heap.branch([None, None], left as u64);
        heap.set_left(parent, Some(child.clone()));
        fill(&child, left);
    }
    if right > 0 {
        let child = heap.branch([None, None], right as u64);
        heap.set_right(parent, Some(child.clone()));
        fill(&child, right);
    }
}

fn populate<H: Heap>(heap: H, parent: &H::Branch, nodes: usize) {
    add_children(heap, parent, nodes, |child, nodes| populate(heap, child, nodes));
}

fn populate_large<H: Heap>(heap: H, parent: &H::Branch, nodes: usize, meter: &mut Meter) {
    if nodes < LAP_NODES {
        populate(heap, parent, nodes);
        meter.lap();
    } else {
        add_children(heap, parent, nodes, |child, nodes| populate_large(heap, child, nodes, meter));
    }
}

fn bottom_up<H: Heap>(heap: H, nodes: usize, meter: &mut Meter) -> H::Branch {
    if nodes < LAP_NODES {
        return build(heap, nodes);
    }
    build_in_laps(nodes, meter, &|nodes| build(heap, nodes), &|children| heap.branch(children, 0))
}

fn build<H: Heap>(heap: H, nodes: usize) -> H::Branch {
    if nodes == 1 {
        return heap.branch([None, None], 1);
    }
    let [left, right] = halves(nodes);
    heap.branch([Some(build(heap, left)), (right > 0).then(|| build(heap, right))], nodes as u64)
}

fn parts<H: Heap>(tree: H::Branch) -> ([Option<H::Branch>; 2], u64) {
    ([H::left(&tree), H::right(&tree)], H::branch_value(&tree))
}

fn sum<H: Heap>(tree: H::Branch) -> u64 {
    let ([left, right], value) = parts::<H>(tree);
    value + left.map_or(0, sum::<H>) + right.map_or(0, sum::<H>)
}
