//! The walk over a container's elements, which can stop, resume or look at only a few.

use super::{Mode, Tracer};
use crate::trace::{Container, Held};

impl Tracer {
    /// Calls `visit` with the elements that are wanted now.
    #[inline]
    pub(crate) fn walk_container<I: ExactSizeIterator>(
        &mut self,
        container: Container,
        mut elements: I,
        mut visit: impl FnMut(I::Item, &mut Self),
    ) {
        let Some(first) = self.enter(container) else { return };
        let mut skip = Some(first);
        while let Some(skipped) = skip.take() {
            if skipped > 0 {
                elements.nth(skipped - 1);
            }
            while let Some(element) = elements.next() {
                visit(element, self);
                if self.spend_one() {
                    skip = self.take_stock(container, elements.len());
                    break;
                }
            }
        }
        self.note_elements(container.holes.unwrap_or(0));
    }

    /// Like [`Self::walk_container`] for a box, around the visit to its value, which adds no frame to the stack.
    #[inline]
    pub(crate) fn enter_box<B>(&mut self, boxed: &B) -> bool {
        self.enter(Container::indexed(boxed, 1)).is_some()
    }

    #[inline]
    pub(crate) fn leave_box<B>(&mut self, boxed: &B) {
        if self.spend_one() {
            self.take_stock(Container::indexed(boxed, 1), 0);
        }
    }

    /// Returns whether the fuel has run out.
    #[inline(always)]
    fn spend_one(&mut self) -> bool {
        self.fuel = self.fuel.wrapping_sub(1);
        self.fuel < 0
    }

    /// The index of the first element to visit, if any is wanted.
    #[inline(always)]
    fn enter(&mut self, container: Container) -> Option<usize> {
        let Container { address, len, holes } = container;
        if matches!(self.mode, Mode::Reporting) {
            Some(0)
        } else {
            self.enter_slowly(address, len, holes)
        }
    }

    /// How many of the `left` elements to skip before the next, if any is wanted.
    #[inline(always)]
    fn take_stock(&mut self, container: Container, left: usize) -> Option<usize> {
        self.take_stock_slowly(container.address, container.len, container.holes, left)
    }

    // These two take the container in parts, which can then stay in registers.

    #[cold]
    #[inline(never)]
    fn enter_slowly(&mut self, address: usize, len: usize, holes: Option<usize>) -> Option<usize> {
        let container = Container { address, len, holes };
        match self.mode {
            Mode::Reporting => Some(0),
            Mode::Stopped { .. } => None,
            Mode::Measuring => self.estimate.enter(container, self.held).then_some(0),
            Mode::Seeking => {
                let (index, work) = self.bookmark.follow(container)?;
                self.note_elements(work);
                if self.bookmark.is_reached() || index >= len {
                    self.end_seeking();
                }
                (index < len).then_some(index)
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn take_stock_slowly(
        &mut self,
        address: usize,
        len: usize,
        holes: Option<usize>,
        left: usize,
    ) -> Option<usize> {
        let (container, next) = (Container { address, len, holes }, len.saturating_sub(left));
        match self.mode {
            Mode::Measuring => return self.estimate.advance(container, left, &mut self.held),
            Mode::Seeking => self.end_seeking(),
            Mode::Reporting if self.allowance == UNLIMITED => self.set_fuel(UNLIMITED),
            Mode::Reporting => {
                self.mode = Mode::Stopped { edges: self.edges.len() };
                self.bookmark.add(container, next);
            }
            Mode::Stopped { .. } => self.bookmark.add(container, next.saturating_sub(1)),
        }
        (self.mode == Mode::Reporting).then_some(0)
    }

    fn end_seeking(&mut self) {
        self.edges.clear();
        self.mode = Mode::Reporting;
        self.set_fuel(
            self.allowance.saturating_add_unsigned(self.bookmark.least_work()).min(UNLIMITED),
        );
        self.bookmark.clear();
    }

    /// It leaves the count of the elements seen as it is.
    #[inline]
    fn set_fuel(&mut self, fuel: isize) {
        self.granted = self.granted.wrapping_add(fuel.wrapping_sub(self.fuel));
        self.fuel = fuel;
    }
}

/// The fuel of a tracer that never stops.
pub(super) const UNLIMITED: isize = isize::MAX / 2;

/// What the collector asks of the walks.
impl Tracer {
    /// The boxes, elements and empty buckets looked at, pointers or not. Pacing pays for them.
    #[inline]
    pub(crate) fn elements_seen(&self) -> usize {
        self.granted.wrapping_sub(self.fuel).cast_unsigned()
    }

    /// Starts that count again.
    #[inline]
    pub(crate) fn take_elements_seen(&mut self) -> usize {
        let seen = self.elements_seen();
        (self.granted, self.fuel) = (self.allowance, self.allowance);
        seen
    }

    /// From now on, stops inside a value once that count has passed `most`, or never.
    #[inline]
    pub(crate) fn stop_after(&mut self, most: Option<usize>) {
        self.allowance =
            most.map_or(UNLIMITED, |most| most.min(UNLIMITED.cast_unsigned()).cast_signed());
        self.set_fuel(self.allowance);
    }

    /// Makes the next value that is traced go on from where it last stopped. No edges may be waiting.
    pub(crate) fn resume(&mut self) {
        self.mode = Mode::Seeking;
        self.set_fuel(0);
    }

    /// For after a value is traced. Drops the edges that lie outside the part that was wanted, and
    /// returns whether the value has more.
    #[inline]
    pub(crate) fn take_stop(&mut self) -> bool {
        !matches!(self.mode, Mode::Reporting) && self.end_part()
    }

    #[cold]
    fn end_part(&mut self) -> bool {
        let Mode::Stopped { edges } = std::mem::replace(&mut self.mode, Mode::Reporting) else {
            self.end_seeking();
            return false;
        };
        self.edges.truncate(edges);
        true
    }

    pub(crate) fn forget_stop(&mut self) {
        self.bookmark.clear();
    }

    /// What the value that `trace` traces holds outside the heap, and the work of finding out. It is
    /// an estimate if there are more than about `effort` elements. The tracer must have no other use.
    pub(crate) fn measure(
        &mut self,
        effort: usize,
        trace: impl FnOnce(&mut Self),
    ) -> (Held, usize) {
        (self.mode, self.held, self.skipped_a_part) = (Mode::Measuring, Held::NOTHING, false);
        (self.granted, self.fuel) = (0, 0);
        self.estimate.start(effort);
        trace(self);
        (self.held, self.elements_seen())
    }
}
