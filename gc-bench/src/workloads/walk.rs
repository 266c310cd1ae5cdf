//! A cursor walks mutable lists again and again, allocating nothing.

use super::{Checksum, Size, Workload};
use crate::heap::{Array, Heap, Roots};
use crate::measure::Meter;

/// Short enough for contenders that recurse along a list to take part.
const LIST_NODES: u64 = 4000;
const PASSES: usize = 200;

pub struct Walk {
    lists: usize,
    passes_left: usize,
    checksum: Checksum,
}

impl Walk {
    pub(super) fn new(size: Size) -> Self {
        Self { lists: size.of(50), passes_left: PASSES, checksum: Checksum::default() }
    }
}

impl Workload for Walk {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64> {
        if roots.nodes.len() < self.lists {
            let base = roots.nodes.len() as u64;
            let mut head = None;
            for offset in 0..LIST_NODES {
                head = Some(heap.node(base + offset, head));
                if offset % 1024 == 1023 {
                    meter.lap();
                }
            }
            roots.nodes.push(head);
            return None;
        }
        for head in roots.nodes.iter().flatten() {
            self.checksum.add(H::sum_list(head));
            meter.lap();
        }
        self.passes_left -= 1;
        (self.passes_left == 0).then_some(self.checksum.0)
    }
}
