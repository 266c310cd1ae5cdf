//! Freeing the suspects of a guess that was exact, a run at a time and with no second proof.

use super::Context;
use super::members::Members;
use super::read::{Read, Reader, with_read};
use super::state::State;
use crate::collector::policy::Budget;
use crate::collector::reclaim::Reclaimer;
use crate::heap::{Cells, Object, Tag};

/// An object with none of these is plain: only its pointers need releasing, and no hand-written
/// `trace` reports them, so it reports the same ones every time.
pub(super) const NOT_PLAIN: Tag =
    Tag::DROPS.union(Tag::FINALIZE).union(Tag::KEY).union(Tag::EPHEMERON).union(Tag::WEAKLY_HELD);

/// Returns how many it freed. It takes less time than the guess did, so it need not stop.
///
/// # Safety
/// The whole guess was made in this step, every member is plain, and no part was skipped.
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
