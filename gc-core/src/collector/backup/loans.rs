//! Ending the loans of `get_mut` that no pointer has been used since.
//!
//! A pass cannot read a lent object, so a cycle through one would never be found. But if a pass can
//! read the object's pointer, nothing has that pointer mutably borrowed, and the loan is over.

use super::Context;
use super::members::Members;
use super::read::{ByTrace, Read, Reader};
use super::state::State;
use crate::collector::policy::Budget;
use crate::heap::{Object, work_list};

pub(super) struct Loans {
    /// Objects whose edges have yet to be looked at.
    holders: Vec<Object>,
}

impl Loans {
    pub(super) const fn new() -> Self {
        Self { holders: Vec::new() }
    }

    /// Returns whether it is complete.
    pub(super) fn advance(
        &mut self,
        members: &mut Members,
        reader: &mut Reader,
        context: &Context<'_>,
        budget: &mut Budget,
    ) -> bool {
        while budget.proceed() {
            if reader.has_unfinished() {
                budget.spend(
                    self.end_found(reader, |reader, visit| reader.resume(context.reclaimer, visit)),
                );
            } else if let Some(holder) = self.holders.pop() {
                budget.spend(1 + self.look_into(holder, reader, context));
            } else if let Some(batch) = members.next_batch(budget) {
                batch.objects().for_each(|member| work_list::push(&mut self.holders, member));
            } else {
                return true;
            }
        }
        false
    }

    /// Returns the work done.
    fn look_into(&mut self, holder: Object, reader: &mut Reader, context: &Context<'_>) -> usize {
        let read = ByTrace(context.reclaimer);
        if read.accept(holder).is_none() {
            if holder.is_lent() {
                context.heap.set_may_have_loans(true);
            }
            return 0;
        }
        self.end_found(reader, |reader, visit| {
            // SAFETY: just accepted.
            unsafe { read.read(holder, reader, &mut *visit) };
            read.flush(reader, visit)
        })
    }

    /// Ends the loan of each member that `read` visits, and returns what `read` does.
    fn end_found(
        &mut self,
        reader: &mut Reader,
        read: impl FnOnce(&mut Reader, &mut Visitor<'_>) -> usize,
    ) -> usize {
        let older = self.holders.len();
        reader.start_afresh();
        let work = read(reader, &mut |target| {
            if State::of(target) != State::CLEAR && target.is_lent() {
                work_list::push(&mut self.holders, target);
            }
        });
        // A panic hook may have borrowed a pointer after it was reported.
        if !reader.was_interrupted() {
            // SAFETY: a pointer to each has just been read, and no user code has run since.
            self.holders[older..].iter().for_each(|target| _ = unsafe { target.touch() });
        }
        work
    }
}

type Visitor<'a> = dyn FnMut(Object) + 'a;
