//! Proving a piece of the guess dead, and tearing it down.
//!
//! The proof needs no marking: if the counts of a set of objects add up to the number of pointers
//! between them, then nothing outside the set points into it. It holds for any set, so a wrong
//! guess costs only time, but it must be made within one step and acted on at once.

use super::Backup;
use super::colour::{CLEAR, IN_PIECE, PUT_OFF, WAITING};
use super::sweep::NEEDS_ORDER;
use crate::collector::Collector;
use crate::collector::budget::Budget;
use crate::heap::{ONE_REFERENCE, Object, Tag, work_list};
use crate::trace::Tracer;

/// The buffers of a larger piece are freed over several steps.
const MOST_DROPPED_AT_ONCE: usize = 1024;
/// How many times over the objects that were put off may be split again.
const RESPLITS: usize = 8;

/// A set of live objects, coloured as in the piece, of which the first `examined` are summed up.
pub(super) struct Piece {
    pub(super) members: Vec<Object>,
    pub(super) examined: usize,
    /// No more members than this are examined. Large ones lower it.
    pub(super) limit: usize,
    /// The pointers that lead out of the piece.
    pub(super) outgoing: Vec<Object>,
    /// The members' count fields, less the pointers between them.
    pub(super) from_outside: i64,
    /// The members' flags, combined.
    pub(super) flags: Tag,
}

impl Piece {
    pub(super) const fn new() -> Self {
        Self {
            members: Vec::new(),
            examined: 0,
            limit: 0,
            outgoing: Vec::new(),
            from_outside: 0,
            flags: Tag::NONE,
        }
    }

    #[inline]
    pub(super) fn start_sums(&mut self, tracer: &mut Tracer) {
        self.outgoing.clear();
        (self.examined, self.from_outside, self.flags) = (0, 0, Tag::NONE);
        (tracer.skipped_a_part, tracer.was_interrupted, tracer.elements_seen) = (false, false, 0);
    }

    #[inline]
    pub(super) fn is_summed_up(&self) -> bool {
        self.examined == self.members.len()
    }

    #[inline]
    pub(super) fn is_closed(&self, tracer: &Tracer) -> bool {
        self.is_summed_up()
            && self.from_outside == 0
            && !tracer.was_interrupted
            && !work_list::has_overflowed()
    }

    pub(super) fn paint(&self, colour: u8) {
        self.members.iter().for_each(|member| member.pass_byte().set(colour));
    }

    /// Takes the table's reference off the sum for each ephemeron, among the members examined since
    /// `first`, whose key or table is in the piece.
    #[cold]
    fn cut_off_ephemerons(&mut self, first: usize) {
        let is_inside = |parent: &Object| parent.pass_byte().get() == IN_PIECE;
        for member in &self.members[first..self.examined] {
            if member.tag().has(Tag::EPHEMERON) && member.ephemeron_parents().iter().any(is_inside)
            {
                self.from_outside -= i64::from(ONE_REFERENCE);
            }
        }
    }

    /// Frees the members, or queues their destructors if they have any. Returns how many died.
    ///
    /// # Safety
    /// The piece was found closed in this step, and no user code has run since.
    #[inline]
    pub(super) unsafe fn destroy(
        &self,
        collector: &Collector,
        tracer: &Tracer,
        budget: &mut Budget,
    ) -> u64 {
        let Some(&first) = self.members.first() else { return 0 };
        let has_buffers = self.flags.has(Tag::DROPS);
        if self.flags.has(NEEDS_ORDER | Tag::WEAKLY_HELD)
            || (has_buffers && self.members.len() > MOST_DROPPED_AT_ONCE)
            || tracer.skipped_a_part
            || collector.config.get().stress
        {
            // SAFETY: by the caller's promise.
            return unsafe { self.doom(collector) };
        }
        if has_buffers {
            // SAFETY: as above, and no member runs user code or has a weak pointer to it.
            unsafe { self.drop_members(budget) };
        }
        let mut freer = collector.heap.freer(first);
        for &member in &self.members {
            member.pass_byte().set(CLEAR);
            // SAFETY: only members refer to it, and all it has left to drop is pointers: to
            // members, or in `outgoing`.
            unsafe { freer.free(member) };
        }
        collector.count_deaths(freer.finish(self.members.len()));
        if !has_buffers {
            for &target in &self.outgoing {
                // SAFETY: a member owned this reference, and was not dropped.
                unsafe { target.release_quietly() };
            }
        }
        self.members.len() as u64
    }

    /// Drops every member's value, which releases the outgoing pointers too.
    ///
    /// # Safety
    /// As for [`Self::destroy`], and the caller frees the cells.
    #[inline(never)]
    unsafe fn drop_members(&self, budget: &mut Budget) {
        for &member in &self.members {
            member.set_flags(Tag::DEAD);
            // This keeps it off the zero-count list.
            member.increment();
        }
        for &member in &self.members {
            // SAFETY: the value is whole and unreachable.
            unsafe { (member.descriptor().drop_value)(member) };
        }
        budget.spend_on_buffers(self.members.len());
    }

    /// # Safety
    /// As for [`Self::destroy`].
    #[inline(never)]
    unsafe fn doom(&self, collector: &Collector) -> u64 {
        self.paint(CLEAR);
        // SAFETY: a closed piece is unreachable.
        if unsafe { collector.doom(&self.members) } { self.members.len() as u64 } else { 0 }
    }
}

