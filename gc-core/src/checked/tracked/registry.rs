//! The records of all checked pointers and their blocks.
//!
//! There is one registry for the process, because unsafe code may declare its pointers `Send`.
//! No user code but `trace` runs, and no pointer is dropped, while it is locked.

use super::description::{Description, is_reading};
use super::forest::Forest;
use super::ids::{BlockId, PointerId};
use super::snapshot::Snapshot;
use crate::checked::{Allocation, Origin};
use crate::heap::Site;
use rustc_hash::{FxBuildHasher, FxHashMap};
use slab::Slab;
use std::any::type_name;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::c_void;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Types are told apart by name and layout, since a `TypeId` would need them to be `'static`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Type {
    pub(super) name: &'static str,
    pub(super) size: usize,
    pub(super) align: usize,
    pub(super) may_hold_pointers: bool,
}

impl Type {
    pub(super) fn of<T>() -> Self {
        let (size, align) = (size_of::<T>(), align_of::<T>());
        let may_hold_pointers =
            std::mem::needs_drop::<T>() && size != 0 && align >= align_of::<usize>();
        Self { name: type_name::<T>(), size, align, may_hold_pointers }
    }

    pub(super) fn unless_opaque(self) -> Option<Self> {
        Some(self).filter(|&this| this != Self::of::<()>() && this != Self::of::<c_void>())
    }
}

pub(super) struct Pointer {
    pub(super) block: BlockId,
    pub(super) address: usize,
    /// What is at the address, if that is known.
    pub(super) really: Option<Type>,
    pub(super) made_at: Site,
    pub(super) sighting: Option<Sighting>,
    /// The target that was last borrowed through it.
    pub(super) borrowed: Range<usize>,
    /// The elements of its block, if that is described, of which it is a lender.
    pub(super) lent: BTreeSet<usize>,
    /// Where it was when it last lent one.
    pub(super) lent_from: usize,
}

impl Pointer {
    /// The block that the pointer is stored in.
    pub(super) fn holder(&self) -> Option<BlockId> {
        self.sighting.map(|sighting| sighting.place.block)
    }
}

/// An element of a block.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Place {
    pub(super) block: BlockId,
    pub(super) element: usize,
}

/// Where a pointer is stored: in an element that is still allocated, or in memory that it owns.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub(super) place: Place,
    pub(super) address: usize,
}

/// How the pointers in a block are found.
pub(super) enum Contents {
    Unknown,
    Bytes(Vec<Snapshot>),
    Described(Description),
}

/// It is kept for as long as the block's memory or a pointer to it exists.
pub(super) struct Block {
    pub(super) bytes: Range<usize>,
    pub(super) element: Type,
    /// The start of an element has been pointed to as something else, such as its first field.
    has_other_views: bool,
    pub(super) origin: Origin,
    pub(super) allocated_at: Site,
    pub(super) deleted_at: Option<Site>,
    /// It is deleted, or its scope has ended.
    pub(super) is_gone: bool,
    /// A raw pointer to it has been made, and its memory is not yet freed.
    pub(super) is_exposed: bool,
    pub(super) contents: Contents,
    pub(super) reads: u64,
    pub(super) writes: u64,
    pub(super) referrers: BTreeSet<PointerId>,
    /// How many referrers are not known to be inside a block.
    pub(super) outside_referrers: usize,
    /// The raw pointers that foreign code has been given to keep.
    pub(super) escapes: usize,
    pub(super) is_reported_lost: bool,
    /// The referrer that last linked it to its parent in the forest.
    pub(super) support: Option<PointerId>,
    /// The pointers that have been sighted in it.
    pub(super) holds: BTreeSet<PointerId>,
}

impl Block {
    /// The indices of the elements that `bytes` overlap, which start in the block or at its end.
    pub(super) fn elements_in(&self, bytes: Range<usize>) -> Range<usize> {
        let (start, end) = (bytes.start, bytes.end.min(self.bytes.end));
        if start >= end {
            return 0..0;
        }
        let size = self.element.size;
        (start - self.bytes.start) / size..(end - self.bytes.start).div_ceil(size)
    }

    pub(super) fn bytes_of(&self, element: usize) -> Range<usize> {
        let start = self.bytes.start + element * self.element.size;
        start..start + self.element.size
    }

    pub(super) fn is_covered(&self, element: usize, by: &Range<usize>) -> bool {
        let bytes = self.bytes_of(element);
        by.start <= bytes.start && bytes.end <= by.end
    }

    /// The type of the element that starts at `address`, if one does.
    pub(super) fn element_at(&self, address: usize) -> Option<Type> {
        (address - self.bytes.start).is_multiple_of(self.element.size).then_some(self.element)
    }

    /// What a bare `address` must mean, if it can mean only one thing.
    pub(super) fn only_type_at(&self, address: usize) -> Option<Type> {
        self.element_at(address).filter(|_| !self.has_other_views)
    }
}

pub(super) struct Registry {
    pub(super) pointers: FxHashMap<PointerId, Pointer>,
    last_id: usize,
    pub(super) blocks: Slab<Block>,
    /// The blocks whose memory is not freed, by their start. Locals are left out, as they may
    /// overlap a block.
    by_address: BTreeMap<usize, BlockId>,
    pub(super) forest: Forest,
    /// The blocks that may have lost their path from outside. It is empty when unlocked.
    pub(super) suspects: Vec<BlockId>,
}

