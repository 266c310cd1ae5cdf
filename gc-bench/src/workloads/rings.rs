//! Small cycles, dying young or old.

use super::{Checksum, Size, Workload};
use crate::heap::{Array, Heap, Roots};
use crate::measure::Meter;

const RING_NODES: u64 = 8;
const RINGS_PER_STEP: usize = 100;

fn ring<H: Heap>(heap: H, value: u64) -> H::Node {
    let last = heap.node(value, None);
    let mut first = last.clone();
    for offset in 1..RING_NODES {
        first = heap.node(value + offset, Some(first));
    }
    heap.set_next(&last, Some(first));
    last
}

/// Goes once round, through the link that closes the ring.
fn sum_ring<H: Heap>(ring: &H::Node) -> u64 {
    let mut cursor = ring.clone();
    let mut sum = 0;
    for _ in 0..RING_NODES {
        cursor = H::next(&cursor).expect("a ring has no end");
        sum += H::node_value(&cursor);
    }
    sum
}

/// Each ring is read once and dropped.
pub struct YoungCycles {
    made: usize,
    total: usize,
    checksum: Checksum,
}

impl YoungCycles {
    pub(super) fn new(size: Size) -> Self {
        Self { made: 0, total: size.of(250_000), checksum: Checksum::default() }
    }
}

impl Workload for YoungCycles {
    fn step<H: Heap>(&mut self, heap: H, _: &mut Roots<H>, _: &mut Meter) -> Option<u64> {
        for _ in 0..RINGS_PER_STEP {
            self.checksum.add(sum_ring::<H>(&ring(heap, self.made as u64)));
            self.made += 1;
        }
        (self.made >= self.total).then_some(self.checksum.0)
    }

    fn steady_buffer_bytes(&self) -> Option<usize> {
        Some(0)
    }
}

/// Each new ring replaces the oldest of many live ones, which is read and dropped.
pub struct OldCycles {
    live: usize,
    oldest: usize,
    made: usize,
    total: usize,
    checksum: Checksum,
}

impl OldCycles {
    pub(super) fn new(size: Size) -> Self {
        let (live, total) = (size.of(50_000), size.of(250_000));
        Self { live, oldest: 0, made: 0, total, checksum: Checksum::default() }
    }
}

impl Workload for OldCycles {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, _: &mut Meter) -> Option<u64> {
        if self.made == 0 {
            roots.nodes = Array::with_capacity(self.live);
        }
        for _ in 0..RINGS_PER_STEP {
            let new = ring(heap, self.made as u64);
            if self.made < self.live {
                roots.nodes.push(Some(new));
            } else {
                let old = roots.nodes[self.oldest].replace(new);
                self.checksum.add(old.as_ref().map_or(0, sum_ring::<H>));
                self.oldest = if self.oldest + 1 == self.live { 0 } else { self.oldest + 1 };
            }
            self.made += 1;
        }
        (self.made >= self.total).then_some(self.checksum.0)
    }

    fn steady_buffer_bytes(&self) -> Option<usize> {
        Some(self.live * size_of::<usize>())
    }
}
