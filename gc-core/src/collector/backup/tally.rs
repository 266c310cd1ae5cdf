//! The first half of the guess: set each member's count against the references that members make
//! to it. The balances are kept beside the objects, so the real counts are right at every moment.

use super::Context;
use super::members::Members;
use super::read::{Read, Reader, with_read};
use super::state::{State, StateCell};
use crate::collector::policy::Budget;
use crate::heap::{Cells, Object, Tag, work_list};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::collections::hash_map;

pub(super) struct Tally {
    /// The part of each balance that did not fit its byte.
    spills: FxHashMap<Object, isize>,
    unsettled: Option<hash_map::IntoIter<Object, isize>>,
    /// A table's entry lives only if its key and its table are marked, whatever its balance.
    ephemerons: Vec<Object>,
    /// The flags of the members so far, combined.
    flags: Tag,
    /// The members that were dead. Weak pointers keep such cells.
    dead_cells: u64,
}

impl Tally {
    pub(super) const fn new() -> Self {
        Self {
            spills: FxHashMap::with_hasher(FxBuildHasher),
            unsettled: None,
            ephemerons: Vec::new(),
            flags: Tag::empty(),
            dead_cells: 0,
        }
    }

    /// Returns whether it is complete.
    pub(super) fn advance(
        &mut self,
        members: &mut Members,
        reader: &mut Reader,
        context: &Context<'_>,
        budget: &mut Budget,
    ) -> bool {
        while self.unsettled.is_none() && budget.proceed() {
            if reader.has_unfinished() {
                budget.spend(reader.resume(context.reclaimer, |it| add_edge(it, &mut self.spills)));
                continue;
            }
            let Some(batch) = members.next_batch(budget) else {
                self.unsettled = Some(std::mem::take(&mut self.spills).into_iter());
                break;
            };
            members.prefetch_ahead();
            budget.spend(batch.len());
            let mut cells = batch.cells();
            while let Some((object, byte)) = cells.clone().next() {
                if object.is_dead() {
                    StateCell(byte).set(State::CLEAR);
                    self.dead_cells += 1;
                    cells.next();
                    continue;
                }
                let work = with_read!(object, reader, context.reclaimer, |read| {
                    self.count(read, &mut cells, reader, budget.fuel())
                });
                budget.spend(work);
                // A run of objects that each hold many pointers must not make one long pause.
                if work != 0 && budget.fuel() == 0 {
                    members.put_back(batch.rest(&cells));
                    break;
                }
            }
        }
        self.settle_spills(budget)
    }

    pub(super) fn dead_cells(&self) -> u64 {
        self.dead_cells
    }

    /// What it found besides the balances: the members' flags, and the ephemerons among them.
    pub(super) fn finish(&mut self) -> (Tag, Vec<Object>) {
        let Self { flags, ephemerons, .. } = std::mem::replace(self, Self::new());
        (flags, ephemerons)
    }

    /// Goes on until more than `fuel` work beyond one unit an object is done. Returns that work.
    #[inline(never)]
    fn count(
        &mut self,
        read: impl Read,
        all_cells: &mut Cells<'_>,
        reader: &mut Reader,
        fuel: usize,
    ) -> usize {
        let Self { spills, ephemerons, .. } = self;
        let (mut cells, mut flags) = (all_cells.clone(), self.flags);
        while let Some((object, byte, tag)) = cells.next_if(|object| read.accept(object)) {
            flags |= tag;
            if let Some(amount) = StateCell(byte).take_count(object.references()) {
                spill(spills, object, amount);
            }
            if tag.has(Tag::EPHEMERON) {
                note_ephemeron(object, ephemerons);
            }
            // SAFETY: just accepted.
            unsafe { read.read(object, reader, |target| add_edge(target, spills)) };
            if read.gathered(reader) > fuel {
                break;
            }
        }
        (*all_cells, self.flags) = (cells, flags);
        read.flush(reader, |target| add_edge(target, spills))
    }

    fn settle_spills(&mut self, budget: &mut Budget) -> bool {
        let Some(unsettled) = &mut self.unsettled else { return false };
        while budget.proceed() {
            let Some((object, spilled)) = unsettled.next() else { return true };
            StateCell(object.pass_byte()).settle(spilled);
            budget.spend(1);
        }
        false
    }
}

#[cfg_attr(optimised, inline(always))]
fn add_edge(target: Object, spills: &mut FxHashMap<Object, isize>) {
    if let Some(amount) = StateCell(target.pass_byte()).add_edge() {
        spill(spills, target, amount);
    }
}

#[cold]
fn note_ephemeron(ephemeron: Object, entries: &mut Vec<Object>) {
    ephemeron.set_awaits_key(false);
    if ephemeron.ephemeron_parents().1.is_some() {
        work_list::push(entries, ephemeron);
    }
}

#[cold]
fn spill(spills: &mut FxHashMap<Object, isize>, object: Object, amount: isize) {
    if work_list::attempt(|| spills.try_reserve(1).is_ok()) {
        *spills.entry(object).or_default() += amount;
    }
}
