//! The account of memory that objects have declared outside the heap.

use std::cell::Cell;

/// Pacing believes no more than this. A saturated sum would be past every threshold.
const MOST_BELIEVED: u64 = 1 << 46;

pub(super) struct Declared {
    now: Cell<u64>,
    ever: Cell<u64>,
}

impl Declared {
    pub(super) const fn new() -> Self {
        Self { now: Cell::new(0), ever: Cell::new(0) }
    }

    pub(super) fn change(&self, from: usize, to: usize) {
        self.now.update(|now| now.wrapping_sub(from as u64).wrapping_add(to as u64));
        let added = MOST_BELIEVED.min(to.saturating_sub(from) as u64);
        self.ever.update(|ever| ever.saturating_add(added));
    }

    pub(super) fn exact(&self) -> u64 {
        self.now.get()
    }

    pub(super) fn believed(&self) -> u64 {
        self.exact().min(MOST_BELIEVED)
    }

    /// The sum of every increase.
    pub(super) fn ever(&self) -> u64 {
        self.ever.get()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn absurd_declarations_are_capped_and_leave_nothing_behind() {
        let declared = Declared::new();
        declared.change(0, 100);
        (0..3).for_each(|_| declared.change(0, usize::MAX));
        assert!(declared.believed() <= MOST_BELIEVED && declared.ever() <= 4 * MOST_BELIEVED);
        (0..3).for_each(|_| declared.change(usize::MAX, 0));
        assert_eq!((declared.exact(), declared.believed()), (100, 100));
    }
}
