//! The memory of deleted blocks that raw pointers may still point into.
//!
//! A raw pointer is only an address, which names its block for as long as nothing else can be
//! allocated there.

use super::ids::BlockId;
use super::registry::Registry;
use std::alloc::{Layout, dealloc};
use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

/// The oldest blocks are freed beyond either limit, but never the newest.
const MAX_BYTES: usize = 64 << 20;
const MAX_BLOCKS: usize = 1 << 16;

/// A deleted block's allocation, which enters the quarantine when this is dropped.
pub(super) struct Remains {
    pub(super) block: BlockId,
    /// Where the allocation starts. Its provenance is exposed.
    pub(super) address: usize,
    pub(super) layout: Layout,
}

struct Quarantine {
    oldest_first: VecDeque<(BlockId, usize, Layout)>,
    bytes: usize,
}

impl Quarantine {
    fn take_excess(&mut self) -> Option<(BlockId, usize, Layout)> {
        let len = self.oldest_first.len();
        let is_full = len > MAX_BLOCKS || (self.bytes > MAX_BYTES && len > 1);
        self.oldest_first.pop_front_if(|_| is_full).inspect(|(.., it)| self.bytes -= it.size())
    }
}

impl Drop for Remains {
    fn drop(&mut self) {
        static QUARANTINE: Mutex<Quarantine> =
            Mutex::new(Quarantine { oldest_first: VecDeque::new(), bytes: 0 });
        let mut quarantine = QUARANTINE.lock().unwrap_or_else(PoisonError::into_inner);
        quarantine.oldest_first.push_back((self.block, self.address, self.layout));
        quarantine.bytes += self.layout.size();
        while let Some((block, address, layout)) = quarantine.take_excess() {
            Registry::lock().forget_address(block);
            // SAFETY: it is a block's allocation, whose elements have been dropped.
            unsafe { dealloc(std::ptr::with_exposed_provenance_mut(address), layout) };
        }
    }
}
