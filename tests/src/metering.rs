//! Counts the bytes that a process takes from the global allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

/// Off in other tests, where a shared counter would order the threads and hide races.
static IS_METERING: AtomicBool = AtomicBool::new(false);
static BYTES: AtomicIsize = AtomicIsize::new(0);

/// The global allocator that [`growth`] needs. Meanwhile it overwrites what is freed.
#[derive(Debug)]
pub struct Metered;

fn meter(change: isize) {
    if IS_METERING.load(Relaxed) {
        BYTES.fetch_add(change, Relaxed);
    }
}

// SAFETY: it passes each call on.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        meter(layout.size().cast_signed());
        // SAFETY: by the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        meter(-layout.size().cast_signed());
        if IS_METERING.load(Relaxed) {
            // SAFETY: the block is still allocated. The writes make a later use go wrong.
            (0..layout.size()).for_each(|offset| unsafe { block.add(offset).write_volatile(0xFF) });
        }
        // SAFETY: by the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

/// The bytes that `body` allocates, less those that it frees. Every thread counts, so the test
/// needs a process of its own.
pub fn growth(body: impl FnOnce()) -> isize {
    IS_METERING.store(true, Relaxed);
    let before = BYTES.load(Relaxed);
    body();
    BYTES.load(Relaxed) - before
}
