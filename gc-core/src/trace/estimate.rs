//! Estimating what a container's elements hold from a few of them.

use super::Held;
use super::bookmark::Container;

/// Containers and boxes that lie deeper are left out, so that the stack stays short.
const MAX_DEPTH: usize = 64;
/// One container may use this share of the effort, which leaves some for those in and after it.
const SHARES: usize = 8;

/// A container that is being measured.
struct Level {
    at_start: Held,
    before_element: usize,
    largest_element: usize,
    visited: usize,
}

pub(super) struct Estimate {
    levels: Vec<Level>,
    most_per_container: usize,
    elements_left: usize,
}

impl Estimate {
    pub(super) const fn new() -> Self {
        Self { levels: Vec::new(), most_per_container: 0, elements_left: 0 }
    }

    /// `effort` is the most elements to look at.
    pub(super) fn start(&mut self, effort: usize) {
        self.levels.clear();
        (self.most_per_container, self.elements_left) = (effort.div_ceil(SHARES), effort);
    }

    /// Returns whether to look at the first element.
    pub(super) fn enter(&mut self, container: Container, held: Held) -> bool {
        let enters = container.len > 0
            && self.elements_left > 0
            && self.levels.len() < MAX_DEPTH
            && self.levels.try_reserve(1).is_ok();
        if enters {
            let before_element = held.bytes;
            self.levels.push(Level {
                at_start: held,
                before_element,
                largest_element: 0,
                visited: 0,
            });
        }
        enters
    }

    /// Returns how many of the `left` elements to skip before the next. At the end it adds to `held`
    /// for those that it has not seen.
    pub(super) fn advance(
        &mut self,
        container: Container,
        left: usize,
        held: &mut Held,
    ) -> Option<usize> {
        let level = self.levels.last_mut()?;
        let element =
            held.bytes.wrapping_sub(std::mem::replace(&mut level.before_element, held.bytes));
        level.largest_element = level.largest_element.max(element);
        level.visited += 1;
        self.elements_left = self.elements_left.saturating_sub(1);

        let is_indexed = container.holes.is_none();
        let skip =
            if is_indexed { container.len.saturating_sub(1) / self.most_per_container } else { 0 };
        if skip < left && self.elements_left > 0 && level.visited < self.most_per_container {
            return Some(skip);
        }
        let Level { at_start, largest_element, visited, .. } = self.levels.pop()?;
        // One huge element says little about the others.
        let (seen, unseen) = (held.above(at_start), container.len.saturating_sub(visited));
        let for_unseen = |sum: usize, largest: usize| {
            let all = sum.saturating_sub(largest) as u128 * unseen as u128;
            (all / visited.saturating_sub(1).max(1) as u128).min(isize::MAX as u128) as usize
        };
        held.bytes = held.bytes.saturating_add(for_unseen(seen.bytes, largest_element));
        held.handles = held.handles.saturating_add(for_unseen(seen.handles, 1));
        None
    }
}
