//! The guess at the garbage: subtract the references that members make to each other, and mark
//! from whatever still has a count. The tallies are kept beside the objects, so the real counts
//! are right at every moment. If the program does not run in between, the guess is exact.
//!
//! Each phase returns whether it is complete.

use super::colour::{CLEAR, LAST_WHITE, WHITE, is_white};
use super::{Backup, Edges};
use crate::collector::Collector;
use crate::collector::budget::Budget;
use crate::heap::{ONE_REFERENCE, Object, Run, Space, Tag};

/// How far a tally drops when it overflows its byte.
const OVERFLOW_STEP: u8 = LAST_WHITE - WHITE + 1;
/// Painting and skipping members touches only their pass bytes.
pub(super) const PASS_BYTES_PER_UNIT: usize = 8;

impl Backup {
    pub(super) fn enrol(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        while budget.proceed() {
            if let Some(run) = self.members.next_run() {
                // The young log can name a cell twice.
                run.retain(|object| object.pass_byte().replace(WHITE) == CLEAR);
                self.summary.examined += run.len() as u64;
                budget.spend(1 + run.len() / PASS_BYTES_PER_UNIT);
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
        while budget.proceed() {
            let Some(mut batch) = self.members.next_batch(budget) else { return true };
            self.tracer.elements_seen = 0;
            let mut traced = 0;
            for object in batch.objects() {
                traced += 1;
                if !object.is_dead() {
                    collector.trace_object(object, &mut self.tracer);
                }
                // A run of objects that each hold many pointers must not make one long pause.
                if self.tracer.elements_seen > budget.fuel() {
                    for _ in 0..traced {
                        batch.split_off_first();
                    }
                    self.members.put_back(batch);
                    break;
                }
            }
            budget.spend(traced + self.tracer.edges.len().max(self.tracer.elements_seen));
            while let Some(target) = self.tracer.pop_edge() {
                match target.pass_byte().get() {
                    LAST_WHITE => self.overflow_tally(target),
                    byte => target.pass_byte().set(byte + u8::from(byte != CLEAR)),
                }
            }
        }
        false
    }

    #[cold]
    fn overflow_tally(&mut self, object: Object) {
        *self.overflow.entry(object).or_default() += usize::from(OVERFLOW_STEP);
        object.pass_byte().set(WHITE);
    }

    pub(super) fn mark(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        while budget.proceed() {
            if !self.tracer.edges.is_empty() {
                self.mark_from_stack(collector, budget);
            } else if let Some(batch) = self.members.next_batch(budget) {
                self.push_roots(batch, budget);
            } else {
                return true;
            }
        }
        false
    }

    fn push_roots(&mut self, batch: Run, budget: &mut Budget) {
        if batch.pass_bytes_are_zero() {
            return budget.spend(1 + batch.len() / PASS_BYTES_PER_UNIT);
        }
        budget.spend(batch.len());
        for object in batch.objects() {
            let byte = object.pass_byte().get();
            // A listed object's count field is odd, so it is a root until the cascade has seen it.
            let matches_tally =
                object.count_field() == u32::from(byte.wrapping_sub(WHITE)) * ONE_REFERENCE;
            let is_plainly_internal = matches_tally && !object.tag().has(Tag::EPHEMERON);
            if byte != CLEAR && !is_plainly_internal && self.is_root(object, byte) {
                self.tracer.edges.push(object.value());
            }
        }
    }

    /// A tally above the count means that pointers moved or a `trace` lied. Either way the
    /// object is kept. Marking decides about an ephemeron.
    fn is_root(&self, object: Object, byte: u8) -> bool {
        let may_have_overflowed = object.references() >= usize::from(OVERFLOW_STEP);
        let overflow = may_have_overflowed.then(|| self.overflow.get(&object)).flatten();
        let tally = usize::from(byte - WHITE) + overflow.unwrap_or(&0);
        object.tag().has(Tag::EPHEMERON)
            || object.count_field() as usize != tally * ONE_REFERENCE as usize
    }

    /// Uses up the current slice of the budget.
    fn mark_from_stack(&mut self, collector: &Collector, budget: &mut Budget) {
        let (fuel, tracer) = (budget.fuel(), &mut self.tracer);
        tracer.elements_seen = 0;
        let (mut popped, mut marked) = (0, 0);
        while popped + tracer.elements_seen < fuel {
            let Some(object) = tracer.pop_edge() else { break };
            popped += 1;
            if object.pass_byte().get() == CLEAR {
                continue;
            }
            let tag = object.tag();
            if tag.has(Tag::EPHEMERON) && awaits_a_parent(object) {
                continue;
            }
            object.pass_byte().set(CLEAR);
            if !tag.has(Tag::DEAD) {
                marked += 1;
                collector.trace_object(object, tracer);
            }
        }
        self.summary.marking_work += (marked + tracer.elements_seen) as u64;
        budget.spend(popped + tracer.elements_seen);
    }
}

/// Whichever of its key and its table is marked last will push the ephemeron again.
#[cold]
fn awaits_a_parent(ephemeron: Object) -> bool {
    ephemeron.ephemeron_parents().iter().any(|parent| is_white(parent.pass_byte().get()))
}
