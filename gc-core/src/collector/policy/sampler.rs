//! Which new objects enter the ledger of buffers and handles.
//!
//! Each type counts down to its next sample. A type that is new, or whose values have lately been
//! seen to grow, is sampled at every allocation. The gaps then double, so that a sample stands for
//! no more than about [`GRAIN`] bytes that nobody has seen.

use crate::trace::Held;
use std::cell::Cell;

/// Types with the same key in a table of this size share a countdown.
const KEYS: usize = 1024;
const LONGEST_GAP: usize = 128;
/// The samples that are taken before the gap doubles.
const SAMPLES_PER_DOUBLING: u8 = 32;
/// A value counts as one allocation, and one more for each this many bytes that it starts with.
const BYTES_PER_ALLOCATION: usize = 1024;
/// A value that starts with this much, or with a handle, is sure to be a sample.
const GRAIN: usize = LONGEST_GAP * BYTES_PER_ALLOCATION;

pub(crate) struct Sampler {
    /// The allocations before the next sample.
    left: [Cell<u8>; KEYS],
    /// How many samples have shown no growth that calls for a shorter gap.
    trust: [Cell<u8>; KEYS],
    phase: Cell<u8>,
}

#[inline(always)]
fn allocations(held: Held) -> usize {
    1 + held.bytes / BYTES_PER_ALLOCATION + held.handles * LONGEST_GAP
}

fn gap(trust: u8) -> usize {
    1 << (trust / SAMPLES_PER_DOUBLING)
}

impl Sampler {
    pub(crate) const fn new() -> Self {
        Self {
            left: [const { Cell::new(0) }; KEYS],
            trust: [const { Cell::new(0) }; KEYS],
            phase: Cell::new(0),
        }
    }

    /// Unless a new value of the type with this key is to be a sample, a call that counts it. If it
    /// is, call [`Self::take`].
    #[inline(always)]
    pub(crate) fn skip(&self, key: usize, held: Held) -> Option<impl FnOnce()> {
        let left = &self.left[key % KEYS];
        let after = usize::from(left.get()).checked_sub(allocations(held))?;
        Some(move || left.set(after as u8))
    }

    /// Counts the value, and returns `true`, unless it is to be a sample.
    #[inline(always)]
    pub(crate) fn skips(&self, key: usize, held: Held) -> bool {
        self.skip(key, held).map(|count| count()).is_some()
    }

    /// Starts the next gap, and returns how many objects the sample stands for.
    pub(crate) fn take(&self, key: usize, held: Held) -> usize {
        /// Near 256 over the golden ratio, so that the gaps keep step with no loop of the program's.
        const PHASE_STEP: u8 = 159;

        let trust = &self.trust[key % KEYS];
        let last_gap = gap(trust.replace(trust.get().saturating_add(1)));
        self.phase.update(|phase| phase.wrapping_add(PHASE_STEP));
        let gap = gap(trust.get());
        let jitter = gap / 2 * usize::from(self.phase.get()) / 256;
        self.left[key % KEYS].set((gap - 1 - jitter) as u8);
        let mean_gap = last_gap - (last_gap / 2).saturating_sub(1) / 2;
        mean_gap.div_ceil(allocations(held))
    }

    /// Notes that a sample of the type has gained this much since it was last seen.
    pub(crate) fn note_growth(&self, key: usize, grown: Held) {
        let gap = (GRAIN / (grown.bytes + grown.handles * GRAIN).max(1)).clamp(1, LONGEST_GAP);
        if gap < LONGEST_GAP {
            self.trust[key % KEYS].update(|it| it.min(gap.ilog2() as u8 * SAMPLES_PER_DOUBLING));
            self.left[key % KEYS].update(|left| left.min(gap as u8 - 1));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The samples among so many allocations, and the objects that they stand for.
    fn sample(sampler: &Sampler, allocations: usize, held: Held) -> (usize, usize) {
        let taken = (0..allocations).filter(|_| !sampler.skips(7, held));
        taken.fold((0, 0), |(samples, weights), _| (samples + 1, weights + sampler.take(7, held)))
    }

    #[test]
    fn the_samples_stand_for_about_all_the_objects_whatever_their_size() {
        for bytes in [0, 3000, 20_000, GRAIN] {
            let (_, objects) = sample(&Sampler::new(), 100_000, Held::buffer(bytes));
            assert!((85_000..110_000).contains(&objects), "{objects} of {bytes} bytes");
        }
    }

    #[test]
    fn a_type_is_sampled_always_while_it_is_new_or_grows_and_rarely_otherwise() {
        let sampler = Sampler::new();
        assert_eq!(sample(&sampler, 30, Held::NOTHING), (30, 30));
        sample(&sampler, 10_000, Held::NOTHING);
        assert!(sample(&sampler, 10_000, Held::NOTHING).0 < 120);
        assert_eq!(sample(&sampler, 30, Held::HANDLE), (30, 30));
        sampler.note_growth(7, Held::buffer(GRAIN));
        assert_eq!(sample(&sampler, 30, Held::NOTHING), (30, 30));
    }
}
