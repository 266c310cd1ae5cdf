//! The sweep. It grows a piece from each white object, and destroys the piece at once if it is
//! small, closed (see `piece.rs`) and needs no ordering. It puts the rest off.
//!
//! An exact guess about plain objects needs no second proof, and is freed a run at a time.

use super::Backup;
use super::colour::{CLEAR, IN_PIECE, PUT_OFF, WHITE};
use super::guess::PASS_BYTES_PER_UNIT;
use super::piece::Piece;
use super::reader::Reader;
use crate::collector::budget::Budget;
use crate::collector::{Collector, work_list};
use crate::heap::{ONE_REFERENCE, Object, Tag};
use crate::trace::Tracer;

/// A piece with any of these is put off.
const NEEDS_ORDER: Tag =
    Tag(Tag::USER_DROP.0 | Tag::FINALIZE.0 | Tag::KEY.0 | Tag::EPHEMERON.0 | Tag::DEAD.0);
/// An object with none of these is plain: only its pointers need releasing, and no hand-written
/// `trace` reports them, so it reports the same ones every time.
pub(super) const NOT_PLAIN: Tag = Tag(NEEDS_ORDER.0 | Tag::DROPS.0 | Tag::WEAKLY_HELD.0);

impl Backup {
    pub(super) fn sweep(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        // What is found here may be more than one cycle, so a listener gets it from the split.
        let is_reported = collector.listeners.on_cycle.get().is_some();
        let is_exact = std::mem::take(&mut self.is_exact_and_plain) && !self.tracer.skipped_a_part;
        if is_exact && !is_reported {
            // SAFETY: as the flags say.
            unsafe { self.free_all_white(collector, budget) };
            return true;
        }
        let limit = if is_reported { 0 } else { budget.largest_gamble() };
        let mut reader = Reader::NEW;
        while budget.proceed() && !collector.has_drain_work() {
            let Some(batch) = self.members.next_batch(budget) else { return true };
            budget.spend(1 + batch.len() / PASS_BYTES_PER_UNIT);
            if !batch.has_pass_bits(WHITE) {
                continue;
            }
            let mut cells = batch.cells();
            while let Some((first, _)) = cells.find(|(_, byte)| byte.get() == WHITE) {
                self.sweep_from(first, limit, &mut reader, collector, budget);
                if budget.fuel() == 0 {
                    self.members.put_back(batch.rest(&cells));
                    break;
                }
            }
        }
        false
    }

    #[inline]
    fn sweep_from(
        &mut self,
        first: Object,
        limit: usize,
        reader: &mut Reader,
        collector: &Collector,
        budget: &mut Budget,
    ) {
        let (piece, tracer) = (&mut self.piece, &mut self.tracer);
        let (is_closed, work) = piece.grow(first, limit, reader, collector, tracer);
        if is_closed {
            // SAFETY: just proved.
            unsafe { piece.destroy(collector, tracer) };
            self.summary.garbage += piece.members.len() as u64;
        } else if first.is_dead() {
            first.pass_byte().set(CLEAR);
        } else {
            piece.paint(PUT_OFF);
            self.put_off += piece.members.len();
        }
        budget.spend(2 * piece.members.len() + work);
        piece.members.clear();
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
        if self.outward_edges != 0 {
            let mut reader = Reader::NEW;
            for object in self.members.runs.iter().flat_map(|run| run.objects()) {
                reader.read(object, collector, &mut self.tracer, |target| {
                    if target.pass_byte().get() != WHITE {
                        // SAFETY: an unreachable object owned this reference.
                        unsafe { target.release_quietly() };
                    }
                });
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

impl Piece {
    /// Makes the empty piece `first` and the white objects that it reaches. It gives up at one
    /// that needs ordering, or after `limit` units of work. Returns whether the piece is complete
    /// and closed, and the work beyond one unit for each member.
    #[inline(never)]
    fn grow(
        &mut self,
        first: Object,
        limit: usize,
        last_reader: &mut Reader,
        collector: &Collector,
        tracer: &mut Tracer,
    ) -> (bool, usize) {
        let (mut members, mut reader) = (std::mem::take(&mut self.members), *last_reader);
        first.pass_byte().set(IN_PIECE);
        work_list::push(&mut members, first);
        self.outgoing.clear();
        self.flags = first.tag();
        tracer.skipped_a_part = false;

        // The members' counts, less the pointers between them.
        let mut from_outside = 0_i64;
        let (mut examined, mut allowance) = (0, limit);
        let is_closed = loop {
            let Some(&member) = members.get(examined) else { break from_outside == 0 };
            if examined >= allowance {
                break false;
            }
            if !reader.knows(member.tag()) {
                self.flags = self.flags | member.tag();
                if member.tag().has(NEEDS_ORDER) {
                    break false;
                }
            }
            examined += 1;
            from_outside += i64::from(member.count_field());
            let work = reader.read(member, collector, tracer, |target| {
                match target.pass_byte().get() {
                    WHITE => {
                        target.pass_byte().set(IN_PIECE);
                        work_list::push(&mut members, target);
                    }
                    IN_PIECE => {}
                    _ => return self.outgoing.push(target),
                }
                from_outside -= i64::from(ONE_REFERENCE);
            });
            if work != 0 {
                allowance = allowance.saturating_sub(work);
            }
        };
        // The reader may have known a member from an earlier piece.
        self.flags = self.flags | last_reader.known_flags();
        *last_reader = reader;
        std::mem::forget(std::mem::replace(&mut self.members, members));
        (is_closed, limit - allowance)
    }
}
