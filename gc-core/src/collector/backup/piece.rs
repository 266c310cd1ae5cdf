//! The quick way to destroy garbage whose order does not matter.
//!
//! A *piece* is some suspects and all the suspects that they reach. It is *closed* if its members'
//! counts add up to the number of pointers between them: then nothing outside points into it. That
//! holds for any set, so a wrong guess costs only time. But the sums must be made within one step,
//! and acted on at once.

use super::Context;
use super::read::{BATCH, Read, Reader, with_read};
use super::state::State;
use crate::collector::policy::{Budget, DropCost};
use crate::heap::{ONE_REFERENCE, Object, Tag, work_list};

/// An object with any of these is left to the split.
pub(super) const NEEDS_ORDER: Tag =
    Tag::USER_DROP.union(Tag::FINALIZE).union(Tag::KEY).union(Tag::EPHEMERON).union(Tag::DEAD);
/// The buffers of a larger piece are freed over several steps.
const MOST_DROPPED_AT_ONCE: usize = 1024;

pub(super) struct Piece {
    members: Vec<Object>,
    /// So many of the members are in the sums.
    examined: usize,
    /// No more members than this are examined. Large ones lower it.
    limit: usize,
    /// The pointers that lead out of the piece.
    outgoing: Vec<Object>,
    /// The members' count fields, less the pointers between them.
    from_outside: i64,
    /// The members' flags, combined.
    flags: Tag,
}

