//! The part of a tag that names a type.
//!
//! Rust has no generic statics to number types with, so a header holds the distance from an anchor
//! to the type's constant descriptor. One that lies too far away, in another shared library, gets
//! an index into a table instead.

use super::descriptor::Descriptor;
use super::family::Kind;
use crate::heap::{Object, Tag};
use crate::thread_state::thread_state;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::any::TypeId;
use std::cell::RefCell;
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Alignment leaves the low bits of a distance zero, and this shift makes room for the other flags.
const CODE_SHIFT: u32 = Tag::FLAG_BITS - align_of::<Descriptor>().ilog2();
/// The range of addresses that a code can name.
const REACH: usize = 1 << (u32::BITS - CODE_SHIFT);

/// Being a descriptor, it is linked into the same section as the others.
static ANCHOR: Descriptor = Descriptor::of_unsized::<str>();

/// The start of the range.
#[inline]
fn anchor() -> usize {
    ptr::from_ref(&ANCHOR).addr().wrapping_sub(REACH / 2)
}

impl Descriptor {
    #[inline]
    pub(crate) fn code(&'static self) -> Tag {
        self.near_code().unwrap_or_else(|| self.far_code())
    }

    #[inline]
    pub(crate) fn near_code(&'static self) -> Option<Tag> {
        let distance = ptr::from_ref(self).expose_provenance().wrapping_sub(anchor());
        (distance < REACH).then_some(Tag::from_bits_retain((distance as u32) << CODE_SHIFT))
    }

    #[cold]
    #[inline(never)]
    extern "C" fn far_code(&'static self) -> Tag {
        let FarTypes { descriptors, indexes } = &mut *FarTypes::current().borrow_mut();
        let index = *indexes.entry(ptr::from_ref(self).addr()).or_insert_with(|| {
            HAS_FAR_TYPES.store(true, Relaxed);
            descriptors.push(self);
            assert!(
                descriptors.len() <= 1 << (u32::BITS - Tag::FLAG_BITS),
                "too many managed types"
            );
            descriptors.len() as u32 - 1
        });
        Tag::from_bits_retain(index << Tag::FLAG_BITS) | Tag::FAR_TYPE
    }
}

impl Object {
    /// The descriptor of an allocated object, dead or alive.
    #[inline]
    pub(crate) fn descriptor(self) -> &'static Descriptor {
        if self.tag().has(Tag::FAR_TYPE) {
            return far_descriptor(self.code());
        }
        // SAFETY: just checked.
        unsafe { self.near_descriptor() }
    }

    /// # Safety
    /// The object does not have [`Tag::FAR_TYPE`].
    #[inline]
    pub(crate) unsafe fn near_descriptor(self) -> &'static Descriptor {
        let address = anchor().wrapping_add(self.code() * align_of::<Descriptor>());
        // SAFETY: this undoes `near_code`, which exposed the descriptor.
        unsafe { &*ptr::with_exposed_provenance(address) }
    }

    #[inline]
    fn code(self) -> usize {
        (self.tag().bits() >> Tag::FLAG_BITS) as usize
    }

    /// # Safety
    /// The descriptor is that of the object's value, owned or shared.
    pub(crate) unsafe fn set_descriptor(self, descriptor: &'static Descriptor) {
        self.clear_flags(Tag::from_bits_retain(u32::MAX << Tag::FLAG_BITS) | Tag::FAR_TYPE);
        self.set_flags(descriptor.code());
    }

    /// Whether the object was allocated as exactly a `T`, and is shared.
    #[inline]
    pub(crate) fn is<T: ?Sized + 'static>(self) -> bool {
        self.descriptor().is::<T>()
    }

    /// Whether the object, dead or alive, is of an owned kind.
    #[inline]
    pub(crate) fn is_owned(self) -> bool {
        self.descriptor().kind() != Kind::Gc
    }

    /// Whether the object was allocated as exactly a `T`, and is of this kind.
    #[inline]
    pub(crate) fn is_of_kind<T: ?Sized + 'static>(self, kind: Kind) -> bool {
        let descriptor = self.descriptor();
        descriptor.kind() == kind && descriptor.value_type_id() == TypeId::of::<T>()
    }
}

/// Until some thread has a table, a thread that ends need not look for its own.
static HAS_FAR_TYPES: AtomicBool = AtomicBool::new(false);

struct FarTypes {
    descriptors: Vec<&'static Descriptor>,
    indexes: FxHashMap<usize, u32>,
}

impl FarTypes {
    const fn new() -> Self {
        Self { descriptors: Vec::new(), indexes: FxHashMap::with_hasher(FxBuildHasher) }
    }

    fn current() -> &'static RefCell<Self> {
        fn is_vacant(types: &RefCell<FarTypes>) -> bool {
            types.borrow().descriptors.is_empty()
        }
        thread_state!(RefCell<FarTypes>, RefCell::new(FarTypes::new()), is_vacant)
    }
}

#[cold]
fn far_descriptor(index: usize) -> &'static Descriptor {
    FarTypes::current().borrow().descriptors[index]
}

/// Frees this thread's table.
///
/// # Safety
/// The thread has no object.
pub(crate) unsafe fn forget_far_types() {
    if HAS_FAR_TYPES.load(Relaxed) {
        FarTypes::current().replace(FarTypes::new());
    }
}

#[cfg(test)]
mod tests;
