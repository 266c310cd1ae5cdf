//! Objects whose value is known only by a pointer to it, as a trait object is.

use crate::collector::{Collector, Family, Reading};
use crate::trace::{Facts, Glance, Trace, Tracer, inspect_untraced};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// The collector reads the value by its `Trace`.
pub(crate) enum Traced {}

impl<T: Trace + ?Sized> Reading<T> for Traced {
    const FACTS: Facts = Facts::unknown::<T>();

    fn trace(value: &T, tracer: &mut Tracer) {
        value.trace(tracer);
    }

    fn inspect(value: &T, tracer: &mut Tracer) {
        value.__inspect(tracer);
    }
}

/// The collector does not read the value.
pub(crate) enum Unread {}

impl<T: ?Sized> Reading<T> for Unread {
    const FACTS: Facts = Facts::untraced::<T>();

    fn trace(_: &T, _: &mut Tracer) {}

    fn inspect(_: &T, tracer: &mut Tracer) {
        inspect_untraced::<T>(tracer);
    }
}

/// Moves the value to a new object, whose reference the caller takes over.
#[cfg_attr(feature = "track-sites", track_caller)]
pub(crate) fn unbox<T: ?Sized + 'static, R: Reading<T>, F: Family>(boxed: Box<T>) -> NonNull<T> {
    let glance = if R::FACTS.holds_pointers { Glance::UNSEEN } else { Glance::at(&()) };
    let place = Collector::current().allocate_copy::<T, R, F>(&boxed, glance);
    // SAFETY: the cell is new and fits the value. `ManuallyDrop` is transparent, so the box is
    // freed as it was allocated, without the value that has left it.
    unsafe {
        let emptied = Box::from_raw(Box::into_raw(boxed) as *mut ManuallyDrop<T>);
        copy_bytes::<T>(&emptied, place.cast());
    }
    place
}

/// # Safety
/// `place` has room for the value, and does not overlap it.
#[inline]
pub(super) unsafe fn copy_bytes<T: ?Sized>(value: &T, place: NonNull<u8>) {
    // SAFETY: by the caller's promise.
    unsafe { place.copy_from_nonoverlapping(NonNull::from(value).cast(), size_of_val(value)) }
}
