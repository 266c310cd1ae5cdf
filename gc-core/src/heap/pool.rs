//! The thread's segments: hands out runs of blocks, takes them back, and returns spare memory.

use super::block::{Block, Role};
use super::os::{Mapping, UNUSABLE_END, page_size};
use super::segment::{BLOCKS_PER_SEGMENT, RESERVED_BLOCKS, SEGMENT_SIZE};
use super::size_class::BLOCK_SIZE;

const USABLE: u64 = u64::MAX << RESERVED_BLOCKS;
/// The longest run of blocks that a shared segment can give.
pub(super) const MAX_SPAN: usize = BLOCKS_PER_SEGMENT - RESERVED_BLOCKS;
/// Below this many bytes a heap touches only the pages that it needs, so that it stays small.
const SMALL_HEAP: usize = 2 << 20;

struct Segment {
    mapping: Mapping,
    /// The unused blocks.
    free: u64,
    /// The unused blocks that have not been discarded.
    spare: u64,
    /// The block in which the value starts, if the segment holds one huge value.
    sole_block: Option<usize>,
}

impl Segment {
    fn block(&self, index: usize) -> Block {
        assert!(index < BLOCKS_PER_SEGMENT);
        // SAFETY: a segment is unmapped only once none of its blocks is in use.
        unsafe { Block::in_segment(self.mapping.start(), index) }
    }

    fn address(&self) -> usize {
        self.mapping.start().addr().get()
    }

    /// Gives back the pages of a run of spare blocks. A page that also holds a block in use stays,
    /// and goes with the last of its blocks.
    fn discard(&mut self, first: usize, len: usize) {
        let per_page = (page_size() / BLOCK_SIZE).clamp(1, BLOCKS_PER_SEGMENT);
        let pages = (first / per_page..(first + len).div_ceil(per_page))
            .map(|page| run_mask(page * per_page, per_page));
        // Only the first and the last can be in use, so the rest are one run.
        let unused = pages.filter(|page| page & !self.free == 0).fold(0, |all, page| all | page);
        if unused != 0 {
            let (first, len) = (unused.trailing_zeros() as usize, unused.count_ones() as usize);
            // SAFETY: every block of these pages is unused.
            unsafe { self.mapping.discard(first * BLOCK_SIZE, len * BLOCK_SIZE) };
        }
        self.spare &= !(run_mask(first, len) | unused);
    }
}

/// Segments are named by their address. The indexes are sorted, and have room for every segment,
/// so that giving memory back needs none.
pub(super) struct Pool {
    /// In address order. Valgrind would report a hash table that is live at exit as possibly lost.
    segments: Vec<Segment>,
    /// The segments with free blocks, by their longest run of them.
    by_longest_run: Vec<(usize, usize)>,
    with_spare: Vec<usize>,
    used_bytes: usize,
    spare_bytes: usize,
    /// The least that `spare_bytes` has been since `take_idle_bytes`.
    idle_bytes: usize,
}

impl Pool {
    pub(super) const fn new() -> Self {
        Self {
            segments: Vec::new(),
            by_longest_run: Vec::new(),
            with_spare: Vec::new(),
            used_bytes: 0,
            spare_bytes: 0,
            idle_bytes: 0,
        }
    }

    pub(super) fn used_bytes(&self) -> usize {
        self.used_bytes
    }

    pub(super) fn spare_bytes(&self) -> usize {
        self.spare_bytes
    }

    /// The spare bytes that nothing has needed since the last call.
    pub(super) fn take_idle_bytes(&mut self) -> usize {
        std::mem::replace(&mut self.idle_bytes, self.spare_bytes)
    }

    /// Takes `len` adjacent blocks, spare ones if possible, and returns the first.
    pub(super) fn take_span(&mut self, len: usize) -> Option<Block> {
        let spare = self.with_spare.first().filter(|_| len == 1);
        let best_fit = || {
            let too_short = self.by_longest_run.partition_point(|&(longest, _)| longest < len);
            self.by_longest_run.get(too_short).map(|(_, address)| address)
        };
        let address = match spare.or_else(best_fit) {
            Some(&address) => address,
            None => self.map(SEGMENT_SIZE, None)?,
        };
        self.used_bytes += len * BLOCK_SIZE;
        let populates = len == 1 && self.used_bytes > SMALL_HEAP;
        self.update(address, |segment| {
            let first = first_run(segment.spare, len).or_else(|| first_run(segment.free, len))?;
            if populates && segment.spare >> first & 1 == 0 {
                segment.mapping.populate(first * BLOCK_SIZE, BLOCK_SIZE);
            }
            segment.free &= !run_mask(first, len);
            segment.spare &= segment.free;
            for tail in first + 1..first + len {
                segment.block(tail).role.set(Role::Tail(first as u8));
            }
            Some(segment.block(first))
        })
    }