impl Registry {
    pub(super) fn lock() -> MutexGuard<'static, Self> {
        static REGISTRY: Mutex<Registry> = Mutex::new(Registry {
            pointers: FxHashMap::with_hasher(FxBuildHasher),
            last_id: 0,
            blocks: Slab::new(),
            by_address: BTreeMap::new(),
            forest: Forest::new(),
            suspects: Vec::new(),
        });
        assert!(
            !is_reading(),
            "a `trace` used a checked pointer: it may only compare one, or pass the tracer on to it"
        );
        REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The block that contains `address` or ends at it. A deleted one is in quarantine.
    pub(super) fn block_at(&self, address: usize) -> Option<BlockId> {
        let (_, &block) = self.by_address.range(..=address).next_back()?;
        Some(block).filter(|&block| address <= self.blocks[block].bytes.end)
    }

    pub(super) fn pointer_mut(&mut self, id: PointerId) -> &mut Pointer {
        self.pointers.get_mut(&id).expect("a pointer that is in use has a record")
    }

    pub(super) fn add_block(
        &mut self,
        bytes: Range<usize>,
        element: Type,
        origin: Origin,
        contents: Contents,
        allocated_at: Site,
    ) -> BlockId {
        let start = bytes.start;
        let block = self.blocks.insert(Block {
            bytes,
            element,
            has_other_views: false,
            origin,
            allocated_at,
            deleted_at: None,
            is_gone: false,
            is_exposed: false,
            contents,
            reads: 0,
            writes: 0,
            referrers: BTreeSet::new(),
            outside_referrers: 0,
            escapes: 0,
            is_reported_lost: false,
            support: None,
            holds: BTreeSet::new(),
        });
        self.forest.add(block);
        if origin != Origin::Local {
            self.by_address.insert(start, block);
        }
        block
    }

    /// Must come before the memory is freed. The pointers in it count as outside from now on.
    pub(super) fn end_block(&mut self, id: BlockId, deleted_at: Option<Site>) {
        let block = &mut self.blocks[id];
        (block.is_gone, block.deleted_at) = (true, deleted_at);
        if block.origin != Origin::Local && !block.is_exposed {
            self.by_address.remove(&block.bytes.start);
        }
        self.forget_contents(id);
        self.forest.cut(id);
    }

    /// A raw pointer is being made. What is done through it cannot be seen.
    pub(super) fn expose(&mut self, id: BlockId) {
        let block = &mut self.blocks[id];
        block.is_exposed |= !block.is_gone && block.origin != Origin::Local;
        if matches!(block.contents, Contents::Described(_)) {
            self.forget_contents(id);
        }
    }

    /// A deleted block leaves the quarantine.
    pub(super) fn forget_address(&mut self, id: BlockId) {
        let block = &mut self.blocks[id];
        block.is_exposed = false;
        self.by_address.remove(&block.bytes.start);
        if block.referrers.is_empty() {
            self.blocks.remove(id);
        }
    }

    pub(super) fn add_pointer(
        &mut self,
        block: BlockId,
        address: usize,
        really: Option<Type>,
        made_at: Site,
    ) -> PointerId {
        // Only a 32-bit target can wrap around.
        let id = loop {
            self.last_id = self.last_id.wrapping_add(1);
            if !self.pointers.contains_key(&PointerId(self.last_id)) {
                break PointerId(self.last_id);
            }
        };
        let (sighting, borrowed, lent, lent_from) = Default::default();
        let pointer =
            Pointer { block, address, really, made_at, sighting, borrowed, lent, lent_from };
        self.pointers.insert(id, pointer);
        let target = &mut self.blocks[block];
        target.referrers.insert(id);
        target.outside_referrers += 1;
        target.has_other_views |= target.element_at(address).is_some_and(|it| Some(it) != really);
        self.forest.cut(block);
        id
    }

    pub(super) fn remove_pointer(&mut self, id: PointerId) -> Pointer {
        self.set_sighting(id, None);
        let pointer = self.pointers.remove(&id).expect("it had a record just now");
        let block = &mut self.blocks[pointer.block];
        block.referrers.remove(&id);
        block.outside_referrers -= 1;
        if block.is_gone && !block.is_exposed && block.referrers.is_empty() {
            self.blocks.remove(pointer.block);
        } else {
            self.suspects.push(pointer.block);
        }
        pointer
    }

    pub(super) fn note_escape(&mut self, id: PointerId) {
        let block = self.pointers[&id].block;
        self.expose(block);
        self.blocks[block].escapes += 1;
        self.forest.cut(block);
    }

    pub(super) fn allocations(&self) -> Vec<Allocation> {
        let describe = |block: &Block| Allocation {
            address: block.bytes.start,
            bytes: block.bytes.len(),
            type_name: block.element.name,
            referrers: block.referrers.len() + block.escapes,
            site: block.allocated_at,
            reads: block.reads,
            writes: block.writes,
        };
        let blocks = self.by_address.values().map(|&block| &self.blocks[block]);
        blocks.filter(|block| !block.is_gone).map(describe).collect()
    }
}
