//! Resting from work that has stopped paying.

use std::cell::Cell;

/// A rest that doubles after each attempt that did not pay, and ends with one that did.
pub(crate) struct Backoff<const LONGEST: u64>(Cell<u64>);

impl<const LONGEST: u64> Backoff<LONGEST> {
    pub(crate) const fn new() -> Self {
        Self(Cell::new(0))
    }

    /// How many turns to skip after this attempt.
    pub(crate) fn rest_after(&self, has_paid: bool) -> u64 {
        self.0.update(|rest| if has_paid { 0 } else { (rest * 2 + 1).min(LONGEST) });
        self.0.get()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rest_doubles_up_to_its_limit_and_ends_at_a_success() {
        let backoff = Backoff::<10>::new();
        let rests = [false, false, false, false, true, false].map(|paid| backoff.rest_after(paid));
        assert_eq!(rests, [1, 3, 7, 10, 0, 1]);
    }
}
