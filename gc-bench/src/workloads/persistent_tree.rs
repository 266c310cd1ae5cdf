//! Random updates of an immutable balanced tree, each copying the path to the entry it changes.

use std::cmp::Ordering;

use super::trees::{build_in_laps, halves, sum_in_laps};
use super::{Checksum, Size, Workload, seeded_random};
use crate::heap::{Heap, Roots};
use crate::measure::Meter;

const UPDATES_PER_STEP: usize = 50;

pub struct PersistentTree {
    entries: usize,
    steps_left: usize,
    random: fastrand::Rng,
    checksum: Checksum,
}

impl PersistentTree {
    pub(super) fn new(size: Size) -> Self {
        Self {
            entries: size.of(65_535),
            steps_left: size.of(120_000 / UPDATES_PER_STEP),
            random: seeded_random(),
            checksum: Checksum::default(),
        }
    }

    /// Gives a new version of `tree`, in which the entry at `position` is one greater.
    fn increment<H: Heap>(
        &mut self,
        heap: H,
        tree: &H::Entry,
        entries: usize,
        position: usize,
    ) -> H::Entry {
        let ([left, right], value) = H::entry_parts(tree);
        let [below, above] = halves(entries);
        match position.cmp(&below) {
            Ordering::Less => {
                let left = left.map(|left| self.increment(heap, left, below, position));
                heap.entry([left, right.cloned()], value)
            }
            Ordering::Greater => {
                let position = position - below - 1;
                let right = right.map(|right| self.increment(heap, right, above, position));
                heap.entry([left.cloned(), right], value)
            }
            Ordering::Equal => {
                self.checksum.add(value);
                heap.entry([left.cloned(), right.cloned()], value + 1)
            }
        }
    }
}

impl Workload for PersistentTree {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64> {
        let Some(tree) = &mut roots.entry else {
            let join = |children| heap.entry(children, 0);
            roots.entry = Some(build_in_laps(self.entries, meter, &|n| build(heap, n), &join));
            return None;
        };
        if self.steps_left == 0 {
            self.checksum.add(sum_in_laps(&*tree, self.entries, meter, &sum::<H>, &H::entry_parts));
            return Some(self.checksum.0);
        }
        self.steps_left -= 1;
        for _ in 0..UPDATES_PER_STEP {
            let position = self.random.usize(..self.entries);
            *tree = self.increment(heap, tree, self.entries, position);
        }
        None
    }
}

fn build<H: Heap>(heap: H, entries: usize) -> H::Entry {
    heap.entry(halves(entries).map(|half| (half > 0).then(|| build(heap, half))), entries as u64)
}

fn sum<H: Heap>(tree: &H::Entry) -> u64 {
    let (children, value) = H::entry_parts(tree);
    value + children.into_iter().flatten().map(sum::<H>).sum::<u64>()
}
