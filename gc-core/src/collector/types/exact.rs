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
        let len = unsafe { tail_of::<usize>(Object::from_value(value)).read() };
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

/// Where an unsized value keeps its length or its pointer: the end of its cell, so that the value
/// starts where any other does.
///
/// # Safety
/// The cell was allocated with room for an `M`, which is aligned as a word is.
#[inline]
pub(crate) unsafe fn tail_of<M>(object: Object) -> NonNull<M> {
    let offset = object.block().cell_size() - HEADER_SIZE - size_of::<M>();
    // SAFETY: by the caller's promise.
    unsafe { object.value().add(offset).cast() }
}

/// A pointer to `place` with the length or the vtable of `like`.
#[inline]
pub(crate) fn moved_to<T: ?Sized>(like: NonNull<T>, place: NonNull<u8>) -> NonNull<T> {
    // That has the right words but the wrong provenance, so the address is written once more.
    let mut pointer = like.with_addr(place.addr());
    let first_word = (&raw mut pointer).cast::<NonNull<u8>>();
    // SAFETY: a pointer is at least a word long, and its first word is replaced by an equal one.
    unsafe {
        assert!(first_word.cast::<usize>().read() == place.addr().get());
        first_word.write(place);
    }
    pointer
}
