//! The count of the guards that hold the collector off.

use std::cell::Cell;

/// While there is one, no shared object dies.
pub(super) struct Guards {
    count: Cell<usize>,
    /// Whether a link has been peeked at since there was last no guard.
    has_peeked: Cell<bool>,
}

impl Guards {
    pub(super) const fn new() -> Self {
        Self { count: Cell::new(0), has_peeked: Cell::new(false) }
    }

    #[inline]
    pub(super) fn any(&self) -> bool {
        self.count.get() > 0
    }

    /// Whether a reference that a guard has lent may be in use.
    #[inline]
    pub(super) fn may_have_lent(&self) -> bool {
        self.any() && self.has_peeked.get()
    }

    #[inline(always)]
    pub(super) fn note_peek(&self) {
        self.has_peeked.set(true);
    }

    #[inline]
    pub(super) fn add(&self) {
        self.has_peeked.set(self.may_have_lent());
        self.count.update(|guards| {
            guards.checked_add(1).expect("too many `NoCollect` guards were forgotten")
        });
    }

    #[inline]
    pub(super) fn remove(&self) {
        self.count.update(|guards| guards - 1);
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
