//! An object and its 8-byte header.

use bitflags::bitflags;
use std::cell::Cell;
use std::ptr::NonNull;

/// The bytes in front of every value.
pub(crate) const HEADER_SIZE: usize = size_of::<Header>();

#[repr(C, align(8))]
struct Header {
    count: Cell<u32>,
    tag: Cell<Tag>,
}

/// The count field's low bit: the object is on the zero-count list. A listed count is never
/// zero, so the test that follows a decrement also keeps an object from being listed twice.
pub(crate) const LISTED: u32 = 1;
/// What one reference adds to the count field.
pub(crate) const ONE_REFERENCE: u32 = 2;

/// An object's flags, and above them the code of its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Tag(u32);

bitflags! {
    impl Tag: u32 {
        /// The value is destroyed, about to be, or not yet built. Free cells carry this too, and
        /// with [`Tag::KEY`] it means that the value is lent (`loan.rs`).
        const DEAD = 1 << 0;
        /// A heap snapshot has given it an id. A new object in the same cell starts without this.
        const HAS_ID = 1 << 1;
        /// It is the key of at least one ephemeron.
        const KEY = 1 << 2;
        /// It is an ephemeron, linked to a key and a table.
        const EPHEMERON = 1 << 3;
        /// Its finalizer has yet to run.
        const FINALIZE = 1 << 4;
        /// No cycle can run through it.
        const ACYCLIC = 1 << 5;
        /// Dropping it does more than release its pointers.
        const DROPS = 1 << 6;
        /// Dropping it may run the user's code.
        const USER_DROP = 1 << 7;
        /// Its value must never be moved out. Every object that has had a `StackPtr` has this.
        const PINNED = 1 << 8;
        /// The type code is an index into a table, not a distance.
        const FAR_TYPE = 1 << 9;
        /// It has no pointers and nothing to drop.
        const INERT = 1 << 10;
        /// A hand-written `trace` may report its pointers.
        const BY_HAND = 1 << 11;
        /// Weak pointers keep the cell, though not the value. These bits count the first few.
        const WEAKLY_HELD = 0b111 << 12;
        /// It is in the ledger of buffers and handles.
        const SAMPLED = 1 << 15;
        /// A drain has found it on the list, weakly held and counted again.
        const REVIVED = 1 << 16;
        const _ = !0;
    }
}

impl Tag {
    /// The type code starts at this bit.
    pub(crate) const FLAG_BITS: u32 = 17;

    /// Whether any of `flags` is set.
    #[inline]
    pub(crate) fn has(self, flags: Self) -> bool {
        self.0 & flags.0 != 0
    }

    /// These flags if `condition` holds, otherwise none.
    #[inline]
    pub(crate) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::empty() }
    }
}

/// A cell of this thread's heap, named by the address of its value.
///
/// An `Object` must not be used once its block has been released. A count, a weak count, a place
/// on the zero-count list or a running backup pass each prevent that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Object(NonNull<u8>);

impl Object {
    /// # Safety
    /// `value` is the address of a cell's value, derived from the heap's own pointer, and the
    /// result is used only as the type's documentation allows.
    #[inline]
    pub(crate) unsafe fn from_value<T: ?Sized>(value: NonNull<T>) -> Self {
        Self(value.cast())
    }

    #[inline]
    pub(crate) fn value(self) -> NonNull<u8> {
        self.0
    }

    #[inline]
    pub(crate) fn address(self) -> usize {
        self.0.addr().get()
    }

    #[inline]
    fn header(&self) -> &Header {
        // SAFETY: every cell has an aligned header just before its value, only ever accessed
        // through `Cell`s on this thread, and the block is still mapped.
        unsafe { self.0.cast::<Header>().sub(1).as_ref() }
    }

    /// Asks for the header to be brought into cache.
    #[inline(always)]
    pub(crate) fn prefetch(self) {
        prefetch(self.0.as_ptr().wrapping_sub(HEADER_SIZE));
    }

    /// Asks for the line after the header's too.
    #[inline(always)]
    pub(crate) fn prefetch_whole(self) {
        const CACHE_LINE: usize = 64;
        self.prefetch();
        prefetch(self.0.as_ptr().wrapping_add(CACHE_LINE - HEADER_SIZE));
    }

    /// Starts a new object in this cell, with one reference.
    #[inline]
    pub(crate) fn initialise(self, tag: Tag) {
        self.set_count_field(ONE_REFERENCE);
        self.set_tag(tag);
    }

    /// Gives it a header that no object has, dead or alive.
    #[inline]
    pub(super) fn make_vacant(self) {
        self.set_count_field(0);
        self.set_tag(Tag::DEAD);
    }

    pub(super) fn is_vacant(self) -> bool {
        self.has_header(0, Tag::DEAD)
    }

    #[inline]
    pub(crate) fn tag(self) -> Tag {
        self.header().tag.get()
    }

    /// For a cold path, so that the hot one need not keep the tag in a register.
    #[inline(always)]
    pub(super) fn tag_afresh(self) -> Tag {
        // SAFETY: it is a field of the header.
        unsafe { self.header().tag.as_ptr().read_volatile() }
    }

    /// Compares both halves of the header at once.
    #[inline(always)]
    pub(crate) fn has_header(self, count_field: u32, tag: Tag) -> bool {
        let joined = |count_field: u32, tag: Tag| u64::from(count_field) | u64::from(tag.0) << 32;
        joined(self.count_field(), self.tag()) == joined(count_field, tag)
    }

    #[inline]
    pub(crate) fn set_tag(self, tag: Tag) {
        self.header().tag.set(tag);
    }

    #[inline]
    pub(crate) fn set_flags(self, flags: Tag) {
        self.set_tag(self.tag() | flags);
    }

    #[inline]
    pub(crate) fn clear_flags(self, flags: Tag) {
        self.set_tag(self.tag() - flags);
    }

    #[inline]
    pub(crate) fn is_dead(self) -> bool {
        self.tag().has(Tag::DEAD)
    }

    /// The references in units of [`ONE_REFERENCE`], plus [`LISTED`].
    #[inline]
    pub(crate) fn count_field(self) -> u32 {
        self.header().count.get()
    }

    #[inline]
    pub(crate) fn set_count_field(self, field: u32) {
        self.header().count.set(field);
    }

    #[inline]
    pub(crate) fn references(self) -> usize {
        (self.count_field() / ONE_REFERENCE) as usize
    }

    #[inline]
    pub(crate) fn increment(self) {
        let (field, overflowed) = self.count_field().overflowing_add(ONE_REFERENCE);
        self.set_count_field(field);
        if overflowed {
            abort_on_overflow();
        }
    }

    /// Removes one reference. Returns whether the object must now be listed.
    #[inline]
    #[must_use]
    pub(crate) fn decrement(self) -> bool {
        let field = self.count_field() - ONE_REFERENCE;
        self.set_count_field(field);
        field == 0
    }
}

/// Unwinding would leave a wrapped count behind. `extern "C"` tells callers that it cannot.
#[cold]
#[inline(never)]
pub(super) extern "C" fn abort_on_overflow() -> ! {
    eprintln!("deferred-gc: too many references to one object; are pointers being forgotten?");
    std::process::abort()
}

/// Asks for the cache line at an address, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch(_address: *const u8) {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}