    /// Maps a segment for one value, and returns the block at whose very start it goes.
    pub(super) fn take_segment(&mut self, size: usize, align: usize) -> Option<Block> {
        let offset = ((RESERVED_BLOCKS + 1) * BLOCK_SIZE).next_multiple_of(align);
        if offset >= SEGMENT_SIZE {
            return None;
        }
        let len = (offset + UNUSABLE_END)
            .checked_add(size)?
            .checked_next_multiple_of(BLOCK_SIZE.max(page_size()))?;
        let address = self.map(len, Some(offset / BLOCK_SIZE))?;
        self.used_bytes += len;
        Some(self.segments[self.position(address)].block(offset / BLOCK_SIZE))
    }

    /// Takes back what `first` was the first block of. Returns whether a segment was unmapped.
    pub(super) fn give_back(&mut self, first: Block) -> bool {
        first.retire();
        let address = first.segment_address();
        let segment = &self.segments[self.position(address)];
        if segment.sole_block.is_some() {
            self.used_bytes -= segment.mapping.len();
            self.unmap(address);
            return true;
        }
        let index = first.index_in_segment();
        let tails = (index + 1..BLOCKS_PER_SEGMENT)
            .map(|tail| segment.block(tail))
            .take_while(|tail| tail.role.get() == Role::Tail(index as u8));
        let len = 1 + tails.map(|tail| tail.role.set(Role::Unused)).count();
        self.used_bytes -= len * BLOCK_SIZE;
        self.update(address, |segment| {
            segment.free |= run_mask(index, len);
            segment.spare |= run_mask(index, len);
        });
        false
    }

    /// Returns up to `bytes` of spare blocks to the system, and unmaps segments left with nothing.
    pub(super) fn discard_spare(&mut self, bytes: usize) {
        let mut blocks = bytes / BLOCK_SIZE;
        while let Some(&address) = self.with_spare.last().filter(|_| blocks > 0) {
            let is_vacant = self.update(address, |segment| {
                let first = segment.spare.trailing_zeros() as usize;
                let len = ((segment.spare >> first).trailing_ones() as usize).min(blocks);
                segment.discard(first, len);
                blocks -= len;
                segment.free == USABLE && segment.spare == 0
            });
            if is_vacant {
                self.unmap(address);
            }
        }
    }

    /// The block in which an object that contains `address` would start.
    pub(super) fn block_containing(&self, address: usize) -> Option<Block> {
        let segment = self.segment_containing(address)?;
        let block =
            segment.block(segment.sole_block.unwrap_or(address % SEGMENT_SIZE / BLOCK_SIZE));
        match block.role.get() {
            Role::Unused => None,
            Role::Tail(first) => Some(segment.block(first.into())),
            Role::Small(_) | Role::Large(_) => Some(block),
        }
    }

    /// Zero if there is none.
    pub(super) fn last_segment_address(&self) -> usize {
        self.segments.last().map_or(0, Segment::address)
    }

    /// The first block at or above `address` in which objects start.
    pub(super) fn first_block_from(&self, address: usize) -> Option<Block> {
        self.segments[self.position(address & !(SEGMENT_SIZE - 1))..].iter().find_map(|segment| {
            let first = address.saturating_sub(segment.address()).div_ceil(BLOCK_SIZE);
            (first.max(RESERVED_BLOCKS)..BLOCKS_PER_SEGMENT)
                .map(|index| segment.block(index))
                .find(|block| block.space().is_some())
        })
    }

    /// Where the segment at `address` is, or would go.
    fn position(&self, address: usize) -> usize {
        self.segments.partition_point(|segment| segment.address() < address)
    }

    /// The segment that covers the boundary below `address`. A huge one covers several.
    fn segment_containing(&self, address: usize) -> Option<&Segment> {
        let boundary = address & !(SEGMENT_SIZE - 1);
        let segment = self.segments[..self.position(boundary + 1)].last()?;
        (boundary - segment.address() < segment.mapping.len()).then_some(segment)
    }

    fn map(&mut self, len: usize, sole_block: Option<usize>) -> Option<usize> {
        let count = self.segments.len() + 1;
        self.segments.try_reserve(1).ok()?;
        self.by_longest_run.try_reserve(count - self.by_longest_run.len()).ok()?;
        self.with_spare.try_reserve(count - self.with_spare.len()).ok()?;
        let mapping = Mapping::new(len)?;
        let address = mapping.start().addr().get();
        let free = if sole_block.is_some() { 0 } else { USABLE };
        let segment = Segment { mapping, free, spare: 0, sole_block };
        self.segments.insert(self.position(address), segment);
        Some(address)
    }

