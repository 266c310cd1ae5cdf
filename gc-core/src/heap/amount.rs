//! Counting objects and their bytes.

use std::cell::Cell;

/// A number of objects and the bytes of their cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Amount {
    pub(crate) objects: u64,
    pub(crate) bytes: u64,
}

impl Amount {
    pub(crate) const ZERO: Self = Self { objects: 0, bytes: 0 };

    #[inline]
    pub(crate) fn of(objects: usize, cell_size: usize) -> Self {
        Self { objects: objects as u64, bytes: objects as u64 * cell_size as u64 }
    }

    #[inline]
    pub(crate) fn plus(self, other: Self) -> Self {
        Self { objects: self.objects + other.objects, bytes: self.bytes + other.bytes }
    }

    pub(crate) fn minus(self, other: Self) -> Self {
        Self { objects: self.objects - other.objects, bytes: self.bytes - other.bytes }
    }
}

/// A running sum of amounts.
#[repr(C)]
pub(crate) struct Total {
    objects: Cell<u64>,
    /// If the two were neighbours, the optimiser would add to both as a vector, which is slower.
    _gap: u64,
    bytes: Cell<u64>,
}

impl Total {
    pub(crate) const fn new() -> Self {
        Self { objects: Cell::new(0), _gap: 0, bytes: Cell::new(0) }
    }

    #[inline]
    pub(crate) fn get(&self) -> Amount {
        Amount { objects: self.objects.get(), bytes: self.bytes.get() }
    }

    #[inline]
    pub(crate) fn add(&self, amount: Amount) {
        self.objects.set(self.objects.get() + amount.objects);
        self.bytes.set(self.bytes.get() + amount.bytes);
    }

    pub(super) fn subtract(&self, amount: Amount) {
        self.objects.set(self.objects.get() - amount.objects);
        self.bytes.set(self.bytes.get() - amount.bytes);
    }
}
