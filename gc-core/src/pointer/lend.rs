//! Lending a value as `&mut T` through its only pointer.
//!
//! Pointers are covariant, so these take only `'static` types: the object may outlast the pointer,
//! and what is written must be as good as what it replaces.

use super::build::Unbuilt;
use super::deref::live_value;
use super::unbox::{Unread, copy_bytes};
use crate::collector::{Collector, Family, Others};
use crate::heap::Object;
use crate::trace::Glance;
use std::any::TypeId;
use std::ffi::{CStr, OsStr};
use std::mem::MaybeUninit;
use std::path::Path;
use std::ptr::NonNull;

/// A type that `make_mut` can copy: one that is `Clone`, a slice of such, or a string of std's.
///
/// # Safety
/// If `clone_to` returns, it has written a value of the same type and length.
#[diagnostic::on_unimplemented(
    message = "`make_mut` cannot copy a `{Self}`",
    note = "it takes a type that is `Clone`, a slice of one, `str`, `CStr`, `OsStr` or `Path`"
)]
pub unsafe trait CloneValue {
    /// # Safety
    /// `place` has room for the value, and nothing else uses it.
    #[doc(hidden)]
    unsafe fn clone_to(&self, place: NonNull<u8>);
}

// SAFETY: it writes a `T`.
unsafe impl<T: Clone> CloneValue for T {
    #[inline]
    unsafe fn clone_to(&self, place: NonNull<u8>) {
        // SAFETY: by the caller's promise.
        unsafe { place.cast().write(self.clone()) }
    }
}

// SAFETY: it writes every element.
unsafe impl<T: Clone> CloneValue for [T] {
    #[inline]
    unsafe fn clone_to(&self, place: NonNull<u8>) {
        let mut room = NonNull::slice_from_raw_parts(place.cast::<MaybeUninit<T>>(), self.len());
        // SAFETY: by the caller's promise.
        unsafe { room.as_mut() }.write_clone_of_slice(self);
    }
}

macro_rules! clone_as_bytes {
    ($($text:ty),*) => {$(
        // SAFETY: the value is its bytes.
        unsafe impl CloneValue for $text {
            #[inline]
            unsafe fn clone_to(&self, place: NonNull<u8>) {
                // SAFETY: by the caller's promise.
                unsafe { copy_bytes(self, place) }
            }
        }
    )*};
}

clone_as_bytes!(str, CStr, OsStr, Path);

/// Starts a loan, if nothing else can see the value. Returns whether it did.
///
/// # Safety
/// `value` is that of a counted pointer of the family, of which the caller has exclusive use.
#[inline]
pub(crate) unsafe fn try_lend<T: ?Sized + 'static, F: Family>(value: NonNull<T>) -> bool {
    let collector = Collector::current();
    // SAFETY: by the caller's promise.
    unsafe {
        let object = Object::from_value(value);
        let is_sole = collector.others(object, F::KIND, Others::Nothing) == Others::Nothing
            && object.admit_writes(TypeId::of::<T>(), std::any::type_name::<T>);
        if is_sole {
            collector.lend(object);
        }
        is_sole
    }
}

/// Makes a new object with the value, and starts a loan of it. The value is moved if only weak
/// pointers share it, and else cloned. The caller takes over the new object's reference.
///
/// # Safety
/// As for [`try_lend`].
#[inline(never)]
#[track_caller]
pub(crate) unsafe fn lend_a_copy<T: CloneValue + ?Sized + 'static, F: Family>(
    value: NonNull<T>,
) -> NonNull<T> {
    let collector = Collector::current();
    // SAFETY: by the caller's promise, which also keeps the value alive throughout.
    let (object, original) = unsafe { (Object::from_value(value), live_value(value)) };
    // SAFETY: the new object is of a type that holds any `T`, and its value is written once.
    unsafe {
        let copy = Unbuilt::at(if object.holds_any(TypeId::of::<T>(), std::any::type_name::<T>) {
            collector.allocate_like(original, object)
        } else {
            collector.allocate_copy::<T, Unread, F>(original, Glance::UNSEEN)
        });
        // Only now, because a destructor in that allocation may have upgraded a weak pointer.
        if collector.others(object, F::KIND, Others::Strong) <= Others::Weak {
            copy_bytes(original, copy.place().cast());
            collector.give_up_value(object);
        } else {
            original.clone_to(copy.place().cast());
        }
        let copy = copy.assume_built();
        let object = Object::from_value(copy);
        object.admit_writes(TypeId::of::<T>(), std::any::type_name::<T>);
        collector.lend(object);
        copy
    }
}
