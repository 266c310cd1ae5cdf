//! The layout of a segment, which lets masking an address find what describes it.
//!
//! ```text
//! block:  0 .. 3       4                   5 .. 63
//!         pass bytes   block descriptions  cells
//! ```
//!
//! The first pass bytes would stand for the reserved blocks, and are never used.

use super::block::{Block, BlockInfo};
use super::object::Object;
use super::size_class::{BLOCK_SIZE, GRANULE};
use std::cell::Cell;
use std::ptr::NonNull;

pub(super) const BLOCKS_PER_SEGMENT: usize = u64::BITS as usize;
/// The size of an ordinary segment, and the alignment of every one.
pub(super) const SEGMENT_SIZE: usize = BLOCK_SIZE * BLOCKS_PER_SEGMENT;
const DESCRIPTIONS: usize = SEGMENT_SIZE / GRANULE;
/// The blocks at the start of a segment that hold no cells.
pub(super) const RESERVED_BLOCKS: usize = DESCRIPTIONS / BLOCK_SIZE + 1;

const _: () = assert!(size_of::<BlockInfo>() * BLOCKS_PER_SEGMENT <= BLOCK_SIZE);

#[inline]
fn in_same_segment<T>(pointer: NonNull<T>, offset: usize) -> *mut u8 {
    let start = pointer.as_ptr().cast::<u8>().map_addr(|address| address & !(SEGMENT_SIZE - 1));
    start.wrapping_add(offset)
}

impl Block {
    /// Block `index` of the segment that contains `inside`.
    ///
    /// # Safety
    /// `inside` points into the first [`SEGMENT_SIZE`] bytes of a segment, which stays mapped for
    /// as long as the result is used, and `index` is below [`BLOCKS_PER_SEGMENT`].
    #[inline]
    pub(super) unsafe fn in_segment(inside: NonNull<u8>, index: usize) -> Self {
        let info = in_same_segment(inside, DESCRIPTIONS + index * size_of::<BlockInfo>());
        // SAFETY: the description lies inside the segment.
        Self(unsafe { NonNull::new_unchecked(info.cast()) })
    }

    pub(super) fn segment_address(self) -> usize {
        in_same_segment(self.0, 0).addr()
    }

    pub(super) fn index_in_segment(self) -> usize {
        (self.0.addr().get() % SEGMENT_SIZE - DESCRIPTIONS) / size_of::<BlockInfo>()
    }

    /// The first byte of the memory that this describes.
    pub(super) fn memory(self) -> NonNull<u8> {
        let start = in_same_segment(self.0, self.index_in_segment() * BLOCK_SIZE);
        // SAFETY: the block lies inside the segment.
        unsafe { NonNull::new_unchecked(start) }
    }
}

impl Object {
    #[inline]
    pub(crate) fn block(self) -> Block {
        // SAFETY: every value starts in the first `SEGMENT_SIZE` bytes of its segment.
        unsafe { Block::in_segment(self.value(), self.address() % SEGMENT_SIZE / BLOCK_SIZE) }
    }

    /// The start of the object's segment, and the value's offset from it.
    #[inline]
    pub(super) fn segment_and_offset(self) -> (NonNull<u8>, usize) {
        let offset = self.address() % SEGMENT_SIZE;
        // SAFETY: every value starts in the first `SEGMENT_SIZE` bytes of its segment.
        (unsafe { self.value().sub(offset) }, offset)
    }

    /// A byte beside the object for the running backup pass. It is zero between passes.
    #[inline]
    pub(crate) fn pass_byte(&self) -> &Cell<u8> {
        &self.pass_bytes_through(*self)[0]
    }

    /// The pass bytes from this object's to that of `last`, later in the same block.
    #[inline]
    pub(crate) fn pass_bytes_through(&self, last: Self) -> &[Cell<u8>] {
        debug_assert!(self.block() == last.block() && self.address() <= last.address());
        let first = in_same_segment(self.value(), self.address() % SEGMENT_SIZE / GRANULE);
        let len = last.address() / GRANULE - self.address() / GRANULE + 1;
        // SAFETY: the segment has a byte for each granule, initialised by the mapping and only
        // ever accessed as a `Cell` on this thread.
        unsafe { std::slice::from_raw_parts(first.cast(), len) }
    }
}
