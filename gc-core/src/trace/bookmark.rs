//! Stopping inside a large value, and going on in a later step.
//!
//! A bookmark is a path: each container around the place, by its address, with an index. Going on
//! traces the value again, passing over every container off the path and dropping the pointers
//! that come before the place. If the value has changed meanwhile, pointers are missed or repeated,
//! so only a guess may use this.

use crate::heap::work_list;
use std::panic::Location;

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

    /// Tells it from others at the same address. A hand-written `trace` may walk a map's keys and
    /// then its values, and going on in the wrong walk would never end.
    #[inline]
    pub(super) fn walked_at(self, site: &Location<'_>) -> Self {
        let site = (site.line() as usize) << 10 ^ site.column() as usize;
        Self { address: self.address ^ site.reverse_bits(), ..self }
    }
}

/// The work of stepping over a hash table's empty buckets, which it does many at a time.
#[inline]
pub(crate) fn empty_buckets(capacity: usize, len: usize) -> usize {
    const BUCKETS_AT_ONCE: usize = 16;
    capacity.saturating_sub(len) / BUCKETS_AT_ONCE
}

/// A sequential iterator that gives the second half of a large container from its far end, so that
/// `nth` steps over half of the elements at most.
pub(crate) struct FromBothEnds<I> {
    elements: I,
    left: usize,
    /// So many at the end come from the back.
    from_back: usize,
}

impl<I: ExactSizeIterator> FromBothEnds<I> {
    #[inline]
    pub(crate) fn new(elements: I) -> Self {
        const LARGE: usize = 4096;
        let left = elements.len();
        Self { elements, left, from_back: if left < LARGE { 0 } else { left / 2 } }
    }
}

impl<I: DoubleEndedIterator> Iterator for FromBothEnds<I> {
    type Item = I::Item;

    #[inline]
    fn next(&mut self) -> Option<I::Item> {
        self.left = self.left.checked_sub(1)?;
        if self.left < self.from_back { self.elements.next_back() } else { self.elements.next() }
    }

    fn nth(&mut self, skipped: usize) -> Option<I::Item> {
        let left_at_back = self.left.min(self.from_back);
        let left = self.left.saturating_sub(skipped).checked_sub(1);
        self.left = left.unwrap_or(0);
        match left_at_back.checked_sub(left? + 1) {
            Some(skipped) => self.elements.nth_back(skipped),
            None => self.elements.nth(skipped),
        }
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<I: DoubleEndedIterator> ExactSizeIterator for FromBothEnds<I> {}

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn from_both_ends_gives_each_element_once_and_skips_to_the_same_ones() {
        for len in [0, 5, 4096, 5001] {
            let mut order: Vec<_> = FromBothEnds::new(0..len).collect();
            for skipped in [0, 1, 2047, 2048, 2500, 2501, 5000, 6000] {
                let mut rest = FromBothEnds::new(0..len);
                assert_eq!(rest.nth(skipped), order.get(skipped).copied());
                assert_eq!(rest.nth(3), order.get(skipped + 4).copied());
                assert!(rest.eq(order.iter().copied().skip(skipped + 5)));
            }
            order.sort_unstable();
            assert!(order.into_iter().eq(0..len));
        }
    }
}
