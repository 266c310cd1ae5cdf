//! What a pointer carries with the feature: the key to its record in the registry.
//!
//! - `registry.rs` has a record for each pointer and block, which outlives the block's memory.
//! - `checks.rs` holds an operation against those records.
//! - `sightings.rs` works out which pointers are stored inside blocks. A traced block has a
//!   `description.rs`, which `loans.rs` knows when to read. Of any other, `scans.rs` keeps a
//!   `snapshot.rs`.
//! - `quarantine.rs` keeps the addresses that raw pointers know from being reused.
//! - `leaks.rs` keeps a path from outside to every block, with the help of `forest.rs`.
//! - `raise.rs` turns a trap into a panic, once the registry is unlocked.

mod checks;
mod description;
mod forest;
mod ids;
mod leaks;
mod loans;
mod quarantine;
mod raise;
mod registry;
mod scans;
mod sightings;
mod snapshot;

use super::{Access, Allocation, Fault, Origin, Trap, memory};
use crate::trace::Trace;
use description::Description;
use ids::PointerId;
use quarantine::Remains;
use raise::{checked, holding_back_leaks, raise_leaks};
use registry::{Contents, Registry, Type};
use snapshot::Snapshot;
use std::panic::Location;

/// An `Option` around a pointer keeps its `None` in this word, which wipes the pointer's mark.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
enum Kind {
    Null = 0,
    Uninitialized,
    Foreign,
    Tracked = 0x6B1F_D4A7,
}

/// With the address before it, this is the pattern that `snapshot.rs` looks for.
#[repr(C)]
pub(super) struct Track {
    kind: Kind,
    id: PointerId,
    /// The complement of `id`. The longer the pattern, the fewer the gaps that it fits in.
    check: usize,
}

impl Track {
    pub(super) const NULL: Self = Self::untracked(Kind::Null);
    pub(super) const UNINITIALIZED: Self = Self::untracked(Kind::Uninitialized);

    /// The `check` that tells a pointer with no record from zeroed data.
    const UNTRACKED: usize = 0x59C3_E1B5;

    const fn untracked(kind: Kind) -> Self {
        Self { kind, id: PointerId(0), check: Self::UNTRACKED }
    }

