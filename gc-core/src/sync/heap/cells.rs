//! Memory for cells: the global allocator's, with a few that this thread freed kept at hand.
//!
//! The collector frees cells in batches, which overflow an allocator's own per-thread cache.

use crate::collector::LARGE_REQUEST;
use crate::thread_state::thread_state;
use std::alloc::{Layout, alloc, dealloc, realloc};
use std::cell::Cell;
use std::ptr::NonNull;

/// Cells with this alignment are kept, by their size in these units.
const UNIT: usize = 8;
const LARGEST_KEPT: usize = 256;
pub(super) const NEVER_KEPT: usize = usize::MAX;
/// The bytes that a thread may keep. A memory checker must see every cell go.
const ALLOWANCE: usize = if cfg!(any(address_sanitizer, feature = "valgrind", deferred_gc_loom)) {
    0
} else {
    256 << 10
};

/// glibc merges the small chunks that an arena has got back only at that arena's next large request,
/// all at once and long out of cache. Growing a cell is such a request, in the cell's own arena.
const CELLS_PER_LARGE_REQUEST: usize = 128;

/// The start of a kept cell, which holds the next link.
type Link = Option<NonNull<u8>>;

struct Kept {
    lists: [Cell<Link>; LARGEST_KEPT / UNIT + 1],
    /// Zero, unless the thread will call [`stop_keeping`].
    allowance: Cell<usize>,
    room: Cell<usize>,
    /// The list that is next to lose a cell for want of room.
    victim: Cell<usize>,
    given_back: Cell<usize>,
}

impl Kept {
    const fn new() -> Self {
        Self {
            lists: [const { Cell::new(None) }; _],
            allowance: Cell::new(0),
            room: Cell::new(0),
            victim: Cell::new(0),
            given_back: Cell::new(0),
        }
    }

    #[inline(always)]
    fn current() -> &'static Self {
        thread_state!(Kept, Kept::new(), |kept| kept.allowance.get() == 0)
    }

    #[inline(always)]
    fn pop(&self, units: usize) -> Link {
        let cell = self.lists[units].get()?;
        // SAFETY: `try_keep` wrote the link, and the cell has been the list's since.
        self.lists[units].set(unsafe { cell.cast::<Link>().read() });
        self.room.set(self.room.get() + units * UNIT);
        Some(cell)
    }

    /// Gives one cell of a list to the allocator, and returns whether there was one.
    fn evict(&self, units: usize) -> bool {
        // SAFETY: the list's position gives the layout of its cells.
        let give_back = |cell| unsafe {
            self.give_back(cell, Layout::from_size_align_unchecked(units * UNIT, UNIT))
        };
        self.pop(units).map(give_back).is_some()
    }

    /// # Safety
    /// The allocator gave the cell for this layout, and nothing uses it any more.
    #[inline]
    unsafe fn give_back(&self, cell: NonNull<u8>, layout: Layout) {
        let count = self.given_back.get().wrapping_add(1);
        self.given_back.set(count);
        let is_due = cfg!(target_env = "gnu") && count.is_multiple_of(CELLS_PER_LARGE_REQUEST);
        // SAFETY: by the caller's promise. A cell that cannot grow stays as it is, and no cell is
        // smaller than its alignment.
        unsafe {
            if is_due
                && layout.size() < LARGE_REQUEST
                && let Some(grown) = NonNull::new(realloc(cell.as_ptr(), layout, LARGE_REQUEST))
            {
                // The optimiser would leave out a request whose memory is never used.
                let grown = std::hint::black_box(grown).as_ptr();
                dealloc(grown, Layout::from_size_align_unchecked(LARGE_REQUEST, layout.align()));
            } else {
                dealloc(cell.as_ptr(), layout);
            }
        }
    }
}

/// The bytes that a cell takes up, which say which list it goes to. They are too many for any list
/// if it cannot be kept.
#[inline(always)]
pub(super) const fn kept_size(size: usize, align: usize) -> usize {
    if align == UNIT { size.next_multiple_of(UNIT) } else { NEVER_KEPT }
}

#[inline(always)]
fn list_of(layout: Layout) -> Option<usize> {
    let size = kept_size(layout.size(), layout.align());
    (size <= LARGEST_KEPT).then_some(size / UNIT)
}

/// # Safety
/// The layout is not empty.
#[inline(always)]
pub(super) unsafe fn allocate(layout: Layout) -> Option<NonNull<u8>> {
    let layout = layout.pad_to_align();
    // SAFETY: by the caller's promise.
    let fresh = || NonNull::new(unsafe { alloc(layout) });
    list_of(layout).and_then(|units| Kept::current().pop(units)).or_else(fresh)
}

/// Returns whether there was a list and room for it.
///
/// # Safety
/// The cell was allocated on any thread, and nothing uses it any more. `size` is its [`kept_size`],
/// or else [`NEVER_KEPT`].
#[inline(always)]
pub(super) unsafe fn try_keep(cell: NonNull<u8>, size: usize) -> bool {
    let kept = Kept::current();
    let Some(list) = kept.lists.get(size / UNIT) else { return false };
    let Some(room) = kept.room.get().checked_sub(size) else { return false };
    kept.room.set(room);
    // SAFETY: the cell is unused, and has a link's size and alignment.
    unsafe { cell.cast::<Link>().write(list.replace(Some(cell))) };
    true
}

/// # Safety
/// The cell was allocated with this layout, on any thread, and nothing uses it any more.
#[inline(always)]
pub(super) unsafe fn free(cell: NonNull<u8>, layout: Layout) {
    // SAFETY: by the caller's promise.
    unsafe {
        if !try_keep(cell, kept_size(layout.size(), layout.align())) {
            free_without_keeping(cell, layout);
        }
    }
}

/// # Safety
/// As for [`free`].
#[inline(never)]
unsafe fn free_without_keeping(cell: NonNull<u8>, layout: Layout) {
    let kept = Kept::current();
    // Sizes that are no longer in use must not take up the room.
    if let Some(units) = list_of(layout)
        && kept.allowance.get() > 0
        && (kept.victim.get() == units || !kept.evict(kept.victim.get()))
    {
        kept.victim.set((kept.victim.get() + 1) % kept.lists.len());
    }
    // SAFETY: by the caller's promise.
    unsafe { kept.give_back(cell, layout.pad_to_align()) }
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
    (0..kept.lists.len()).for_each(|units| while kept.evict(units) {});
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
