//! Destroying the suspects of a guess that was exact, a run at a time and with no second proof.

use super::Context;
use super::members::Members;
use super::piece::NEEDS_ORDER;
use super::read::{Read, Reader, with_read};
use super::state::State;
use crate::collector::policy::{Budget, DropCost};
use crate::collector::reclaim::{Reclaimer, vacate};
use crate::heap::{Cells, ONE_REFERENCE, Object, Tag};

/// A guess about a member with any of these is not used as it is: its end needs ordering, or its
/// `trace` may have told the tally what it kept from the marking.
pub(super) const NEEDS_PROOF: Tag = NEEDS_ORDER.union(Tag::BY_HAND);
/// With any of these, it has more to it than pointers to release.
pub(super) const NEEDS_DROP: Tag = Tag::DROPS.union(Tag::WEAKLY_HELD);

/// Marks the suspects dead, and makes them the only members. Returns how many there are.
///
/// # Safety
/// The whole guess was made in this step, no member needs proof, and no part was skipped. The
/// caller goes on with [`drop_members`].
pub(super) unsafe fn condemn_suspects(
    members: &mut Members,
    context: &Context<'_>,
    budget: &mut Budget,
) -> u64 {
    let mut garbage = 0;
    for &run in members.keep_suspects() {
        run.objects().for_each(|object| {
            object.set_flags(Tag::DEAD);
            context.reclaimer.ledger().forget(object);
            // This keeps it off the zero-count list.
            object.increment();
        });
        context.reclaimer.count_deaths(run.amount());
        garbage += run.len();
    }
    budget.spend(garbage);
    garbage as u64
}

/// Returns whether it is complete.
///
/// # Safety
/// The members that are left have been condemned, and not dropped.
pub(super) unsafe fn drop_members(members: &mut Members, budget: &mut Budget) -> bool {
    while budget.proceed() {
        let Some(batch) = members.next_batch(budget) else { return true };
        // SAFETY: by the caller's promise. Their drop glue runs none of the user's code.
        batch.objects().for_each(|object| unsafe { object.descriptor().drop_value(object) });
        budget.spend_on_drops(DropCost::Buffers, batch.len());
    }
    false
}

/// Returns whether it is complete.
///
/// # Safety
/// The members that are left have been condemned, and all have been dropped.
pub(super) unsafe fn free_members(
    members: &mut Members,
    context: &Context<'_>,
    budget: &mut Budget,
) -> bool {
    // A stale word on the stack may have been counted since.
    let is_held = |object: Object| {
        object.count_field() != ONE_REFERENCE || object.tag().has(Tag::WEAKLY_HELD)
    };
    while budget.proceed() {
        let Some(batch) = members.next_batch(budget) else { return true };
        budget.spend(batch.len());
        // SAFETY: each has the reference that condemning it made, and its value is gone.
        unsafe {
            if !batch.objects().any(is_held) {
                context.heap.free_run(batch);
                continue;
            }
            State::CLEAR.give_all(batch);
            for object in batch.objects().filter(|object| object.decrement()) {
                vacate(object, context.heap, false);
            }
        }
    }
    false
}

/// Frees suspects that hold only pointers, and returns how many. It takes less time than the guess
/// did, so it need not stop.
///
/// # Safety
/// As for [`condemn_suspects`], and no member needs a drop.
pub(super) unsafe fn free_suspects(
    members: &mut Members,
    reader: &mut Reader,
    context: &Context<'_>,
    budget: &mut Budget,
) -> u64 {
    let (runs, reclaimer) = (members.keep_suspects(), context.reclaimer);
    for run in runs {
        let mut cells = run.cells();
        while let Some((object, _)) = cells.clone().next() {
            with_read!(object, reader, reclaimer, |read| {
                // SAFETY: the suspects are garbage.
                unsafe { release_outward(read, &mut cells, reader, reclaimer) }
            });
        }
    }
    let mut garbage = 0;
    for &run in runs {
        // SAFETY: only suspects refer to these, and they have nothing left to drop.
        let freed = unsafe { context.heap.free_run(run) };
        reclaimer.count_deaths(freed);
        garbage += freed.objects;
    }
    budget.spend(garbage as usize);
    garbage
}

/// Releases the pointers that lead from suspects to other objects.
///
/// # Safety
/// The suspects are garbage, and are not dropped.
#[inline(never)]
unsafe fn release_outward(
    read: impl Read,
    all_cells: &mut Cells<'_>,
    reader: &mut Reader,
    reclaimer: &Reclaimer,
) {
    let mut cells = all_cells.clone();
    let release_if_outward = |target: Object| {
        if State::of(target) != State::SUSPECT {
            // SAFETY: garbage owned this reference.
            unsafe { release(target, reclaimer) };
        }
    };
    while let Some((object, ..)) = cells.next_if(|object| read.accept(object)) {
        // SAFETY: just accepted.
        unsafe { read.read(object, reader, release_if_outward) };
    }
    read.flush(reader, release_if_outward);
    *all_cells = cells;
}

#[inline(never)]
unsafe fn release(target: Object, reclaimer: &Reclaimer) {
    // SAFETY: by the caller's promise.
    unsafe { reclaimer.release(target) }
}
