//! The sweep. It adds white objects, with all that they reach, to a piece, and destroys the piece
//! whenever it is closed (see `piece.rs`). One that grows large or needs ordering is put off.
//!
//! An exact guess about plain objects needs no second proof, and is freed a run at a time.

use super::colour::{CLEAR, IN_PIECE, PUT_OFF, WHITE};
use super::guess::PASS_BYTES_PER_UNIT;
use super::{Backup, Scope};
use crate::collector::Collector;
use crate::collector::budget::Budget;
use crate::heap::{Object, Run, Tag, work_list};

/// A piece with any of these is put off.
pub(super) const NEEDS_ORDER: Tag =
    Tag(Tag::USER_DROP.0 | Tag::FINALIZE.0 | Tag::KEY.0 | Tag::EPHEMERON.0 | Tag::DEAD.0);
/// An object with none of these is plain: only its pointers need releasing, and no hand-written
/// `trace` reports them, so it reports the same ones every time.
pub(super) const NOT_PLAIN: Tag = Tag(NEEDS_ORDER.0 | Tag::DROPS.0 | Tag::WEAKLY_HELD.0);

impl Backup {
    pub(super) fn sweep(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        // What is found here may be more than one cycle, so a listener gets it from the split.
        let is_reported = collector.listeners.on_cycle.get().is_some();
        let is_exact = std::mem::take(&mut self.is_exact_and_plain) && !self.skipped_a_part;
        if is_exact && !is_reported {
            // SAFETY: as the flags say.
            unsafe { self.free_all_white(collector, budget) };
            return true;
        }
        let limit = if is_reported { 0 } else { budget.largest_gamble() };
        let mut is_complete = false;
        while !is_complete
            && (budget.proceed() || self.must_finish_piece(budget))
            && !collector.has_drain_work()
        {
            match self.members.next_batch(budget) {
                Some(batch) => self.sweep_batch(batch, limit, collector, budget),
                None => is_complete = true,
            }
        }
        // A piece cannot stay open while anything else runs.
        self.put_piece_off();
        is_complete
    }

    /// Splitting a piece costs several times what finishing it does. In a young pass, that is
    /// little more than the piece's own limit.
    #[inline]
    fn must_finish_piece(&self, budget: &Budget) -> bool {
        self.summary.scope == Scope::Young && !budget.is_counted() && !self.piece.members.is_empty()
    }

    #[inline]
    fn sweep_batch(
        &mut self,
        batch: Run,
        limit: usize,
        collector: &Collector,
        budget: &mut Budget,
    ) {
        budget.spend(1 + batch.len() / PASS_BYTES_PER_UNIT);
        if !batch.has_pass_bits(WHITE) {
            return;
        }
        self.prefetch_ahead();
        let mut cells = batch.cells();
        while let Some((seed, byte)) = cells.find(|(_, byte)| byte.get() == WHITE) {
            if seed.is_dead() {
                byte.set(CLEAR);
                continue;
            }
            if !self.grow_piece(seed, limit, budget) {
                self.put_piece_off();
            } else if self.piece.is_closed(&self.tracer) {
                // SAFETY: just proved.
                self.summary.garbage +=
                    unsafe { self.piece.destroy(collector, &self.tracer, budget) };
                self.piece.members.clear();
            }
            if budget.fuel() == 0 && !self.must_finish_piece(budget) {
                return self.members.put_back(batch.rest(&cells));
            }
        }
    }

    /// Adds `seed` to the piece, with the white objects that it reaches. Gives up, returning
    /// `false`, at one that needs ordering, or once the piece has taken `limit` units of work.
    #[inline]
    fn grow_piece(&mut self, seed: Object, limit: usize, budget: &mut Budget) -> bool {
        if self.piece.members.is_empty() {
            self.piece.start_sums(&mut self.tracer);
            self.piece.limit = limit;
        }
        let members_before = self.piece.members.len();
        work_list::push(&mut self.piece.members, seed);
        seed.pass_byte().set(IN_PIECE);
        let work = self.sum_up(NEEDS_ORDER);
        budget.spend(work + (self.piece.members.len() - members_before));
        self.piece.is_summed_up()
    }

    fn put_piece_off(&mut self) {
        self.piece.paint(PUT_OFF);
        self.put_off += self.piece.members.len();
        self.piece.members.clear();
    }

    /// It takes less time than the guess did, so it need not stop.
    ///
    /// # Safety
    /// The whole guess was made in this step, every member is plain, and no part was skipped.
    unsafe fn free_all_white(&mut self, collector: &Collector, budget: &mut Budget) {
        self.members.runs.retain_mut(|run| {
            run.retain(|byte| byte.get() == WHITE);
            !run.is_empty()
        });
        for run in &self.members.runs {
            let mut cells = run.cells();
            while let Some((object, _)) = cells.clone().next() {
                // SAFETY: the loop is the object's own, and the object is garbage.
                unsafe {
                    (object.loops().release_outward)(&mut self.tracer, &mut cells, object.tag())
                };
            }
        }
        for &run in &self.members.runs {
            // SAFETY: only white objects refer to these, and they have nothing left to drop.
            let freed = unsafe { collector.heap.free_run(run) };
            collector.count_deaths(freed);
            self.summary.garbage += freed.objects;
            budget.spend(freed.objects as usize);
        }
    }
}
