//! The count of the guards that hold the collector off.

use std::cell::Cell;

/// While there is one, no shared object dies.
pub(super) struct Guards(Cell<usize>);

impl Guards {
    pub(super) const fn new() -> Self {
        Self(Cell::new(0))
    }

    #[inline]
    pub(super) fn any(&self) -> bool {
        self.0.get() > 0
    }

    #[inline]
    pub(super) fn add(&self) {
        self.0.update(|guards| {
            guards.checked_add(1).expect("too many `NoCollect` guards were forgotten")
        });
    }

    #[inline]
    pub(super) fn remove(&self) {
        self.0.update(|guards| guards - 1);
    }

    /// A guard whose end starts no work.
    pub(super) fn hold(&self) -> Hold<'_> {
        self.add();
        Hold(self)
    }
}

pub(super) struct Hold<'a>(&'a Guards);

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        self.0.remove();
    }
}
