//! The rules for a pointer that has a record.

use super::ids::PointerId;
use super::registry::{Block, Registry, Type};
use crate::checked::{Fault, Origin, Trap};
use crate::diagnostics::names::short;
use std::ops::Range;

impl Trap {
    pub(super) fn new(fault: Fault, of: Type) -> Self {
        let (site, allocated_at, deleted_at, detail) = Default::default();
        Self { fault, type_name: of.name, site, allocated_at, deleted_at, detail }
    }

    pub(super) fn because(self, detail: String) -> Self {
        Self { detail: Some(detail), ..self }
    }
}

impl Block {
    pub(super) fn trap(&self, fault: Fault) -> Trap {
        let (allocated_at, deleted_at) = (Some(self.allocated_at), self.deleted_at);
        Trap { allocated_at, deleted_at, ..Trap::new(fault, self.element) }
    }

    /// A position in elements if it can be, and otherwise in bytes.
    fn describe(&self, address: i128) -> String {
        let (offset, size) = (address - self.bytes.start as i128, self.element.size as i128);
        let len = self.bytes.len() as i128;
        match offset.checked_rem(size) {
            Some(0) => format!("index {} of a block of length {}", offset / size, len / size),
            _ => format!("byte {offset} of a block of {len} bytes"),
        }
    }
}

impl Registry {
    fn block_of(&self, id: PointerId) -> &Block {
        &self.blocks[self.pointers[&id].block]
    }

    pub(super) fn check_alive(&self, id: PointerId) -> Result<&Block, Trap> {
        let block = self.block_of(id);
        match block.origin {
            _ if !block.is_gone => Ok(block),
            Origin::Local => Err(block.trap(Fault::OutOfScope)),
            Origin::New | Origin::NewArray => Err(block.trap(Fault::Dangling)),
        }
    }

    /// Returns `address` if the pointer's block has `size` bytes there.
    pub(super) fn check_within(
        &self,
        id: PointerId,
        address: i128,
        size: usize,
    ) -> Result<usize, Trap> {
        let block = self.check_alive(id)?;
        let fits = |start: &usize| {
            *start >= block.bytes.start && block.bytes.end.checked_sub(*start) >= Some(size)
        };
        usize::try_from(address).ok().filter(fits).ok_or_else(|| {
            let place = block.describe(address);
            block.trap(Fault::OutOfBounds).because(match size {
                0 => format!("moved to {place}"),
                _ => format!("a {size}-byte access at {place}"),
            })
        })
    }

    pub(super) fn check_offset(
        &self,
        id: PointerId,
        of: Type,
        count: isize,
    ) -> Result<usize, Trap> {
        let address = self.pointers[&id].address as i128 + count as i128 * of.size as i128;
        self.check_within(id, address, 0)
    }

    /// Counts the access, and returns the bytes that it touches.
    pub(super) fn check_access(
        &mut self,
        id: PointerId,
        of: Type,
        is_write: bool,
    ) -> Result<Range<usize>, Trap> {
        let pointer = &self.pointers[&id];
        let start = self.check_within(id, pointer.address as i128, of.size)?;
        let block = &mut self.blocks[pointer.block];
        if !start.is_multiple_of(of.align) {
            let detail = format!("{start:#x} is not aligned for `{}`", short(of.name));
            return Err(block.trap(Fault::Misaligned).because(detail));
        }
        *(if is_write { &mut block.writes } else { &mut block.reads }) += 1;
        Ok(start..start + of.size)
    }

    pub(super) fn check_cast(&self, id: PointerId, to: Type) -> Result<usize, Trap> {
        let (pointer, block) = (&self.pointers[&id], self.block_of(id));
        let is_element = block.element_at(pointer.address) == Some(to);
        match (pointer.really, to.unless_opaque()) {
            (Some(really), Some(to)) if really != to && !is_element => {
                let (really, to) = (short(really.name), short(to.name));
                let detail = format!("it points to a `{really}`, not a `{to}`");
                Err(block.trap(Fault::WrongType).because(detail))
            }
            _ => Ok(pointer.address),
        }
    }

    pub(super) fn check_same_block(&self, first: PointerId, second: PointerId) -> Result<(), Trap> {
        let (block, other) = (self.check_alive(first)?, self.check_alive(second)?);
        if std::ptr::eq(block, other) {
            return Ok(());
        }
        let detail = format!("the other was allocated at {}", other.allocated_at);
        Err(block.trap(Fault::DifferentBlocks).because(detail))
    }

    pub(super) fn check_delete(&self, id: PointerId, of: Type, origin: Origin) -> Result<(), Trap> {
        let (address, block) = (self.pointers[&id].address, self.block_of(id));
        let (fault, detail) = match block.origin {
            Origin::Local => (Fault::InvalidDelete, "it is a local".into()),
            _ if block.is_gone => return Err(block.trap(Fault::DoubleDelete)),
            _ if address != block.bytes.start => {
                (Fault::InteriorDelete, format!("it is at {}", block.describe(address as i128)))
            }
            Origin::New if origin != Origin::New => {
                (Fault::MismatchedDelete, "`new` needs `delete`, not `delete_array`".into())
            }
            Origin::NewArray if origin != Origin::NewArray => {
                (Fault::MismatchedDelete, "`new_array` needs `delete_array`, not `delete`".into())
            }
            _ if of != block.element => {
                (Fault::WrongType, format!("it is being deleted as a `{}`", short(of.name)))
            }
            _ => return Ok(()),
        };
        Err(block.trap(fault).because(detail))
    }
}