/// Paints an object as a member of the piece if it is alive, and says whether it is. The edges to
/// an ephemeron are not references, so it stays clear.
fn admit(object: Object) -> bool {
    let is_counted = !object.tag().has(Tag::DEAD | Tag::EPHEMERON);
    object.pass_byte().set(if is_counted { IN_PIECE } else { CLEAR });
    !object.is_dead()
}

impl Backup {
    /// Adds members to the piece's sums, and to the piece the white objects that they point to. It
    /// stops at the piece's limit, or at a member with a flag of `stop_at`. Returns the work done.
    #[inline(always)]
    pub(super) fn sum_up(&mut self, stop_at: Tag) -> usize {
        let (examined_before, limit_before) = (self.piece.examined, self.piece.limit);
        while let Some(&member) = self.piece.members.get(self.piece.examined) {
            let (tag, position) = (member.tag(), self.piece.examined);
            if tag.has(stop_at) || position >= self.piece.limit {
                break;
            }
            if tag.has(Tag::DEAD) {
                self.piece.examined += 1;
                continue;
            }
            self.piece.flags = self.piece.flags | tag;
            // SAFETY: the loop is the live object's own.
            unsafe { (member.loops().grow)(self, tag) };
            if tag.has(Tag::EPHEMERON) {
                self.piece.cut_off_ephemerons(position);
            }
        }
        (self.piece.examined - examined_before).saturating_add(limit_before - self.piece.limit)
    }

    /// Deals with pieces from upstream to downstream. It returns whenever one leaves work behind,
    /// because the next is not closed until that is done.
    pub(super) fn confirm(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        while budget.proceed() && !collector.has_drain_work() && !work_list::has_overflowed() {
            if self.splitter.is_rehearsing() {
                self.rehearse(collector, budget);
                continue;
            }
            let Some(len) = self.splitter.next_piece_len() else {
                return self.splitter.release_tables(budget);
            };
            if len > budget.largest_gamble() {
                self.piece.start_sums(&mut self.tracer);
                self.splitter.start_rehearsal();
            } else {
                self.splitter.move_next_piece(&mut self.piece.members);
                self.confirm_piece(collector, budget);
            }
        }
        false
    }

    /// Tries the proof on a large piece in many steps first. That proves nothing, but it spares
    /// the long pause when the guess has taken a live structure for garbage.
    fn rehearse(&mut self, collector: &Collector, budget: &mut Budget) {
        if let Some(member) = self.splitter.take_from_next_piece() {
            if admit(member) {
                work_list::push(&mut self.piece.members, member);
            }
            return budget.spend(1);
        }
        self.piece.limit = self.piece.examined.saturating_add(budget.fuel());
        budget.spend(self.sum_up(Tag::NONE));
        if !self.piece.is_summed_up() {
            return;
        }
        if self.piece.is_closed(&self.tracer) {
            self.confirm_piece(collector, budget);
        } else {
            let keep = self.piece.members.len().saturating_sub(budget.fuel());
            budget.spend(self.piece.members.len() - keep);
            self.piece.members.drain(keep..).for_each(|member| member.pass_byte().set(CLEAR));
            self.piece.examined = keep;
        }
        if self.piece.members.is_empty() {
            self.splitter.end_rehearsal();
        }
    }

    fn confirm_piece(&mut self, collector: &Collector, budget: &mut Budget) {
        budget.spend(self.piece.members.len());
        self.piece.members.retain(|&member| admit(member));
        self.piece.start_sums(&mut self.tracer);
        self.piece.limit = usize::MAX;
        budget.spend(self.sum_up(Tag::NONE));
        let (piece, tracer) = (&self.piece, &self.tracer);
        if !piece.is_closed(tracer) {
            piece.paint(CLEAR);
        } else if piece.flags.has(Tag::FINALIZE) {
            // Finalizers may revive it, so it goes back to be proved again.
            collector.queue_finalizers(&piece.members);
            piece.paint(WAITING);
            self.splitter.push_piece(&piece.members);
        } else if self.is_still_one_cycle(collector, budget) {
            if let Some(listener) = collector.listeners.on_cycle.get()
                && !self.piece.members.is_empty()
            {
                listener(&self.piece.members);
            }
            // SAFETY: just proved. Splitting runs only `trace`, which changes nothing.
            self.summary.garbage += unsafe { self.piece.destroy(collector, &self.tracer, budget) };
        }
        self.piece.members.clear();
    }

    /// A destructor may use whatever is not in a cycle with it, and links may have been cut since
    /// the split. If they were, this leaves the parts to be confirmed one by one. So that a
    /// pass stays linear, a dead cycle that is cut again and again is in the end taken as it was.
    fn is_still_one_cycle(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        let members = &self.piece.members;
        if members.len() <= 1 || !self.piece.flags.has(Tag::USER_DROP) {
            return true;
        }
        self.resplit += members.len();
        let was_one_cycle = self.splitter.note_exact_split();
        if was_one_cycle && self.resplit > self.put_off.saturating_mul(RESPLITS) {
            return true;
        }
        budget.spend(2 * members.len());
        self.piece.paint(PUT_OFF);
        self.splitter.split_at_once(members, collector, &mut self.tracer);
        if work_list::has_overflowed() || self.splitter.next_piece_len() != Some(members.len()) {
            return false;
        }
        self.splitter.move_next_piece(&mut self.piece.members);
        if self.tracer.was_interrupted {
            self.piece.paint(CLEAR);
        }
        !self.tracer.was_interrupted
    }
}
