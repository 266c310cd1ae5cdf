//! Stopping inside a large value, and going on in a later step.
//!
//! A bookmark is a path: each container around the place, by its address, with an index. Going on
//! traces the value again, passing over every container off the path and dropping the pointers
//! that come before the place. If the value has changed meanwhile, pointers are missed or repeated,
//! so only a guess may use this.

use crate::heap::work_list;

/// Reaching an index of a sequential container takes time, so it is traced in at most so many parts.
const MOST_PARTS: usize = 32;
/// Stepping over this many of its elements is one unit of work.
const SKIPPED_PER_UNIT: usize = 8;

/// A container, as a walk over its elements needs to know it.
#[derive(Clone, Copy)]
pub(crate) struct Container {
    pub(super) address: usize,
    pub(super) len: usize,
    /// `None` if any index is reached at once. Otherwise, the work of stepping over empty places.
    pub(super) holes: Option<usize>,
}

impl Container {
    /// One whose iterator's `nth` takes constant time.
    #[inline]
    pub(crate) fn indexed<C: ?Sized>(container: &C, len: usize) -> Self {
        Self { address: std::ptr::from_ref(container).addr(), len, holes: None }
    }

    #[inline]
    pub(crate) fn sequential<C: ?Sized>(container: &C, len: usize, holes: usize) -> Self {
        Self { holes: Some(holes), ..Self::indexed(container, len) }
    }
}

/// The work of stepping over a hash table's empty buckets, which it does many at a time.
#[inline]
pub(crate) fn empty_buckets(capacity: usize, len: usize) -> usize {
    const BUCKETS_AT_ONCE: usize = 16;
    capacity.saturating_sub(len) / BUCKETS_AT_ONCE
}

pub(super) struct Bookmark {
    /// The addresses and indexes, innermost first.
    path: Vec<(usize, usize)>,
    /// The work that the containers on the path so far ask for, so that finding them has paid.
    least_work: usize,
}

impl Bookmark {
    pub(super) const fn new() -> Self {
        Self { path: Vec::new(), least_work: 0 }
    }

    pub(super) fn clear(&mut self) {
        self.path.clear();
        self.least_work = 0;
    }

    /// Adds a container around those so far.
    pub(super) fn add(&mut self, container: Container, index: usize) {
        work_list::push(&mut self.path, (container.address, index));
    }

    /// If the container is the next on the path, the index at which to go on and the work of
    /// getting there.
    pub(super) fn follow(&mut self, container: Container) -> Option<(usize, usize)> {
        let is_next =
            |place: &mut (usize, usize)| place.0 == container.address && container.len > 0;
        let (_, index) = self.path.pop_if(is_next)?;
        let Some(holes) = container.holes else { return Some((index, 0)) };
        self.least_work += container.len.saturating_add(holes) / MOST_PARTS;
        Some((index, index / SKIPPED_PER_UNIT))
    }

    pub(super) fn is_reached(&self) -> bool {
        self.path.is_empty()
    }

    pub(super) fn least_work(&self) -> usize {
        self.least_work
    }
}
