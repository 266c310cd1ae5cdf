//! binary-trees: a stretch tree, then short-lived trees of many sizes beside a long-lived one.

use super::trees::{LAP_NODES, Schedule, build_in_laps, halves, sum_in_laps};
use super::{Checksum, Size, Workload};
use crate::heap::{Heap, Roots};
use crate::measure::Meter;

pub struct BinaryTrees {
    long_lived: usize,
    stretched: bool,
    schedule: Schedule,
    checksum: Checksum,
}

impl BinaryTrees {
    pub(super) fn new(size: Size) -> Self {
        Self {
            long_lived: Schedule::largest(size),
            stretched: false,
            schedule: Schedule::new(size, 3 << 17),
            checksum: Checksum::default(),
        }
    }

    fn build_and_count<H: Heap>(&mut self, heap: H, nodes: usize, meter: &mut Meter) {
        self.checksum.add(if nodes < LAP_NODES {
            count::<H>(&build(heap, nodes))
        } else {
            count_large::<H>(&build_large(heap, nodes, meter), nodes, meter)
        });
    }
}

impl Workload for BinaryTrees {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64> {
        if !self.stretched {
            self.stretched = true;
            self.build_and_count(heap, 2 * self.long_lived + 1, meter);
            return None;
        }
        let Some(long_lived) = &roots.pair else {
            roots.pair = Some(build_large(heap, self.long_lived, meter));
            return None;
        };
        let Some((nodes, trees)) = self.schedule.next() else {
            self.checksum.add(count_large::<H>(long_lived, self.long_lived, meter));
            return Some(self.checksum.0);
        };
        (0..trees).for_each(|_| self.build_and_count(heap, nodes, meter));
        None
    }
}

fn build<H: Heap>(heap: H, nodes: usize) -> H::Pair {
    if nodes == 1 {
        return heap.pair([None, None]);
    }
    let [left, right] = halves(nodes);
    heap.pair([Some(build(heap, left)), (right > 0).then(|| build(heap, right))])
}

fn count<H: Heap>(tree: &H::Pair) -> u64 {
    let [left, right] = H::pair_children(tree);
    1 + left.map_or(0, count::<H>) + right.map_or(0, count::<H>)
}

fn build_large<H: Heap>(heap: H, nodes: usize, meter: &mut Meter) -> H::Pair {
    build_in_laps(nodes, meter, &|nodes| build(heap, nodes), &|children| heap.pair(children))
}

fn count_large<H: Heap>(tree: &H::Pair, nodes: usize, meter: &mut Meter) -> u64 {
    sum_in_laps(tree, nodes, meter, &count::<H>, &|tree| (H::pair_children(tree), 1))
}
