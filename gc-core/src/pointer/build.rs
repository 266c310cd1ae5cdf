//! An object whose address is needed before its value exists.

use super::Gc;
use crate::collector::Collector;
use crate::heap::{Object, Tag};
use crate::trace::{Glance, Trace};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// It reads as dead until it is finished, so nothing traces, upgrades or drops it meanwhile.
pub(crate) struct Unbuilt<T>(NonNull<T>);

impl<T: Trace + 'static> Unbuilt<T> {
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn new() -> Self {
        let object = Collector::current()
            .allocate::<T>(Glance::UNSEEN)
            .unwrap_or_else(|error| error.handle());
        object.set_flags(Tag::DEAD);
        Self(object.value().cast())
    }

    /// Where the value will be.
    #[inline]
    pub(crate) fn place(&self) -> NonNull<T> {
        self.0
    }

    #[inline]
    pub(crate) fn finish(self, value: T) -> Gc<T> {
        let place = ManuallyDrop::new(self).0;
        // SAFETY: the cell fits a `T`, nothing reads a dead one, and its reference passes on.
        let gc = unsafe {
            place.write(value);
            Gc::from_counted(place)
        };
        Gc::object(&gc).clear_flags(Tag::DEAD);
        gc
    }
}

impl<T> Drop for Unbuilt<T> {
    fn drop(&mut self) {
        // SAFETY: this is the reference that the object was allocated with.
        unsafe {
            let object = Object::from_value(self.0);
            Collector::current().reclaimer.count_death(object);
            object.release();
        }
    }
}
