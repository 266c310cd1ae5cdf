//! Memory for cells: the global allocator's, with a few that this thread freed kept at hand.
//!
//! The collector frees cells in batches, which overflow an allocator's own per-thread cache.

use crate::thread_state::thread_state;
use std::alloc::{Layout, alloc, dealloc};
use std::cell::Cell;
use std::ptr::NonNull;

/// Cells with this alignment are kept, by their size in these units.
const UNIT: usize = 8;
const LARGEST_KEPT: usize = 256;
/// The bytes that a thread may keep. A memory checker must see every cell go.
const ALLOWANCE: usize = if cfg!(any(address_sanitizer, feature = "valgrind", deferred_gc_loom)) {
    0
} else {
    256 << 10
};

/// The start of a kept cell, which holds the next link.
type Link = Option<NonNull<u8>>;

struct Kept {
    lists: [Cell<Link>; LARGEST_KEPT / UNIT + 1],
    /// Zero, unless the thread will call [`stop_keeping`].
    allowance: Cell<usize>,
    room: Cell<usize>,
}

impl Kept {
    const fn new() -> Self {
        Self { lists: [const { Cell::new(None) }; _], allowance: Cell::new(0), room: Cell::new(0) }
    }

    #[inline(always)]
    fn current() -> &'static Self {
        thread_state!(Kept, Kept::new(), |kept| kept.allowance.get() == 0)
    }
}

/// Which list holds cells of this layout.
#[inline(always)]
fn list_of(layout: Layout) -> Option<usize> {
    (layout.align() == UNIT && layout.size() <= LARGEST_KEPT).then(|| layout.size().div_ceil(UNIT))
}

/// # Safety
/// The layout is not empty.
#[inline(always)]
pub(super) unsafe fn allocate(layout: Layout) -> Option<NonNull<u8>> {
    let layout = layout.pad_to_align();
    let reuse = |kept: &Kept| {
        let list = &kept.lists[list_of(layout)?];
        let cell = list.get()?;
        // SAFETY: `free` wrote the link, and the cell has been the list's since.
        list.set(unsafe { cell.cast::<Link>().read() });
        kept.room.set(kept.room.get() + layout.size());
        Some(cell)
    };
    // SAFETY: by the caller's promise.
    let fresh = || NonNull::new(unsafe { alloc(layout) });
    reuse(Kept::current()).or_else(fresh)
}

/// # Safety
/// The cell was allocated with this layout, on any thread, and nothing uses it any more.
#[inline(always)]
pub(super) unsafe fn free(cell: NonNull<u8>, layout: Layout) {
    let kept = Kept::current();
    if let Some(units) = list_of(layout)
        && let Some(room) = kept.room.get().checked_sub(units * UNIT)
    {
        kept.room.set(room);
        // SAFETY: the cell is unused, and has a link's size and alignment.
        unsafe { cell.cast::<Link>().write(kept.lists[units].replace(Some(cell))) };
    } else {
        // SAFETY: by the caller's promise.
        unsafe { give_back(cell, layout) }
    }
}

/// # Safety
/// As for [`free`].
#[inline(never)]
unsafe fn give_back(cell: NonNull<u8>, layout: Layout) {
    if list_of(layout).is_some() && Kept::current().allowance.get() > 0 {
        // Starting afresh keeps sizes that are no longer in use from taking up the room.
        release_kept();
    }
    // SAFETY: by the caller's promise.
    unsafe { dealloc(cell.as_ptr(), layout.pad_to_align()) }
}

/// Calls `free_cells`, and keeps none of them unless they are this thread's own. Those of another
/// lie between the ones that it is using, and the two threads would share cache lines for good.
#[inline]
pub(in crate::sync) fn keeping_if(are_own: bool, free_cells: impl FnOnce()) {
    let kept = Kept::current();
    let saved = (!are_own).then(|| (kept.allowance.take(), kept.room.take()));
    free_cells();
    if let Some((allowance, room)) = saved {
        kept.allowance.set(allowance);
        kept.room.set(room);
    }
}

/// Gives the cells that this thread keeps back to the allocator.
#[cold]
pub(in crate::sync) fn release_kept() {
    let kept = Kept::current();
    for (units, list) in kept.lists.iter().enumerate() {
        while let Some(cell) = list.get() {
            // SAFETY: as in `allocate`, and the list's position gives the cell's layout.
            unsafe {
                list.set(cell.cast::<Link>().read());
                dealloc(cell.as_ptr(), Layout::from_size_align_unchecked(units * UNIT, UNIT));
            }
        }
    }
    kept.room.set(kept.allowance.get());
}

/// The thread must call [`stop_keeping`] before it ends, or it leaks what it keeps.
pub(in crate::sync) fn start_keeping() {
    Kept::current().allowance.set(ALLOWANCE);
    release_kept();
}

pub(in crate::sync) fn stop_keeping() {
    Kept::current().allowance.set(0);
    release_kept();
}
