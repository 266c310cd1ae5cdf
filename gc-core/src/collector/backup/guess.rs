//! The guess at the garbage: set each member's count against the references that members make to
//! it, and mark from wherever the two differ. The balances are kept beside the objects, so the
//! real counts are right at every moment. If the program does not run in between, the guess is
//! exact.
//!
//! Each phase returns whether it is complete.

use super::colour::{CLEAR, WHITE};
use super::sweep::NOT_PLAIN;
use super::{Backup, Scope};
use crate::collector::Collector;
use crate::collector::budget::Budget;
use crate::heap::{Object, Space, Tag, work_list};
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
                    let recent = block.take_recent_words();
                    let words = if self.summary.scope == Scope::Recent { recent } else { u64::MAX };
                    let runs = collector.heap.runs_in_words(block, words);
                    runs.for_each(|run| work_list::push(&mut self.members.runs, run));
                }
                budget.spend(1);
            } else {
                self.to_enrol = None;
                return true;
            }
        }
        false
    }

    pub(super) fn tally(&mut self, budget: &mut Budget) -> bool {
        while budget.proceed() {
            let Some(batch) = self.members.next_batch(budget) else {
                self.unsettled_spills = Some(std::mem::take(&mut self.spills).into_iter());
                return true;
            };
            self.prefetch_ahead();
            budget.spend(batch.len());
            let mut cells = batch.cells();
            while let Some((object, byte)) = cells.clone().next() {
                let tag = object.tag();
                if tag.has(Tag::DEAD) {
                    byte.set(CLEAR);
                    cells.next();
                    continue;
                }
                self.is_exact_and_plain &= !tag.has(NOT_PLAIN);
                let before = cells.clone();
                // SAFETY: the loop is the live object's own.
                let work = unsafe { (object.loops().tally)(self, &mut cells, tag, budget.fuel()) };
                if tag.has(Tag::EPHEMERON) {
                    // Their counts say nothing. Marking decides about them.
                    let ephemerons = batch.between(&before, &cells).objects();
                    ephemerons.for_each(|each| work_list::push(&mut self.to_mark, each));
                }
                budget.spend(work);
                // A run of objects that each hold many pointers must not make one long pause.
                if work != 0 && budget.fuel() == 0 {
                    self.members.put_back(batch.rest(&cells));
                    break;
                }
            }
        }
        false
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

    pub(super) fn mark(&mut self, budget: &mut Budget) -> bool {
        while budget.proceed() {
            match self.to_mark.pop() {
                Some(object) if object.is_dead() => budget.spend(1),
                Some(object) if object.tag().has(Tag::EPHEMERON) && awaits_a_parent(object) => {
                    budget.spend(1)
                }
                Some(object) => {
                    // SAFETY: the loop is the live object's own.
                    let work = unsafe { (object.loops().mark)(self, object, budget.fuel()) };
                    self.summary.marking_work += work as u64;
                    budget.spend(work);
                }
                None if self.push_roots(budget) => {}
                None => return true,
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
            self.prefetch_ahead();
            batch.cells().for_each(|(object, byte)| {
                if byte.get() & !WHITE != 0 {
                    byte.set(CLEAR);
                    work_list::push(&mut self.to_mark, object);
                }
            });
        }
        true
    }
}

#[cold]
pub(super) fn spill(spills: &mut Spills, object: Object, amount: isize) {
    if work_list::attempt(|| spills.try_reserve(1).is_ok()) {
        *spills.entry(object).or_default() += amount;
    }
}

/// Adds one to a byte that is full.
#[cold]
pub(super) fn carry(spills: &mut Spills, object: Object) {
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
