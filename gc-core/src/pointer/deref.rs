//! The check in every dereference, which also ends a loan.

use crate::collector::Kind;
use crate::heap::Object;
use std::ptr::NonNull;

/// # Safety
/// `value` comes from a pointer that can be used, and its object, if it is alive, stays so for `'a`.
#[inline(always)]
pub(crate) unsafe fn value_unless_dead<'a, T: ?Sized>(value: NonNull<T>) -> Option<&'a T> {
    // SAFETY: by the caller's promise.
    unsafe { if Object::from_value(value).touch() { Some(value.as_ref()) } else { None } }
}

/// # Safety
/// As for [`value_unless_dead`].
#[inline(always)]
#[track_caller]
pub(crate) unsafe fn live_value<'a, T: ?Sized>(value: NonNull<T>) -> &'a T {
    // SAFETY: by the caller's promise.
    unsafe {
        expect_alive(Object::from_value(value));
        value.as_ref()
    }
}

/// # Safety
/// The caller can use a pointer to the object.
#[inline(always)]
#[track_caller]
pub(super) unsafe fn expect_alive(object: Object) {
    // SAFETY: by the caller's promise.
    if !unsafe { object.touch() } {
        panic_on_dead(object);
    }
}

#[cold]
#[inline(never)]
#[track_caller]
fn panic_on_dead(object: Object) -> ! {
    let advice = match object.descriptor().kind() {
        Kind::Rc => "`Rc::try_deref`, or make the pointer that leads back a `Weak`",
        _ => "`Gc::try_deref`, or implement `Finalize` to see the cycle intact",
    };
    panic!(
        "dereferenced a pointer to a dead `{}`: it was collected as part of a cycle. In a \
         destructor, use {advice}",
        object.descriptor().type_name()
    )
}
