//! Pointer-free objects of many sizes replace one another in a table. Most are small and most die
//! young; the rest die in random order, which fragments the heap.

use super::{Checksum, Size, Workload, seeded_random};
use crate::heap::{Array, Blob, Heap, Roots, with_words};
use crate::measure::Meter;

const OBJECTS_PER_STEP: usize = 250;
/// Seven objects in eight go into this many slots at the start of the table.
const YOUNG_SLOTS: usize = 256;

pub struct MixedSizes {
    slots: usize,
    steps_left: usize,
    random: fastrand::Rng,
    checksum: Checksum,
}

impl MixedSizes {
    pub(super) fn new(size: Size) -> Self {
        Self {
            slots: YOUNG_SLOTS + size.of(50_000),
            steps_left: size.of(1_200_000 / OBJECTS_PER_STEP),
            random: seeded_random(),
            checksum: Checksum::default(),
        }
    }
}

impl Workload for MixedSizes {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64> {
        if roots.blobs.is_empty() {
            roots.blobs = Array::with_capacity(self.slots);
            for slot in 0..self.slots {
                roots.blobs.push(None);
                if slot % 1024 == 0 {
                    meter.lap();
                }
            }
        }
        for _ in 0..OBJECTS_PER_STEP {
            let bits = self.random.u64(..);
            let slots = if bits >> 61 == 0 { self.slots } else { YOUNG_SLOTS };
            let new = blob(heap, bits);
            if let Some(old) = &roots.blobs[self.random.usize(..slots)].replace(new) {
                self.checksum.add(with_words!(old, words => words[words.len() - 1]));
            }
        }
        self.steps_left -= 1;
        (self.steps_left == 0).then_some(self.checksum.0)
    }
}

fn blob<H: Heap>(heap: H, bits: u64) -> Blob<H> {
    match bits % 1024 {
        0..400 => Blob::Bytes16(filled(heap, bits)),
        400..720 => Blob::Bytes40(filled(heap, bits)),
        720..900 => Blob::Bytes96(filled(heap, bits)),
        900..985 => Blob::Bytes240(filled(heap, bits)),
        985..1017 => Blob::Bytes800(filled(heap, bits)),
        1017..1023 => Blob::Bytes4000(filled(heap, bits)),
        _ => Blob::Bytes20000(filled(heap, bits)),
    }
}

/// Out of line, so that small objects do not pay for the stack frame of the largest.
#[inline(never)]
fn filled<H: Heap, const N: usize>(heap: H, word: u64) -> H::Words<N> {
    heap.words([word; N])
}