impl Piece {
    pub(super) const fn new() -> Self {
        Self {
            members: Vec::new(),
            examined: 0,
            limit: 0,
            outgoing: Vec::new(),
            from_outside: 0,
            flags: Tag::empty(),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    /// Adds a suspect, with those that it reaches. Gives up, returning `false`, at one that needs
    /// ordering, or once the piece has taken `limit` units of work.
    #[inline]
    pub(super) fn add(
        &mut self,
        seed: Object,
        limit: usize,
        reader: &mut Reader,
        context: &Context<'_>,
        budget: &mut Budget,
    ) -> bool {
        if self.is_empty() {
            self.outgoing.clear();
            (self.examined, self.limit, self.from_outside, self.flags) =
                (0, limit, 0, Tag::empty());
            reader.start_afresh();
        }
        let (members_before, limit_before) = (self.members.len(), self.limit);
        work_list::push(&mut self.members, seed);
        State::IN_PIECE.give(seed);
        while let Some(&member) = self.members.get(self.examined)
            && !member.tag().has(NEEDS_ORDER)
            && self.examined < self.limit
        {
            with_read!(member, reader, context.reclaimer, |read| self.grow(read, reader));
        }
        budget.spend(2 * (self.members.len() - members_before) + (limit_before - self.limit));
        self.examined == self.members.len()
    }

    /// Examines the next members, and adds the suspects that they point to.
    #[inline(never)]
    fn grow(&mut self, read: impl Read, reader: &mut Reader) {
        let mut sums = Sums {
            members: std::mem::take(&mut self.members),
            from_outside: self.from_outside,
            outgoing: &mut self.outgoing,
        };
        let (mut examined, mut limit, mut flags) = (self.examined, self.limit, self.flags);
        while let Some(&member) = sums.members.get(examined).filter(|_| examined < limit)
            && let Some(tag) = read.accept(member).filter(|tag| !tag.has(NEEDS_ORDER))
        {
            (examined, flags) = (examined + 1, flags | tag);
            sums.from_outside += i64::from(member.count_field());
            // SAFETY: just accepted.
            unsafe { read.read(member, reader, |target| sums.add_edge(target)) };
            if examined == sums.members.len() || read.gathered(reader) >= BATCH {
                limit = limit.saturating_sub(read.flush(reader, |target| sums.add_edge(target)));
            }
        }
        limit = limit.saturating_sub(read.flush(reader, |target| sums.add_edge(target)));
        (self.examined, self.limit, self.flags) = (examined, limit, flags);
        self.from_outside = sums.from_outside;
        std::mem::forget(std::mem::replace(&mut self.members, sums.members));
    }

    /// For a piece to which [`Self::add`] has just agreed.
    #[inline]
    pub(super) fn is_closed(&self, reader: &Reader) -> bool {
        self.from_outside == 0 && !reader.was_interrupted() && !work_list::has_overflowed()
    }

    /// Makes the members suspects again, and moves them to `seeds`, which is empty.
    pub(super) fn dissolve(&mut self, seeds: &mut Vec<Object>) {
        self.members.iter().for_each(|&member| State::SUSPECT.give(member));
        std::mem::swap(&mut self.members, seeds);
    }

    /// Frees the members, or queues them if that is not quick. Returns how many died.
    ///
    /// # Safety
    /// The piece has just been found closed.
    #[inline]
    pub(super) unsafe fn destroy(
        &mut self,
        reader: &Reader,
        context: &Context<'_>,
        budget: &mut Budget,
    ) -> u64 {
        let has_buffers = self.flags.has(Tag::DROPS);
        let is_slow = self.flags.has(Tag::WEAKLY_HELD)
            || (has_buffers && self.members.len() > MOST_DROPPED_AT_ONCE)
            || reader.skipped_a_part()
            || context.reclaimer.poisons();
        // SAFETY: by the caller's promise. No member runs user code, and for the quick ways none
        // has a weak pointer. A member that is not dropped has only its pointers to release.
        let died = unsafe {
            if is_slow {
                self.condemn(context)
            } else if has_buffers {
                self.drop_members(context, budget);
                self.free_members(context)
            } else {
                self.outgoing.iter().for_each(|&target| context.reclaimer.release(target));
                self.free_members(context)
            }
        };
        self.members.clear();
        died
    }

    /// # Safety
    /// As for [`Self::destroy`].
    #[inline(never)]
    unsafe fn condemn(&self, context: &Context<'_>) -> u64 {
        self.members.iter().for_each(|&member| State::CLEAR.give(member));
        // SAFETY: a closed piece is unreachable.
        unsafe { context.reclaimer.condemn(self.members.iter().rev().copied()) }
    }

    /// Drops every member's value, which releases the outgoing pointers too.
    ///
    /// # Safety
    /// As for [`Self::destroy`], and the caller frees the cells.
    #[inline(never)]
    unsafe fn drop_members(&self, context: &Context<'_>, budget: &mut Budget) {
        if self.flags.has(Tag::SAMPLED) {
            self.members.iter().for_each(|&member| context.reclaimer.ledger().forget(member));
        }
        // This keeps them off the zero-count list.
        self.members.iter().for_each(|member| member.increment());
        // SAFETY: each value is whole and unreachable.
        self.members.iter().for_each(|&member| unsafe { member.descriptor().drop_value(member) });
        budget.spend_on_drops(DropCost::Buffers, self.members.len());
    }

    /// # Safety
    /// Only members refer to members, and nothing is left to drop or release.
    #[cfg_attr(optimised, inline(always))]
    unsafe fn free_members(&self, context: &Context<'_>) -> u64 {
        let Some(&first) = self.members.first() else { return 0 };
        let mut freer = context.heap.freer(first);
        for &member in &self.members {
            State::CLEAR.give(member);
            // SAFETY: by the caller's promise.
            unsafe { freer.free(member) };
        }
        context.reclaimer.count_deaths(freer.finish(self.members.len()));
        self.members.len() as u64
    }
}

/// The part of a piece that its edges change.
struct Sums<'a> {
    members: Vec<Object>,
    from_outside: i64,
    outgoing: &'a mut Vec<Object>,
}

impl Sums<'_> {
    #[cfg_attr(optimised, inline(always))]
    fn add_edge(&mut self, target: Object) {
        match State::of(target) {
            State::SUSPECT => {
                State::IN_PIECE.give(target);
                target.prefetch();
                work_list::push(&mut self.members, target);
            }
            State::IN_PIECE => {}
            _ => return work_list::push(self.outgoing, target),
        }
        self.from_outside -= i64::from(ONE_REFERENCE);
    }
}
