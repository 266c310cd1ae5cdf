//! What a workload is, and the tools that they share. None of it depends on the pointer.

use std::cell::Cell;

/// One program, as compiled for one pointer.
#[derive(Debug)]
pub struct Workload {
    /// Its name on the command line.
    pub name: &'static str,
    /// What it does, in a line.
    pub description: &'static str,
    /// What it is compared with.
    pub family: Family,
    /// Does what is not timed, and gives the rest.
    pub prepare: fn(Size) -> Job,
}

/// The timed part of a workload. It frees all that it allocates, and gives a checksum.
pub type Job = Box<dyn Fn() -> u64>;

/// A set of workloads that are reported together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// The nine that make up the mean.
    Core,
    /// Those whose buffers are large.
    LongStrings,
    /// Documents whose parent pointers are strong if the pointer collects cycles, and else weak.
    StrongParents,
}

/// Multiplies a workload's counts.
#[derive(Clone, Copy)]
pub struct Size(pub f64);

impl Size {
    /// Never zero.
    #[inline]
    pub fn of(self, count: usize) -> usize {
        ((count as f64 * self.0).round() as usize).max(1)
    }
}

/// An order-sensitive digest of the values that a workload reads back from the heap.
#[derive(Default)]
pub struct Checksum(pub u64);

impl Checksum {
    /// Mixes a value in.
    #[inline]
    pub fn add(&mut self, value: u64) {
        self.0 = (self.0.rotate_left(5) ^ value).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
}

/// The same choices for every contender.
#[inline]
pub fn seeded_random() -> fastrand::Rng {
    fastrand::Rng::with_seed(1992)
}

/// Some 4 to 40 bytes of text, at less cost than formatting would add to every contender.
#[inline]
pub(crate) fn phrase(random: &mut fastrand::Rng) -> &'static str {
    const TEXT: &str = "pack my box with five dozen liquor jugs, and mind how quickly they go";
    let start = random.usize(..TEXT.len() - 40);
    &TEXT[start..start + random.usize(4..=40)]
}

/// Reads a text's length and one of its bytes.
#[inline]
pub(crate) fn weigh(text: &str) -> u64 {
    text.len() as u64 + text.bytes().last().map_or(0, u64::from)
}

thread_local! {
    static DESTRUCTORS_RUN: Cell<u64> = const { Cell::new(0) };
}

/// The body of a workload's `Drop`.
#[inline]
pub(crate) fn count_destructor() {
    DESTRUCTORS_RUN.set(DESTRUCTORS_RUN.get() + 1);
}

/// The count since the last call.
pub(crate) fn take_destructor_count() -> u64 {
    DESTRUCTORS_RUN.take()
}
