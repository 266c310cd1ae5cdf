//! Blocks come from the global allocator, where other tools can see them.

use super::ENABLED;
use std::alloc::{Layout, alloc, dealloc, handle_alloc_error};
use std::ptr;

/// A spare byte after each checked block, so that no address is the end of one and the start of
/// another, even if they are empty.
const SLACK: usize = ENABLED as usize;

#[repr(C)]
struct Single<T>(T, [u8; SLACK]);

#[inline(always)]
pub(super) fn new<T>(value: T) -> *mut T {
    Box::into_raw(Box::new(Single(value, [0; SLACK]))).cast()
}

/// # Safety
/// `value` came from [`new`], and is not used again.
#[inline(always)]
pub(super) unsafe fn delete<T>(value: *mut T) {
    // SAFETY: by the caller's promise.
    drop(unsafe { Box::from_raw(value.cast::<Single<T>>()) });
}

/// An array's allocation. The word just before the first element holds the length.
struct Array<T> {
    first: *mut T,
    len: usize,
}

impl<T> Array<T> {
    const HEADER: usize = size_of::<usize>().next_multiple_of(align_of::<T>());

    #[inline]
    fn layout(len: usize) -> Layout {
        // The elements came in a `Vec`, so the sum cannot wrap.
        let size = Self::HEADER + len * size_of::<T>() + SLACK;
        Layout::from_size_align(size, align_of::<(usize, T)>())
            .expect("an array cannot be larger than `isize::MAX` bytes")
    }
}

/// Frees the memory, even if an element's destructor has panicked.
impl<T> Drop for Array<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: only `delete_array` makes an `Array`, and this undoes `new_array`.
        unsafe { dealloc(self.first.byte_sub(Self::HEADER).cast(), Self::layout(self.len)) }
    }
}

#[inline]
pub(super) fn new_array<T>(mut values: Vec<T>) -> *mut T {
    let layout = Array::<T>::layout(values.len());
    // SAFETY: the layout is not empty, and has room for the length and the elements, which the
    // vector gives up.
    unsafe {
        let memory = alloc(layout);
        if memory.is_null() {
            handle_alloc_error(layout);
        }
        let first = memory.add(Array::<T>::HEADER).cast::<T>();
        first.cast::<usize>().sub(1).write(values.len());
        first.copy_from_nonoverlapping(values.as_ptr(), values.len());
        values.set_len(0);
        first
    }
}

/// A block's elements, and the start and the layout of its allocation.
///
/// # Safety
/// `first` came from [`new`] or [`new_array`], as `origin` says, and is not yet freed.
#[cfg(feature = "checked")]
pub(super) unsafe fn parts<T>(first: *mut T, origin: super::Origin) -> (*mut [T], *mut u8, Layout) {
    if origin == super::Origin::New {
        return (ptr::slice_from_raw_parts_mut(first, 1), first.cast(), Layout::new::<Single<T>>());
    }
    // SAFETY: by the caller's promise.
    let (len, start) =
        unsafe { (first.cast::<usize>().sub(1).read(), first.byte_sub(Array::<T>::HEADER)) };
    (ptr::slice_from_raw_parts_mut(first, len), start.cast(), Array::<T>::layout(len))
}

/// # Safety
/// `first` came from [`new_array`], and is not used again.
#[inline]
pub(super) unsafe fn delete_array<T>(first: *mut T) {
    // SAFETY: by the caller's promise.
    unsafe {
        let array = Array { first, len: first.cast::<usize>().sub(1).read() };
        ptr::slice_from_raw_parts_mut(first, array.len).drop_in_place();
    }
}
