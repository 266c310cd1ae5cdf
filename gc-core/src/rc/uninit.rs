//! Values that are written after their object is allocated.

use super::Rc;
use crate::collector::{Collector, Descriptor, Managed, OfRc};
use crate::trace::{Glance, Trace};
use std::mem::MaybeUninit;
use std::ptr::NonNull;

impl<T: 'static> Rc<T> {
    /// Allocates room for a value. [`Rc::get_mut`] can fill it.
    ///
    /// ```
    /// # use deferred_gc::rc::Rc;
    /// let mut five = Rc::<u32>::new_uninit();
    /// Rc::get_mut(&mut five).unwrap().write(5);
    /// // SAFETY: it has just been written.
    /// assert_eq!(*unsafe { five.assume_init() }, 5);
    /// ```
    #[must_use]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new_uninit() -> Rc<MaybeUninit<T>> {
        let object = Collector::current()
            .allocate::<MaybeUninit<T>, OfRc>(Glance::at(&()))
            .unwrap_or_else(|error| error.handle());
        // SAFETY: the object is new, has one reference, and needs no value.
        unsafe { Rc::from_counted(object.value().cast()) }
    }

    /// Allocates room for a value, filled with zeros.
    ///
    /// ```
    /// # use deferred_gc::rc::Rc;
    /// // SAFETY: zero is a `u32`.
    /// assert_eq!(*unsafe { Rc::<u32>::new_zeroed().assume_init() }, 0);
    /// ```
    #[must_use]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new_zeroed() -> Rc<MaybeUninit<T>> {
        let room = Self::new_uninit();
        // SAFETY: nothing else has seen the value.
        unsafe { Rc::value(&room).write_bytes(0, 1) };
        room
    }
}

impl<T: 'static> Rc<[T]> {
    /// Allocates room for `len` elements. [`Rc::get_mut`] can fill it.
    ///
    /// ```
    /// # use deferred_gc::rc::Rc;
    /// let mut pair = Rc::<[u8]>::new_uninit_slice(2);
    /// Rc::get_mut(&mut pair).unwrap().write_copy_of_slice(&[1, 2]);
    /// // SAFETY: both have just been written.
    /// assert_eq!(*unsafe { pair.assume_init() }, [1, 2]);
    /// ```
    #[must_use]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new_uninit_slice(len: usize) -> Rc<[MaybeUninit<T>]> {
        let object =
            Collector::current().allocate_slice::<[MaybeUninit<T>], T, OfRc>(len, Glance::at(&()));
        // SAFETY: the object is new, has one reference, and needs no value.
        unsafe { Rc::from_counted(NonNull::slice_from_raw_parts(object.value().cast(), len)) }
    }

    /// Allocates room for `len` elements, filled with zeros.
    ///
    /// ```
    /// # use deferred_gc::rc::Rc;
    /// // SAFETY: zero is a `u8`.
    /// assert_eq!(*unsafe { Rc::<[u8]>::new_zeroed_slice(2).assume_init() }, [0, 0]);
    /// ```
    #[must_use]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new_zeroed_slice(len: usize) -> Rc<[MaybeUninit<T>]> {
        let room = Self::new_uninit_slice(len);
        // SAFETY: nothing else has seen the elements.
        unsafe { Rc::value(&room).cast::<T>().write_bytes(0, len) };
        room
    }
}

impl<T: Trace + 'static> Rc<MaybeUninit<T>> {
    /// Takes the value for written. It is traced from now on, if no other pointer to it exists,
    /// strong or weak. [`Rc::new_uninit`] has an example.
    ///
    /// # Safety
    ///
    /// As for [`MaybeUninit::assume_init`].
    #[must_use]
    pub unsafe fn assume_init(self) -> Rc<T> {
        // SAFETY: by the caller's promise, and the reference passes on.
        unsafe { initialised(Self::into_counted(self).cast()) }
    }
}

impl<T: Trace + 'static> Rc<[MaybeUninit<T>]> {
    /// Takes the elements for written. They are traced from now on, if no other pointer to them
    /// exists, strong or weak. [`Rc::new_uninit_slice`] has an example.
    ///
    /// # Safety
    ///
    /// As for [`MaybeUninit::assume_init`], for each of them.
    #[must_use]
    pub unsafe fn assume_init(self) -> Rc<[T]> {
        let room = Self::into_counted(self);
        // SAFETY: by the caller's promise, and the reference passes on.
        unsafe { initialised(NonNull::slice_from_raw_parts(room.cast(), room.len())) }
    }
}

/// # Safety
/// `value` is the whole value of an `Rc`'s object, and the caller gives up one reference to it.
unsafe fn initialised<T: Managed + ?Sized>(value: NonNull<T>) -> Rc<T> {
    // SAFETY: by the caller's promise.
    unsafe {
        let this = Rc::from_counted(value);
        Rc::object(&this).retype(Descriptor::of::<T, OfRc>(), T::facts());
        this
    }
}
