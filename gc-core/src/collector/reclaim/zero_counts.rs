//! The zero-count list.

use crate::heap::{Heap, LISTED, Object, Stranded};
use std::cell::UnsafeCell;

/// The most capacity that an empty list keeps.
const RESTING_CAPACITY: usize = 1 << 14;

/// Holds each object whose count field has [`LISTED`] set, once.
pub(super) struct ZeroCountList {
    list: UnsafeCell<Vec<Object>>,
    /// Those for which the list had no memory.
    stranded: Stranded,
}

impl ZeroCountList {
    pub(super) const fn new() -> Self {
        Self { list: UnsafeCell::new(Vec::new()), stranded: Stranded::new() }
    }

    /// `access` must not drop a pointer or otherwise reach the list again.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn with<R>(&self, access: impl FnOnce(&mut Vec<Object>) -> R) -> R {
        // SAFETY: the list stays on its thread, and no closure in this folder re-enters.
        access(unsafe { &mut *self.list.get() })
    }

    /// Returns whether there was room.
    #[inline]
    pub(super) fn try_push(&self, object: Object) -> bool {
        self.with(|list| {
            let has_room = list.len() != list.capacity();
            if has_room {
                list.push(object);
                object.set_count_field(LISTED);
            }
            has_room
        })
    }

    #[inline]
    pub(super) fn push(&self, object: Object) {
        if !self.try_push(object) {
            self.push_slowly(object);
        }
    }

    #[cold]
    #[inline(never)]
    fn push_slowly(&self, object: Object) {
        object.set_count_field(LISTED);
        self.with(|list| {
            if self.stranded.is_empty() && list.try_reserve(1).is_ok() {
                list.push(object);
            } else {
                self.stranded.add(object);
            }
        });
    }

    /// The object keeps its [`LISTED`] bit.
    #[inline]
    pub(super) fn pop(&self, heap: &Heap) -> Option<Object> {
        let stranded = || if self.stranded.is_empty() { None } else { self.stranded.take(heap) };
        self.with(Vec::pop).or_else(stranded)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.with(|list| list.is_empty()) && self.stranded.is_empty()
    }

    pub(super) fn to_vec(&self) -> Vec<Object> {
        self.with(|list| list.clone())
    }

    pub(super) fn shrink(&self, completely: bool) {
        self.with(|list| {
            if list.is_empty() && (completely || list.capacity() > RESTING_CAPACITY) {
                *list = Vec::new();
            }
        });
    }
}
