//! Rebuilding a typed pointer from an object's address.

use crate::heap::{HEADER_SIZE, Object};
use std::ptr::NonNull;

/// A sized type, a slice or `str`: a type whose pointer can be rebuilt from an object's address.
#[diagnostic::on_unimplemented(
    message = "no object has `{Self}` as its own type",
    note = "name the sized type, slice or `str` that the value was allocated as"
)]
pub trait Exact: 'static {
    /// # Safety
    /// `value` is the address of an object that was allocated with this type.
    #[doc(hidden)]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<Self>;
}

impl<T: 'static> Exact for T {
    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<T> {
        value.cast()
    }
}

impl<T: 'static> Exact for [T] {
    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<[T]> {
        // SAFETY: a slice is allocated with its length.
        let len = unsafe { length_of(Object::from_value(value)).read() };
        NonNull::slice_from_raw_parts(value.cast(), len)
    }
}

impl Exact for str {
    #[inline]
    unsafe fn locate(value: NonNull<u8>) -> NonNull<str> {
        // SAFETY: a `str` is allocated as its bytes are, and the address is not null.
        unsafe { NonNull::new_unchecked(<[u8]>::locate(value).as_ptr() as *mut str) }
    }
}

/// Where a slice keeps its length: the last word of its cell, so that its elements start where
/// any other value does.
#[inline]
pub(crate) fn length_of(object: Object) -> NonNull<usize> {
    let offset = object.block().cell_size() - HEADER_SIZE - size_of::<usize>();
    // SAFETY: every cell has room for a word after its header.
    unsafe { object.value().add(offset).cast() }
}