    /// Where the pointer is.
    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr() - snapshot::TRACK
    }

    fn tracked(id: PointerId) -> Self {
        Self { kind: Kind::Tracked, id, check: !id.0 }
    }

    /// The pointer's record, which learns where the pointer is now. It is `None` if it is foreign.
    fn locate<T>(&self, registry: &mut Registry) -> Result<Option<PointerId>, Trap> {
        let fault = |fault| Trap::new(fault, Type::of::<T>());
        match self.kind {
            Kind::Null => Err(fault(Fault::Null)),
            Kind::Uninitialized => Err(fault(Fault::Uninitialized)),
            Kind::Foreign => Ok(None),
            Kind::Tracked if registry.pointers.contains_key(&self.id) => {
                registry.note_use(self.id, self.address());
                Ok(Some(self.id))
            }
            Kind::Tracked => Err(fault(Fault::Uninitialized)
                .because("it is a bytewise copy of a pointer that has been dropped".into())),
        }
    }

    /// Runs a check that foreign pointers are spared.
    #[track_caller]
    fn check<T, R>(
        &self,
        check: impl FnOnce(&mut Registry, PointerId) -> Result<R, Trap>,
    ) -> Option<R> {
        checked(|registry| self.locate::<T>(registry)?.map(|id| check(registry, id)).transpose())
    }

    /// A new pointer to a `U` in the same block, at the address that `place` approves. An opaque
    /// one inherits the type that is really there only if it has the `same_target`.
    #[track_caller]
    fn derive<T, U>(
        &self,
        same_target: bool,
        place: impl FnOnce(&Registry, PointerId) -> Result<usize, Trap>,
    ) -> Self {
        let site = Location::caller();
        self.check::<T, _>(|registry, id| {
            let (address, from) = (place(registry, id)?, &registry.pointers[&id]);
            let really = Type::of::<U>().unless_opaque().or(from.really.filter(|_| same_target));
            Ok(Self::tracked(registry.add_pointer(from.block, address, really, site)))
        })
        .unwrap_or(Self::untracked(Kind::Foreign))
    }

    /// The first pointer to a new block.
    #[track_caller]
    pub(super) fn of_block<T>(start: *mut T, len: usize, origin: Origin) -> Self {
        let is_scanned = Type::of::<T>().may_hold_pointers && origin != Origin::Local;
        let contents = is_scanned.then(|| Contents::Bytes(vec![Snapshot::default(); len]));
        Self::of_contents(start, len, origin, contents)
    }

    /// The first pointer to a new block whose elements can report their pointers.
    #[track_caller]
    pub(super) fn of_traced<T: Trace + 'static>(start: *mut T, len: usize, origin: Origin) -> Self {
        let is_read = Type::of::<T>().may_hold_pointers;
        let contents = is_read.then(|| Contents::Described(Description::of::<T>(len)));
        Self::of_contents(start, len, origin, contents)
    }

    #[track_caller]
    fn of_contents<T>(
        start: *mut T,
        len: usize,
        origin: Origin,
        contents: Option<Contents>,
    ) -> Self {
        let (start, element, site) =
            (start.expose_provenance(), Type::of::<T>(), Location::caller());
        let bytes = start..start + len * element.size;
        checked(|registry| {
            let is_examined = contents.is_some();
            let contents = contents.unwrap_or(Contents::Unknown);
            let block = registry.add_block(bytes.clone(), element, origin, contents, site);
            let id = registry.add_pointer(block, start, Some(element), site);
            if is_examined {
                registry.scan_new(bytes);
                registry.read_all(block);
            }
            Ok(Self::tracked(id))
        })
    }

    /// A value that owns the pointer is being traced.
    pub(super) fn report(&self) {
        if self.kind == Kind::Tracked {
            description::report(self.id, self.address());
        }
    }

    /// A pointer that comes from foreign code.
    #[track_caller]
    pub(super) fn of_raw<T>(raw: *mut T) -> Self {
        let site = Location::caller();
        checked(|registry| {
            let Some(block) = registry.block_at(raw.addr()) else {
                return Ok(Self::untracked(if raw.is_null() { Kind::Null } else { Kind::Foreign }));
            };
            let target = &mut registry.blocks[block];
            target.escapes = target.escapes.saturating_sub(1);
            let really = Type::of::<T>().unless_opaque().or(target.only_type_at(raw.addr()));
            Ok(Self::tracked(registry.add_pointer(block, raw.addr(), really, site)))
        })
    }

    /// The pointer goes to foreign code.
    #[track_caller]
    pub(super) fn escape<T>(&self) {
        if self.kind != Kind::Null {
            self.check::<T, _>(|registry, id| {
                registry.note_escape(id);
                Ok(())
            });
        }
    }

    /// The address is lent to foreign code.
    #[track_caller]
    pub(super) fn expose<T>(&self) {
        if self.kind != Kind::Null {
            self.check::<T, _>(|registry, id| {
                registry.expose(registry.pointers[&id].block);
                Ok(())
            });
        }
    }

    /// Only the address is looked at.
    #[track_caller]
    pub(super) fn inspect<T>(&self) {
        if self.kind != Kind::Null && !description::is_reading() {
            self.check::<T, _>(|_, _| Ok(()));
        }
    }

    #[track_caller]
    pub(super) fn copy<T>(&self) -> Self {
        match self.kind {
            Kind::Tracked => {
                self.derive::<T, T>(true, |registry, id| Ok(registry.pointers[&id].address))
            }
            kind => Self::untracked(kind),
        }
    }

    #[track_caller]
    pub(super) fn offset<T>(&self, count: isize) -> Self {
        if self.kind == Kind::Null && count == 0 {
            return Self::NULL;
        }
        self.derive::<T, T>(count == 0, |registry, id| {
            registry.check_offset(id, Type::of::<T>(), count)
        })
    }

    #[track_caller]
    pub(super) fn cast<T, U>(&self) -> Self {
        if self.kind == Kind::Null {
            return Self::NULL;
        }
        self.derive::<T, U>(true, |registry, id| registry.check_cast(id, Type::of::<U>()))
    }

    /// `part` may dereference the pointer, so it runs only if the block is there.
    #[track_caller]
    pub(super) fn project<T, U>(&self, part: impl FnOnce() -> *mut U) -> (*mut U, Self) {
        self.check::<T, _>(|registry, id| registry.check_alive(id).map(|_| ()));
        let raw = part();
        let address = raw.addr() as i128;
        (raw, self.derive::<T, U>(false, |registry, id| registry.check_within(id, address, 0)))
    }

    /// The two are ordered or subtracted.
    #[track_caller]
    pub(super) fn relate<T>(&self, other: &Self) {
        if (self.kind, other.kind) != (Kind::Null, Kind::Null) {
            checked(|registry| match (self.locate::<T>(registry)?, other.locate::<T>(registry)?) {
                (Some(first), Some(second)) => registry.check_same_block(first, second),
                _ => Ok(()),
            });
        }
    }

    /// A reference that this lends may last as long as `lender`, a pointer into the same block.
    #[track_caller]
    pub(super) fn access<T>(&self, access: Access, lender: &Self) {
        self.check::<T, _>(|registry, id| {
            let is_mutable = access == Access::BorrowMut;
            let bytes = registry.check_access(id, Type::of::<T>(), is_mutable)?;
            registry.lend(lender.id, lender.address(), bytes.clone(), is_mutable);
            if access != Access::Read && Type::of::<T>().may_hold_pointers {
                registry.note_borrow(id, bytes);
            }
            Ok(())
        });
    }

    #[track_caller]
    pub(super) fn write<T>(&self, store: impl FnOnce()) {
        let site = Location::caller();
        let begun = self.check::<T, _>(|registry, id| {
            let bytes = registry.check_access(id, Type::of::<T>(), true)?;
            let block = registry.pointers[&id].block;
            // This pointer may be a part of the old value, so the loan has a lender of its own.
            let lender = matches!(registry.blocks[block].contents, Contents::Described(_))
                .then(|| {
                    registry.add_pointer(block, bytes.start, registry.pointers[&id].really, site)
                })
                .inspect(|&lender| registry.lend(lender, 0, bytes.clone(), true));
            Ok((bytes, lender))
        });
        let (bytes, lender) = begun.unzip();
        let lender = lender.flatten().map(Self::tracked);
        holding_back_leaks(|| {
            store();
            drop(lender);
        });
        if let Some(bytes) = bytes.filter(|_| Type::of::<T>().may_hold_pointers) {
            checked(|registry| {
                registry.scan_new(bytes);
                Ok(())
            });
        }
    }

    /// Runs `free`, unless the memory must be kept.
    ///
    /// # Safety
    /// `first` is this pointer's address, and the block's elements may be dropped.
    #[track_caller]
    pub(super) unsafe fn delete<T>(&self, first: *mut T, origin: Origin, free: impl FnOnce()) {
        let site = Location::caller();
        let exposed = checked(|registry| {
            let Some(id) = self.locate::<T>(registry)? else {
                return Err(Trap::new(Fault::InvalidDelete, Type::of::<T>()));
            };
            registry.check_delete(id, Type::of::<T>(), origin)?;
            let block = registry.pointers[&id].block;
            registry.end_block(block, Some(site));
            Ok(registry.blocks[block].is_exposed.then_some(block))
        });
        let Some(block) = exposed else { return holding_back_leaks(free) };
        // SAFETY: the check has shown that a block of this type and origin starts there.
        let (elements, start, layout) = unsafe { memory::parts(first, origin) };
        let remains = Remains { block, address: start.expose_provenance(), layout };
        holding_back_leaks(|| {
            let _even_if_a_destructor_panics = remains;
            // SAFETY: by the caller's promise.
            unsafe { elements.drop_in_place() };
        });
    }

    /// The local that this points to is lent no longer.
    pub(super) fn end_scope(&self) {
        let registry = &mut *Registry::lock();
        if let Some(pointer) = registry.pointers.get(&self.id) {
            registry.end_block(pointer.block, None);
        }
    }
}

impl Drop for Track {
    fn drop(&mut self) {
        if self.kind == Kind::Tracked {
            let leaks = Registry::lock().lose_pointer(self.id);
            raise_leaks(leaks);
        }
    }
}

pub(super) fn allocations() -> Vec<Allocation> {
    Registry::lock().allocations()
}
