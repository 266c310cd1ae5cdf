//! A small number for each type, so that a header has room for more than its descriptor.

use super::descriptor::Descriptor;
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

pub(in crate::sync) const KINDS: usize = 1 << 15;

/// A hash table by address, from which nothing is removed. Descriptors are constants, so there is
/// nothing to publish but the address.
static DESCRIPTORS: [AtomicPtr<Descriptor>; KINDS] = [const { AtomicPtr::new(ptr::null_mut()) }; _];

/// A place in the table. One type can have several, as it can have several descriptors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::sync) struct Kind(pub(super) usize);

impl Kind {
    #[inline(always)]
    pub(in crate::sync) fn of(descriptor: &'static Descriptor) -> Self {
        let address = ptr::from_ref(descriptor).cast_mut();
        let home = (address.addr() >> size_of::<Descriptor>().ilog2()) % KINDS;
        if DESCRIPTORS[home].load(Relaxed) == address {
            Self(home)
        } else {
            Self::find(address, home)
        }
    }

    #[cold]
    fn find(address: *mut Descriptor, home: usize) -> Self {
        let takes = |place: &AtomicPtr<Descriptor>| {
            let claim = |old: *mut Descriptor| old.is_null().then_some(address);
            place.fetch_update(Relaxed, Relaxed, claim).err().is_none_or(|old| old == address)
        };
        let mut places = (home..home + KINDS).map(|index| index % KINDS);
        Self(places.find(|&index| takes(&DESCRIPTORS[index])).expect("too many `sync::Gc` types"))
    }

    /// The kind with this index, if there is one.
    pub(in crate::sync) fn at(index: usize) -> Option<Self> {
        (!DESCRIPTORS.get(index)?.load(Relaxed).is_null()).then_some(Self(index))
    }

    /// Below [`KINDS`].
    #[inline(always)]
    pub(in crate::sync) fn index(self) -> usize {
        self.0 % KINDS
    }

    #[inline(always)]
    pub(in crate::sync) fn descriptor(self) -> &'static Descriptor {
        // SAFETY: the place was seen filled before the kind was made, and it never changes.
        unsafe { &*DESCRIPTORS[self.index()].load(Relaxed) }
    }
}
