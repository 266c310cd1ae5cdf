//! What is known of an object's type, and the shape of its cell.
//!
//! A cell is padding, then a slice's length, then the header, then the value.

use super::cells::{NEVER_KEPT, kept_size};
use crate::collector::may_be_subtype;
use crate::pointer::Untraced;
use crate::sync::primitives::atomic::AtomicU64;
use crate::trace::{DropGlue, Facts, Levels, Trace, Tracer};
use std::alloc::Layout;
use std::any::{TypeId, type_name};
use std::mem::needs_drop;
use std::ptr::NonNull;

pub(super) struct Header {
    pub(super) state: AtomicU64,
    pub(super) label: AtomicU64,
}

/// # Safety
/// `value` is the value of a slice's cell.
#[inline]
pub(super) unsafe fn length_slot(value: NonNull<u8>) -> NonNull<usize> {
    // SAFETY: a slice's prefix has room for it.
    unsafe { value.cast::<Header>().sub(1).cast::<usize>().sub(1) }
}

/// The functions take the address of a whole value of the described type.
pub(in crate::sync) struct Descriptor {
    pub(in crate::sync) trace: unsafe fn(NonNull<u8>, &mut Tracer),
    /// `None` if there is nothing to drop.
    pub(in crate::sync) drop_value: Option<unsafe fn(NonNull<u8>)>,
    /// As [`Shared::facts`].
    pub(in crate::sync) facts: fn() -> Facts,
    pub(in crate::sync) identity: fn() -> (TypeId, &'static str),
    /// The type that its first pointer has.
    first_view: TypeId,
    /// The size of the value, or of one element of a slice.
    element_size: usize,
    pub(in crate::sync) is_slice: bool,
    /// The bytes of a cell before its value.
    pub(super) prefix: usize,
    align: usize,
    /// The bytes of a cell, and what the lists of kept cells make of them, unless it is a slice's.
    pub(in crate::sync) size: usize,
    pub(super) kept_size: usize,
}

/// Asks for a type's facts as they are in this heap, where its own pointers are plain pointers.
struct SharedDepth<D>(D);

impl<D: Levels> Levels for SharedDepth<D> {
    const EXHAUSTED: bool = D::EXHAUSTED;
    const IS_FOR_SHARED_HEAP: bool = true;
    type Less = SharedDepth<D::Less>;
}

/// A type that a shared object can have. Any thread may trace it and drop it.
pub(in crate::sync) trait Shared: Trace + Send + Sync + 'static {
    const DESCRIPTOR: &'static Descriptor;

    /// What a value holds, and what dropping it does besides releasing shared pointers.
    fn facts() -> Facts;

    /// Whether a value may have buffers or handles.
    #[inline(always)]
    fn may_hold_resources() -> bool {
        Self::facts().drop_glue >= DropGlue::Buffers
    }

    /// # Safety
    /// `value` is the value of a cell that was allocated for this type.
    unsafe fn locate(value: NonNull<u8>) -> NonNull<Self>;
}

impl<T: Trace + Send + Sync + 'static> Shared for T {
    const DESCRIPTOR: &'static Descriptor = &Descriptor::new::<T, T>(false);

    #[inline(always)]
    fn facts() -> Facts {
        T::trace_facts::<SharedDepth<crate::trace::UsualDepth>>()
    }

    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<T> {
        value.cast()
    }
}

impl<T: Trace + Send + Sync + 'static> Shared for [T] {
    const DESCRIPTOR: &'static Descriptor = &Descriptor::new::<[T], T>(true);

    #[inline(always)]
    fn facts() -> Facts {
        T::facts()
    }

    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<[T]> {
        // SAFETY: by the caller's promise.
        NonNull::slice_from_raw_parts(value.cast(), unsafe { Self::DESCRIPTOR.length_of(value) })
    }
}

impl Shared for str {
    const DESCRIPTOR: &'static Descriptor = &Descriptor::new::<str, u8>(true);

    #[inline(always)]
    fn facts() -> Facts {
        Facts::PLAIN
    }

    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<str> {
        // SAFETY: a `str` is allocated as its bytes are, and the address is not null.
        unsafe { NonNull::new_unchecked(<[u8]>::locate(value).as_ptr() as *mut str) }
    }
}

impl Descriptor {
    const fn new<T: Shared + ?Sized, Element>(is_slice: bool) -> Self {
        let align = align_of::<(Header, [Element; 0])>();
        let length = if is_slice { size_of::<usize>() } else { 0 };
        let prefix = (length + size_of::<Header>()).next_multiple_of(align);
        let size = prefix + size_of::<Element>();
        // SAFETY: its caller promises a whole `T` that nothing else uses.
        let drop_value: unsafe fn(_) = |value| unsafe { T::locate(value).drop_in_place() };
        Self {
            // SAFETY: its caller promises a whole `T`, and that is `Sync`.
            trace: |value, tracer| unsafe { T::locate(value).as_ref() }.trace(tracer),
            drop_value: if needs_drop::<T>() { Some(drop_value) } else { None },
            facts: T::facts,
            identity: || (TypeId::of::<T>(), type_name::<T>()),
            first_view: TypeId::of::<T>(),
            element_size: size_of::<Element>(),
            is_slice,
            prefix,
            align,
            size,
            kept_size: if is_slice { NEVER_KEPT } else { kept_size(size, align) },
        }
    }

    /// That of an `Untraced<T>`, for an object whose pointers are to the `T`.
    #[inline(always)]
    pub(in crate::sync) fn untraced<T: Send + Sync + 'static>() -> &'static Self {
        const { &Self { first_view: TypeId::of::<T>(), ..*Untraced::<T>::DESCRIPTOR } }
    }

    /// Whether the described type admits whatever can be written through a pointer to a `View`.
    #[inline]
    pub(in crate::sync) fn holds_any<View: ?Sized + 'static>(&self) -> bool {
        self.first_view == TypeId::of::<View>()
            || !may_be_subtype((self.identity)().1, type_name::<View>())
    }

    /// The cell for `length` elements that are already in memory, so that the sum cannot wrap.
    #[inline]
    pub(in crate::sync) fn cell(&self, length: usize) -> Layout {
        let size = self.prefix + length * self.element_size;
        Layout::from_size_align(size, self.align).expect("the value is too large")
    }

    /// # Safety
    /// `value` is the value of a cell that was allocated with this descriptor.
    #[inline]
    pub(super) unsafe fn cell_of(&self, value: NonNull<u8>) -> Layout {
        // SAFETY: by the caller's promise, so `cell` has accepted this size and alignment.
        unsafe {
            let size = match self.is_slice {
                true => self.prefix + self.length_of(value) * self.element_size,
                false => self.size,
            };
            Layout::from_size_align_unchecked(size, self.align)
        }
    }

    /// # Safety
    /// As for `cell_of`.
    #[inline]
    unsafe fn length_of(&self, value: NonNull<u8>) -> usize {
        // SAFETY: a slice is allocated with its length.
        if self.is_slice { unsafe { length_slot(value).read() } } else { 1 }
    }
}
