//! The second half of the guess: clear every member that did not balance, and all that it reaches.

use super::Context;
use super::members::{Members, STATES_PER_UNIT};
use super::read::{BATCH, Read, Reader, with_read};
use super::state::{RunStates, State, StateCell};
use crate::collector::policy::Budget;
use crate::heap::{Object, Tag, prefetch, work_list};

const PREFETCH_DISTANCE: usize = 1024;

pub(super) struct Marker {
    /// Objects that are clear, and whose edges have yet to be followed.
    stack: Vec<Object>,
    work: u64,
}

impl Marker {
    pub(super) const fn new() -> Self {
        Self { stack: Vec::new(), work: 0 }
    }

    pub(super) fn start(&mut self, ephemerons: Vec<Object>) {
        self.work = 0;
        if !ephemerons.is_empty() {
            self.stack = ephemerons;
        }
    }

    /// The objects and elements that it has looked at.
    pub(super) fn work(&self) -> u64 {
        self.work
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
                self.resume(reader, context, budget);
                continue;
            }
            match self.stack.pop() {
                Some(object) if object.is_dead() => budget.spend(1),
                Some(object) if object.tag().has(Tag::EPHEMERON) && awaits_a_parent(object) => {
                    budget.spend(1);
                }
                Some(object) => {
                    let work = with_read!(object, reader, context.reclaimer, |read| {
                        // SAFETY: it was chosen for this object.
                        unsafe { self.mark(read, object, reader, budget.fuel()) }
                    });
                    self.work += work as u64;
                    budget.spend(work);
                }
                None if self.push_roots(members, budget) => {}
                None => return true,
            }
        }
        false
    }

    #[cold]
    fn resume(&mut self, reader: &mut Reader, context: &Context<'_>, budget: &mut Budget) {
        let mut found = Found { stack: std::mem::take(&mut self.stack), last: None };
        let work = reader.resume(context.reclaimer, |target| found.add(target));
        self.stack = found.into_stack();
        self.work += work as u64;
        budget.spend(work);
    }

    /// A tally above the count means that pointers moved or a `trace` lied, so that object is a
    /// root too. Returns whether there were members left to look at.
    fn push_roots(&mut self, members: &mut Members, budget: &mut Budget) -> bool {
        let Some(batch) = members.next_batch(budget) else { return false };
        budget.spend(1 + batch.len() / STATES_PER_UNIT);
        if batch.may_have_balances() {
            members.prefetch_ahead();
            batch.cells().for_each(|(object, byte)| {
                if StateCell(byte).is_unbalanced() {
                    StateCell(byte).set(State::CLEAR);
                    work_list::push(&mut self.stack, object);
                }
            });
        }
        true
    }

    /// Marks from `first` and then from the stack, for up to `fuel` work. Returns that work.
    ///
    /// # Safety
    /// `read` accepts `first`.
    #[inline(never)]
    unsafe fn mark(
        &mut self,
        read: impl Read,
        first: Object,
        reader: &mut Reader,
        fuel: usize,
    ) -> usize {
        let mut found = Found { stack: std::mem::take(&mut self.stack), last: None };
        let (mut object, mut work) = (first, 0);
        loop {
            // Objects mostly point to those allocated just before them.
            prefetch(object.value().as_ptr().wrapping_sub(PREFETCH_DISTANCE));
            // SAFETY: it is the first, or has just been accepted.
            unsafe { read.read(object, reader, |target| found.add(target)) };
            work += 1;
            if found.is_empty() || read.gathered(reader) >= BATCH {
                work += read.flush(reader, |target| found.add(target));
            }
            let Some(next) = found.last.take().or_else(|| found.stack.pop()) else { break };
            // An ephemeron must first be asked whether it is ready.
            if work >= fuel || read.accept(next).is_none_or(|tag| tag.has(Tag::EPHEMERON)) {
                found.last = Some(next);
                break;
            }
            object = next;
        }
        work += read.flush(reader, |target| found.add(target));
        std::mem::forget(std::mem::replace(&mut self.stack, found.into_stack()));
        work
    }
}

/// The mark stack, with its top in a register.
struct Found {
    stack: Vec<Object>,
    last: Option<Object>,
}

impl Found {
    /// An object is cleared when it is found, and fetched if it has to wait.
    #[cfg_attr(optimised, inline(always))]
    fn add(&mut self, target: Object) {
        if State::of(target) != State::CLEAR {
            State::CLEAR.give(target);
            if let Some(earlier) = self.last.replace(target) {
                earlier.prefetch();
                work_list::push(&mut self.stack, earlier);
            }
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn into_stack(mut self) -> Vec<Object> {
        self.last.into_iter().for_each(|last| work_list::push(&mut self.stack, last));
        self.stack
    }

    #[cfg_attr(optimised, inline(always))]
    fn is_empty(&self) -> bool {
        self.last.is_none() && self.stack.is_empty()
    }
}

/// Makes an ephemeron a suspect unless its key and any table are both clear. Whichever of the two
/// is marked last will push it again.
#[cold]
fn awaits_a_parent(ephemeron: Object) -> bool {
    let (key, table) = ephemeron.ephemeron_parents();
    let awaits = table.into_iter().chain([key]).any(|it| State::of(it) != State::CLEAR);
    ephemeron.set_awaits_key(awaits);
    (if awaits { State::SUSPECT } else { State::CLEAR }).give(ephemeron);
    awaits
}
