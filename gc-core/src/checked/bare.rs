//! What a pointer carries without the feature: nothing. `tracked/mod.rs` says what each call is for.

#![expect(clippy::extra_unused_type_parameters, reason = "both builds have one interface")]

use super::{Access, Allocation, Origin};

pub(super) struct Track;

/// Code that compiles must not depend on whether a pointer has drop glue.
impl Drop for Track {
    #[inline(always)]
    fn drop(&mut self) {}
}

impl Track {
    pub(super) const NULL: Self = Self;
    pub(super) const UNINITIALIZED: Self = Self;

    #[inline(always)]
    pub(super) fn of_block<T>(_start: *mut T, _len: usize, _origin: Origin) -> Self {
        Self
    }

    #[inline(always)]
    pub(super) fn of_traced<T>(_start: *mut T, _len: usize, _origin: Origin) -> Self {
        Self
    }

    #[inline(always)]
    pub(super) fn report(&self) {}

    #[inline(always)]
    pub(super) fn expose<T>(&self) {}

    #[inline(always)]
    pub(super) fn of_raw<T>(_raw: *mut T) -> Self {
        Self
    }

    #[inline(always)]
    pub(super) fn escape<T>(&self) {}

    #[inline(always)]
    pub(super) fn inspect<T>(&self) {}

    #[inline(always)]
    pub(super) fn copy<T>(&self) -> Self {
        Self
    }

    #[inline(always)]
    pub(super) fn offset<T>(&self, _count: isize) -> Self {
        Self
    }

    #[inline(always)]
    pub(super) fn cast<T, U>(&self) -> Self {
        Self
    }

    #[inline(always)]
    pub(super) fn project<T, U>(&self, part: impl FnOnce() -> *mut U) -> (*mut U, Self) {
        (part(), Self)
    }

    #[inline(always)]
    pub(super) fn relate<T>(&self, _other: &Self) {}

    #[inline(always)]
    pub(super) fn access<T>(&self, _access: Access, _lender: &Self) {}

    #[inline(always)]
    pub(super) fn write<T>(&self, store: impl FnOnce()) {
        store();
    }

    /// # Safety
    /// As with the feature.
    #[inline(always)]
    pub(super) unsafe fn delete<T>(&self, _first: *mut T, _origin: Origin, free: impl FnOnce()) {
        free();
    }

    #[inline(always)]
    pub(super) fn end_scope(&self) {}
}

pub(super) fn allocations() -> Vec<Allocation> {
    Vec::new()
}
