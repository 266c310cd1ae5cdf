//! What is known of an object's type, and the shape of its cell.
//!
//! A cell is padding, then a slice's length, then the header, then the value.

use super::object::{Header, Object};
use crate::trace::{Trace, Tracer};
use std::alloc::Layout;
use std::mem::needs_drop;
use std::ptr::NonNull;

/// The functions require a whole value of the described type.
pub(in crate::sync) struct Descriptor {
    pub(in crate::sync) trace: unsafe fn(Object, &mut Tracer),
    /// `None` if there is nothing to drop.
    pub(in crate::sync) drop_value: Option<unsafe fn(Object)>,
    /// The size of the value, or of one element of a slice.
    element_size: usize,
    pub(super) is_slice: bool,
    /// The bytes of a cell before its value.
    pub(super) prefix: usize,
    align: usize,
}

/// A type that a shared object can have. Any thread may trace it and drop it.
pub(in crate::sync) trait Shared: Trace + Send + Sync + 'static {
    const DESCRIPTOR: &'static Descriptor;

    /// # Safety
    /// The object was allocated with this type.
    unsafe fn locate(object: Object) -> NonNull<Self>;
}

impl<T: Trace + Send + Sync + 'static> Shared for T {
    const DESCRIPTOR: &'static Descriptor = &Descriptor::new::<T, T>(false);

    #[inline]
    unsafe fn locate(object: Object) -> NonNull<T> {
        object.value().cast()
    }
}

impl<T: Trace + Send + Sync + 'static> Shared for [T] {
    const DESCRIPTOR: &'static Descriptor = &Descriptor::new::<[T], T>(true);

    #[inline]
    unsafe fn locate(object: Object) -> NonNull<[T]> {
        NonNull::slice_from_raw_parts(object.value().cast(), Self::DESCRIPTOR.length_of(object))
    }
}

impl Shared for str {
    const DESCRIPTOR: &'static Descriptor = <[u8]>::DESCRIPTOR;

    #[inline]
    unsafe fn locate(object: Object) -> NonNull<str> {
        // SAFETY: a `str` is allocated as its bytes are, and the address is not null.
        unsafe { NonNull::new_unchecked(<[u8]>::locate(object).as_ptr() as *mut str) }
    }
}

impl Descriptor {
    const fn new<T: Shared + ?Sized, Element>(is_slice: bool) -> Self {
        let align = align_of::<(Header, [Element; 0])>();
        let length = if is_slice { size_of::<usize>() } else { 0 };
        // SAFETY: its caller promises a whole `T` that nothing else uses.
        let drop_value: unsafe fn(Object) = |object| unsafe { T::locate(object).drop_in_place() };
        Self {
            // SAFETY: its caller promises a whole `T`, and that is `Sync`.
            trace: |object, tracer| unsafe { T::locate(object).as_ref() }.trace(tracer),
            drop_value: if needs_drop::<T>() { Some(drop_value) } else { None },
            element_size: size_of::<Element>(),
            is_slice,
            prefix: (length + size_of::<Header>()).next_multiple_of(align),
            align,
        }
    }

    /// The cell for `length` elements that are already in memory, so that the sum cannot wrap.
    #[inline]
    pub(super) fn cell(&self, length: usize) -> Layout {
        let size = self.prefix + length * self.element_size;
        Layout::from_size_align(size, self.align).expect("the value is too large")
    }

    /// The cell of an object of this type.
    #[inline]
    pub(in crate::sync) fn cell_of(&self, object: Object) -> Layout {
        let size = self.prefix + self.length_of(object) * self.element_size;
        // SAFETY: `cell` accepted these when the object was allocated.
        unsafe { Layout::from_size_align_unchecked(size, self.align) }
    }

    #[inline]
    fn length_of(&self, object: Object) -> usize {
        // SAFETY: a slice is allocated with its length.
        if self.is_slice { unsafe { object.length_slot().read() } } else { 1 }
    }
}
