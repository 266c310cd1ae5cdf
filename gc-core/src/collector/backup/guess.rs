//! The guess at the garbage: set each member's count against the references that members make to
//! it, and mark from wherever the two differ. The balances are kept beside the objects, so the
//! real counts are right at every moment. If the program does not run in between, the guess is
//! exact.
//!
//! Each phase returns whether it is complete.

use super::colour::{CLEAR, WHITE};
use super::reader::Reader;
use super::sweep::NOT_PLAIN;
use super::{Backup, Scope};
use crate::collector::budget::Budget;
use crate::collector::{Collector, work_list};
use crate::heap::{Object, Run, Space, Tag};
use rustc_hash::FxHashMap;

/// Painting and skipping members touches only their pass bytes.
pub(super) const PASS_BYTES_PER_UNIT: usize = 8;

/// The part of each balance that did not fit its byte.
pub(super) type Spills = FxHashMap<Object, isize>;

impl Backup {
    pub(super) fn enrol(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        while budget.proceed() {
            if let Some(run) = self.members.next_run() {
                // The young log can name a cell twice.
                if self.summary.scope == Scope::Young && run.has_pass_bits(u8::MAX) {
                    run.retain(|byte| byte.get() == CLEAR);
                }
                run.paint(WHITE);
                let painted = run.len();
                self.summary.examined += painted as u64;
                budget.spend(1 + painted / PASS_BYTES_PER_UNIT);
            } else if let Some(block) =
                self.to_enrol.as_mut().and_then(|walk| walk.next(&collector.heap))
            {
                if self.includes_acyclic || block.space() == Some(Space::MaybeCyclic) {
                    self.members.runs.extend(collector.heap.runs_of(block));
                }
                budget.spend(1);
            } else {
                self.to_enrol = None;
                return true;
            }
        }
        false
    }

    pub(super) fn tally(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        let mut reader = Reader::NEW;
        while budget.proceed() {
            let Some(batch) = self.members.next_batch(budget) else {
                self.unsettled_spills = Some(std::mem::take(&mut self.spills).into_iter());
                return true;
            };
            self.tally_batch(batch, &mut reader, collector, budget);
        }
        false
    }

    #[inline(never)]
    fn tally_batch(
        &mut self,
        batch: Run,
        last_reader: &mut Reader,
        collector: &Collector,
        budget: &mut Budget,
    ) {
        let Self { tracer, spills, to_mark, members, is_exact_and_plain, .. } = self;
        let (mut reader, mut outward_edges) = (*last_reader, self.outward_edges);
        let mut cells = batch.cells();
        while let Some((object, byte)) = cells.next() {
            let tag = object.tag();
            if !reader.knows(tag) {
                if tag.has(Tag::DEAD) {
                    byte.set(CLEAR);
                    continue;
                }
                *is_exact_and_plain &= !tag.has(NOT_PLAIN);
                if tag.has(Tag::EPHEMERON) {
                    // Its count says nothing. Marking decides about it.
                    to_mark.push(object);
                }
            }
            outward_edges -= object.references() as i64;
            match object.references() {
                references if references < usize::from(WHITE) => {
                    byte.set(byte.get().wrapping_sub(references as u8))
                }
                references => spill(spills, object, -(references as isize)),
            }
            let work = reader.read(object, collector, tracer, |target| {
                outward_edges += 1;
                match target.pass_byte().get() {
                    u8::MAX => carry(spills, target),
                    byte => target.pass_byte().set(byte + u8::from(byte != CLEAR)),
                }
            });
            // A run of objects that each hold many pointers must not make one long pause.
            if work != 0 {
                budget.spend(work);
                if budget.fuel() == 0 {
                    members.put_back(batch.rest(&cells));
                    break;
                }
            }
        }
        budget.spend(batch.len());
        (*last_reader, self.outward_edges) = (reader, outward_edges);
    }

    /// Makes each byte that spilled say only whether its object balances.
    pub(super) fn settle_spills(&mut self, budget: &mut Budget) -> bool {
        while budget.proceed() {
            let Some((object, spilled)) = self.unsettled_spills.as_mut().and_then(Iterator::next)
            else {
                self.unsettled_spills = None;
                return true;
            };
            let byte = object.pass_byte();
            if byte.get() != CLEAR {
                byte.set(WHITE + u8::from(isize::from(byte.get()) + spilled != isize::from(WHITE)));
            }
            budget.spend(1);
        }
        false
    }

    pub(super) fn mark(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        while budget.proceed() {
            if !self.to_mark.is_empty() {
                self.mark_from_stack(collector, budget);
            } else if !self.push_roots(budget) {
                return true;
            }
        }
        false
    }

    /// A tally above the count means that pointers moved or a `trace` lied, so that object is a
    /// root too. Returns whether there were members left to look at.
    fn push_roots(&mut self, budget: &mut Budget) -> bool {
        let Some(batch) = self.members.next_batch(budget) else { return false };
        budget.spend(1 + batch.len() / PASS_BYTES_PER_UNIT);
        if batch.has_pass_bits(!WHITE) {
            for (object, byte) in batch.cells() {
                if byte.get() & !WHITE != 0 {
                    byte.set(CLEAR);
                    self.to_mark.push(object);
                }
            }
        }
        true
    }

    /// Uses up the current slice of the budget. An object is cleared and fetched when it is
    /// pushed, and read when it is popped.
    #[inline(never)]
    fn mark_from_stack(&mut self, collector: &Collector, budget: &mut Budget) {
        let (mut stack, mut reader) = (std::mem::take(&mut self.to_mark), Reader::NEW);
        let (fuel, mut work, mut outward_edges) = (budget.fuel(), 0, self.outward_edges);
        while work < fuel {
            let Some(object) = stack.pop() else { break };
            work += 1;
            let tag = object.tag();
            if !reader.knows(tag)
                && (tag.has(Tag::DEAD) || (tag.has(Tag::EPHEMERON) && awaits_a_parent(object)))
            {
                continue;
            }
            outward_edges += object.references() as i64;
            work += reader.read(object, collector, &mut self.tracer, |target| {
                outward_edges -= 1;
                if target.pass_byte().get() != CLEAR {
                    target.pass_byte().set(CLEAR);
                    target.prefetch();
                    work_list::push(&mut stack, target);
                }
            });
        }
        (self.to_mark, self.outward_edges) = (stack, outward_edges);
        self.summary.marking_work += work as u64;
        budget.spend(work);
    }
}

#[cold]
fn spill(spills: &mut Spills, object: Object, amount: isize) {
    *spills.entry(object).or_default() += amount;
}

/// Adds one to a byte that is full.
#[cold]
fn carry(spills: &mut Spills, object: Object) {
    spill(spills, object, isize::from(u8::MAX - WHITE) + 1);
    object.pass_byte().set(WHITE);
}

/// Colours an ephemeron as its key and its table are. Whichever of the two is marked last will
/// push it again.
#[cold]
fn awaits_a_parent(ephemeron: Object) -> bool {
    let awaits =
        ephemeron.ephemeron_parents().iter().any(|parent| parent.pass_byte().get() != CLEAR);
    ephemeron.pass_byte().set(if awaits { WHITE } else { CLEAR });
    awaits
}