    fn unmap(&mut self, address: usize) {
        self.update(address, |segment| segment.free = 0);
        self.segments.remove(self.position(address));
    }

    /// Changes a segment's masks, and keeps the indexes and totals in step.
    fn update<R>(&mut self, address: usize, change: impl FnOnce(&mut Segment) -> R) -> R {
        let position = self.position(address);
        let segment = &mut self.segments[position];
        assert!(segment.address() == address, "the pool names only its segments");
        set_membership(&mut self.by_longest_run, (longest_run(segment.free), address), false);
        self.spare_bytes -= segment.spare.count_ones() as usize * BLOCK_SIZE;
        let result = change(segment);
        self.spare_bytes += segment.spare.count_ones() as usize * BLOCK_SIZE;
        self.idle_bytes = self.idle_bytes.min(self.spare_bytes);
        let entry = (longest_run(segment.free), address);
        set_membership(&mut self.by_longest_run, entry, segment.free != 0);
        set_membership(&mut self.with_spare, address, segment.spare != 0);
        result
    }
}

fn set_membership<T: Ord>(index: &mut Vec<T>, entry: T, is_member: bool) {
    match (index.binary_search(&entry), is_member) {
        (Ok(position), false) => drop(index.remove(position)),
        (Err(position), true) => index.insert(position, entry),
        _ => {}
    }
}

fn run_mask(first: usize, len: usize) -> u64 {
    (u64::MAX >> (BLOCKS_PER_SEGMENT - len)) << first
}

fn first_run(blocks: u64, len: usize) -> Option<usize> {
    let starts = (1..len).fold(blocks, |starts, _| starts & (starts >> 1));
    (starts != 0).then(|| starts.trailing_zeros() as usize)
}

fn longest_run(mut blocks: u64) -> usize {
    let mut longest = 0;
    while blocks != 0 {
        blocks >>= blocks.trailing_zeros();
        let run = blocks.trailing_ones();
        longest = longest.max(run);
        blocks >>= run;
    }
    longest as usize
}

/// Linux zeroes what is discarded, which shows exactly what was.
#[cfg(all(test, target_os = "linux", not(miri)))]
mod with_pages_of_four_blocks {
    use super::*;
    use crate::heap::os::SIMULATED_PAGE_SIZE;

    const PAGE: usize = 4 * BLOCK_SIZE;

    fn pool() -> Pool {
        SIMULATED_PAGE_SIZE.set(Some(PAGE));
        Pool::new()
    }

    #[test]
    fn a_page_goes_back_with_the_last_of_its_blocks_and_no_sooner() {
        for (stride, blocks_at_once) in [(1, 1), (3, 2), (7, 1), (11, 5), (58, 20)] {
            let mut pool = pool();
            let blocks: Vec<_> = (0..MAX_SPAN).map(|_| pool.take_span(1).unwrap()).collect();
            // SAFETY: the blocks are ours, and the first keeps the segment mapped.
            let first_byte = |block: &Block| unsafe { block.memory().read() };
            // SAFETY: as above.
            blocks.iter().for_each(|block| unsafe { block.memory().write(7) });
            let mut used = u64::MAX;
            let order: Vec<_> = (1..MAX_SPAN).map(|at| blocks[at * stride % MAX_SPAN]).collect();
            for freed in order.chunks(blocks_at_once) {
                for &block in freed {
                    used &= !run_mask(block.index_in_segment(), 1);
                    pool.update(block.segment_address(), |segment| {
                        segment.spare |= !used & !segment.free;
                        segment.free = !used;
                    });
                }
                while pool.spare_bytes() > 0 {
                    pool.discard_spare(3 * BLOCK_SIZE);
                }
                for block in &blocks {
                    let is_needed = used & run_mask(block.index_in_segment() / 4 * 4, 4) != 0;
                    assert_eq!(first_byte(block), if is_needed { 7 } else { 0 });
                }
            }
        }
    }

    #[test]
    fn a_huge_value_gets_whole_pages_and_is_charged_for_them() {
        for blocks in 100..104 {
            let mut pool = pool();
            pool.take_segment(blocks * BLOCK_SIZE, 8).unwrap();
            let len = pool.segments[0].mapping.len();
            assert_eq!((len % PAGE, pool.used_bytes()), (0, len));
        }
    }
}
