//! An object whose address is needed before its value exists.

use crate::collector::{Collector, Family};
use crate::heap::{Object, Tag};
use crate::trace::{Glance, Trace};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// It reads as dead until it is finished, so nothing traces, upgrades or drops it meanwhile.
pub(crate) struct Unbuilt<T: ?Sized>(NonNull<T>);

impl<T: Trace + 'static> Unbuilt<T> {
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn new<F: Family>() -> Self {
        let object = Collector::current()
            .allocate::<T, F>(Glance::UNSEEN)
            .unwrap_or_else(|error| error.handle());
        // SAFETY: it is new.
        unsafe { Self::at(object.value().cast()) }
    }

    /// The caller takes over the object's reference.
    #[inline]
    pub(crate) fn finish(self, value: T) -> NonNull<T> {
        // SAFETY: the cell fits a `T`, and nothing reads a dead one.
        unsafe {
            self.0.write(value);
            self.assume_built()
        }
    }
}

impl<T: ?Sized> Unbuilt<T> {
    /// # Safety
    /// `place` is that of a new object with no value, whose reference the caller gives up.
    #[inline]
    pub(crate) unsafe fn at(place: NonNull<T>) -> Self {
        // SAFETY: by the caller's promise.
        unsafe { Object::from_value(place) }.set_flags(Tag::DEAD);
        Self(place)
    }

    /// Where the value will be.
    #[inline]
    pub(crate) fn place(&self) -> NonNull<T> {
        self.0
    }

    /// The caller takes over the object's reference.
    ///
    /// # Safety
    /// The value has been written.
    #[inline]
    pub(crate) unsafe fn assume_built(self) -> NonNull<T> {
        let place = ManuallyDrop::new(self).0;
        // SAFETY: its reference keeps the cell.
        unsafe { Object::from_value(place) }.clear_flags(Tag::DEAD);
        place
    }
}

impl<T: ?Sized> Drop for Unbuilt<T> {
    fn drop(&mut self) {
        // SAFETY: this is the reference that the object was allocated with.
        unsafe {
            let object = Object::from_value(self.0);
            Collector::current().reclaimer.count_death(object);
            object.release();
        }
    }
}
