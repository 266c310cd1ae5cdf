//! A free list for each small size. Anything else goes to the global allocator.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{NonNull, null_mut};

const WORD: usize = 8;
const LARGEST: usize = 256;
const BLOCK: Layout = Layout::new::<[u64; 4096]>();

thread_local! {
    /// By size in words. A free cell starts with the address of the next.
    static FREE: [Cell<*mut u8>; LARGEST / WORD + 1] =
        const { [const { Cell::new(null_mut()) }; LARGEST / WORD + 1] };
}

#[inline]
fn small_words(layout: Layout) -> Option<usize> {
    (layout.size() <= LARGEST && layout.align() <= WORD).then(|| layout.size().div_ceil(WORD))
}

/// # Safety
/// The size is not zero.
#[inline]
pub unsafe fn allocate(layout: Layout) -> NonNull<u8> {
    // SAFETY: the size is not zero.
    let Some(words) = small_words(layout) else { return unsafe { allocate_globally(layout) } };
    let cell = NonNull::new(FREE.with(|free| free[words].get())).unwrap_or_else(|| carve(words));
    // SAFETY: the cell is free, so it starts with a link.
    FREE.with(|free| free[words].set(unsafe { cell.cast().read() }));
    cell
}

/// # Safety
/// `cell` came from [`allocate`] with this layout, and is not used again.
#[inline]
pub unsafe fn free(cell: NonNull<u8>, layout: Layout) {
    // SAFETY: the layout tells where the cell came from, and a small one has room for a link.
    unsafe {
        match small_words(layout) {
            Some(words) => cell.cast().write(FREE.with(|free| free[words].replace(cell.as_ptr()))),
            None => alloc::dealloc(cell.as_ptr(), layout),
        }
    }
}

/// Links a new block's cells in the order of their addresses, and gives the first.
#[cold]
fn carve(words: usize) -> NonNull<u8> {
    let bytes = words * WORD;
    // SAFETY: a block is not empty, and each cell lies within it, aligned for a link.
    unsafe {
        let block = allocate_globally(BLOCK);
        let mut next = null_mut();
        for index in (0..BLOCK.size() / bytes).rev() {
            let cell = block.add(index * bytes);
            cell.cast().write(next);
            next = cell.as_ptr();
        }
        block
    }
}

/// # Safety
/// The size is not zero.
#[inline]
unsafe fn allocate_globally(layout: Layout) -> NonNull<u8> {
    // SAFETY: the size is not zero.
    NonNull::new(unsafe { alloc::alloc(layout) })
        .unwrap_or_else(|| alloc::handle_alloc_error(layout))
}
