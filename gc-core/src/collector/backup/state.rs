//! What a pass knows of each object. It is kept in a byte beside the object, never in its header.
//!
//! | From | To | When |
//! |---|---|---|
//! | clear | suspect | it is enrolled |
//! | suspect | a balance, and back | the tally takes its count, or adds an edge to it |
//! | a balance | clear | it is a root: the two never cancelled |
//! | suspect, or a balance | clear | marking reaches it |
//! | clear | suspect | it is an ephemeron, and marking has yet to reach its key or its table |
//! | suspect | in a piece | the sweep reaches it |
//! | in a piece | suspect | the piece is left to the split |
//! | suspect | open | the split reaches it |
//! | open | clear | the split has put it in a cycle, or found that it is in none |
//! | clear | in a piece | its cycle is about to be proved |
//! | in a piece | clear | the piece has been destroyed, or has failed its proof |
//! | suspect | clear | the guess was exact, and it is freed |
//! | any | clear | it is found dead, or the pass gives up |
//!
//! There are balances only until marking is complete, and no piece or open object until then, so
//! they share their values. Between passes every object is clear.

use crate::heap::{Object, Run};
use std::cell::Cell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct State(u8);

impl State {
    /// Not a member, known to be alive, or dealt with.
    pub(super) const CLEAR: Self = Self(0);
    /// A member that nothing is known to keep alive.
    pub(super) const SUSPECT: Self = Self(0x80);
    /// In the set whose counts are being set against the pointers within it.
    pub(super) const IN_PIECE: Self = Self(1);
    /// Reached by the split, and in no cycle yet.
    pub(super) const OPEN: Self = Self(2);

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn of(object: Object) -> Self {
        Self(object.pass_byte().get())
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn give(self, object: Object) {
        object.pass_byte().set(self.0);
    }

    #[inline]
    pub(super) fn give_all(self, run: Run) {
        run.paint(self.0);
    }

    /// Keeps the run's objects that are in this state.
    #[inline]
    pub(super) fn select(self, run: &mut Run) {
        run.retain(|byte| byte.get() == self.0);
    }
}

/// Each test may also be true because of an object that lies between those of the run.
pub(super) trait RunStates {
    fn may_have_members(self) -> bool;
    fn may_have_balances(self) -> bool;
    fn may_have_suspects(self) -> bool;
}

impl RunStates for Run {
    #[inline]
    fn may_have_members(self) -> bool {
        self.has_pass_bits(u8::MAX)
    }

    #[inline]
    fn may_have_balances(self) -> bool {
        self.has_pass_bits(!State::SUSPECT.0)
    }

    #[inline]
    fn may_have_suspects(self) -> bool {
        self.has_pass_bits(State::SUSPECT.0)
    }
}

/// An object's byte. As a balance it is [`State::SUSPECT`], plus the edges to the object so far,
/// less its count once that has been taken. A balance is never [`State::CLEAR`].
#[derive(Clone, Copy)]
pub(super) struct StateCell<'a>(pub(super) &'a Cell<u8>);

impl StateCell<'_> {
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn get(self) -> State {
        State(self.0.get())
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn set(self, state: State) {
        self.0.set(state.0);
    }

    /// Whether its count and the edges to it differ.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn is_unbalanced(self) -> bool {
        self.0.get() & !State::SUSPECT.0 != 0
    }

    /// Takes a member's count, once. Returns the amount that the caller must keep instead, if any.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn take_count(self, references: usize) -> Option<isize> {
        let fits = references < usize::from(State::SUSPECT.0);
        if fits {
            self.0.update(|byte| byte.wrapping_sub(references as u8));
        }
        (!fits).then_some(-(references as isize))
    }

    /// Adds an edge, if it is a member. Returns the amount that the caller must keep, if any.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn add_edge(self) -> Option<isize> {
        let byte = self.0.get();
        if byte == u8::MAX {
            self.set(State::SUSPECT);
            return Some(isize::from(u8::MAX - State::SUSPECT.0) + 1);
        }
        self.0.set(byte + u8::from(byte != State::CLEAR.0));
        None
    }

    /// Adds in all that was kept. The byte then says only whether the object balances.
    pub(super) fn settle(self, kept: isize) {
        let (byte, suspect) = (self.0.get(), State::SUSPECT.0);
        if self.get() != State::CLEAR {
            self.0.set(suspect + u8::from(isize::from(byte) + kept != isize::from(suspect)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_balances_exactly_when_its_edges_equal_its_count() {
        let sizes = [0, 1, 127, 128, 129, 255, 256, 1000];
        for (count, edges) in sizes.into_iter().flat_map(|count| sizes.map(|edges| (count, edges)))
        {
            for edges_before in [0, edges / 2, edges] {
                let byte = Cell::new(State::SUSPECT.0);
                let cell = StateCell(&byte);
                let add = |edges| (0..edges).filter_map(|_| cell.add_edge()).sum::<isize>();
                let kept = add(edges_before)
                    + cell.take_count(count).unwrap_or(0)
                    + add(edges - edges_before);
                cell.settle(kept);
                assert_eq!(
                    (cell.is_unbalanced(), cell.get() == State::CLEAR),
                    (count != edges, false)
                );
            }
        }
    }
}
