//! An immutable list of millions of nodes is built, read and dropped by its head, several times.

use super::{Checksum, Size, Workload};
use crate::heap::{Heap, Roots};
use crate::measure::Meter;

const NODES_PER_LAP: usize = 1000;

pub struct List {
    length: usize,
    built: usize,
    lists_left: usize,
    checksum: Checksum,
}

impl List {
    pub(super) fn new(size: Size) -> Self {
        Self { length: size.of(2_000_000), built: 0, lists_left: 3, checksum: Checksum::default() }
    }

    fn read<H: Heap>(&mut self, mut cursor: Option<&H::Cons>, meter: &mut Meter) {
        while cursor.is_some() {
            let mut sum = 0;
            for _ in 0..4 * NODES_PER_LAP {
                let Some((value, tail)) = cursor.map(H::cons_parts) else { break };
                sum += value;
                cursor = tail;
            }
            self.checksum.add(sum);
            meter.lap();
        }
    }
}

impl Workload for List {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64> {
        let mut head = roots.cons.take();
        if self.built < self.length {
            let end = self.length.min(self.built + NODES_PER_LAP);
            for value in self.built..end {
                head = Some(heap.cons(value as u64, head));
            }
            self.built = end;
            roots.cons = head;
            return None;
        }
        self.read::<H>(head.as_ref(), meter);
        drop(head);
        self.built = 0;
        self.lists_left -= 1;
        (self.lists_left == 0).then_some(self.checksum.0)
    }
}
