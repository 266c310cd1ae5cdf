//! The sweep. It adds each suspect to a piece, and destroys the piece whenever it is closed. One
//! that grows large or needs ordering goes to the split instead.

use super::Context;
use super::members::{Members, STATES_PER_UNIT};
use super::piece::{NEEDS_ORDER, Piece};
use super::read::Reader;
use super::split::Split;
use super::state::{RunStates, State, StateCell};
use crate::collector::policy::Budget;
use crate::heap::{Object, Run, Tag, work_list};

pub(super) struct Sweep {
    piece: Piece,
    /// Suspects from which the split is to search, before any other piece is started.
    seeds: Vec<Object>,
    garbage: u64,
}

/// All that one call of the sweep works with. No user code runs during it, but for `trace`.
pub(super) struct Parts<'a> {
    pub(super) members: &'a mut Members,
    pub(super) split: &'a mut Split,
    pub(super) reader: &'a mut Reader,
    pub(super) context: &'a Context<'a>,
    pub(super) budget: &'a mut Budget,
}

impl Sweep {
    pub(super) const fn new() -> Self {
        Self { piece: Piece::new(), seeds: Vec::new(), garbage: 0 }
    }

    /// The objects that it has destroyed since the last call.
    pub(super) fn take_garbage(&mut self) -> u64 {
        std::mem::take(&mut self.garbage)
    }

    /// Returns whether it is complete. It stops whenever there is something to drain.
    ///
    /// # Safety
    /// Every pointer that is in use is counted, and there is no guard.
    pub(super) unsafe fn advance(&mut self, mut parts: Parts<'_>) -> bool {
        // Whether the search that is under way began in this call, and so has seen nothing move.
        let mut is_exact = false;
        while (parts.budget.proceed() || self.must_finish_piece(&parts))
            && parts.context.may_go_on()
        {
            if parts.split.is_searching() || !self.seeds.is_empty() {
                let seed = self.seeds.pop_if(|_| !parts.split.is_searching());
                if seed.is_some() {
                    is_exact = true;
                    parts.reader.start_afresh();
                }
                let (fuel, reclaimer) = (parts.budget.fuel(), parts.context.reclaimer);
                parts.budget.spend(parts.split.search(seed, fuel, parts.reader, reclaimer));
                if is_exact && !parts.split.is_searching() {
                    // SAFETY: by the caller's promise, and as the flag says.
                    self.garbage += unsafe { condemn_cycle_of_seed(&mut parts) };
                }
            } else if let Some(batch) = parts.members.next_batch(parts.budget) {
                // SAFETY: by the caller's promise.
                unsafe { self.sweep_batch(batch, &mut parts) };
            } else if self.piece.is_empty() {
                return true;
            } else {
                self.piece.dissolve(&mut self.seeds);
            }
        }
        // A piece's sums do not outlast the call.
        if !self.piece.is_empty() {
            self.piece.dissolve(&mut self.seeds);
        }
        false
    }

    /// Splitting a piece costs several times what finishing it does. In a young pass, that is
    /// little more than the piece's own limit.
    #[inline]
    fn must_finish_piece(&self, parts: &Parts<'_>) -> bool {
        parts.members.are_young() && !parts.budget.is_counted() && !self.piece.is_empty()
    }

    /// # Safety
    /// As for [`Self::advance`].
    #[inline]
    unsafe fn sweep_batch(&mut self, batch: Run, parts: &mut Parts<'_>) {
        parts.budget.spend(1 + batch.len() / STATES_PER_UNIT);
        if !batch.may_have_suspects() {
            return;
        }
        parts.members.prefetch_ahead();
        // A piece may be more than one cycle, so a listener gets its cycles from the split.
        let limit =
            if parts.context.listener.is_some() { 0 } else { parts.budget.max_unsplittable_work() };
        let mut cells = batch.cells();
        while let Some((seed, byte)) =
            cells.find(|&(_, byte)| StateCell(byte).get() == State::SUSPECT)
        {
            if seed.is_dead() {
                StateCell(byte).set(State::CLEAR);
                continue;
            }
            if self.piece.is_empty() && seed.tag().has(NEEDS_ORDER) {
                work_list::push(&mut self.seeds, seed);
            } else if !self.piece.add(seed, limit, parts.reader, parts.context, parts.budget) {
                self.piece.dissolve(&mut self.seeds);
            } else if self.piece.is_closed(parts.reader) {
                // SAFETY: just proved.
                self.garbage +=
                    unsafe { self.piece.destroy(parts.reader, parts.context, parts.budget) };
            }
            if !self.seeds.is_empty()
                || (parts.budget.fuel() == 0 && !self.must_finish_piece(parts))
            {
                return parts.members.put_back(batch.rest(&cells));
            }
        }
    }
}

/// The split has added up the cycle's counts and the pointers within it, so if nothing has moved
/// since, that is all the proof that it needs. Returns how many died.
///
/// # Safety
/// As for [`Sweep::advance`], and the whole search was made in this call of it.
unsafe fn condemn_cycle_of_seed(parts: &mut Parts<'_>) -> u64 {
    let Some((cycle, members)) = parts.split.cycle_of_seed() else { return 0 };
    let flags = members.iter().fold(Tag::empty(), |flags, member| flags | member.tag());
    parts.budget.spend(members.len());
    // The edges to an ephemeron are not references.
    let is_closed = cycle.references == cycle.inner_edges
        && !flags.has(Tag::FINALIZE | Tag::EPHEMERON | Tag::DEAD)
        && !parts.reader.was_interrupted()
        && !work_list::has_overflowed();
    if !is_closed {
        return 0;
    }
    // SAFETY: just proved.
    let died = unsafe { parts.context.condemn(members, |_| ()) };
    parts.split.pop_cycle();
    died
}
