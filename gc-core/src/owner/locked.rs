//! The pointer that an observer lends out.

use crate::heap::Object;
use crate::pointer::forward::forward_to_value;
use crate::pointer::{Coerce, coerced};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

/// Access to an observed value, which is not destroyed while this lives.
///
/// Dereferencing checks nothing. If the owner is dropped meanwhile, dropping the last lock runs
/// the destructor. A lock is not `Trace`: wherever it is kept, it is a root.
///
/// # Examples
///
/// ```
/// use deferred_gc::owner::Owner;
///
/// let owner = Owner::new(String::from("in use"));
/// let observer = Owner::observe(&owner);
/// let locked = observer.lock().unwrap();
/// drop(owner);
/// assert!(observer.lock().is_none());
/// assert_eq!(*locked, "in use");
/// ```
pub struct Locked<T: ?Sized> {
    pub(super) part: NonNull<T>,
    /// It holds one reference.
    pub(super) whole: Object,
    lends: PhantomData<T>,
}

impl<T: ?Sized> Locked<T> {
    /// # Safety
    /// `whole` is alive or locked, and `part` is valid for shared use for as long as its value is.
    #[inline]
    pub(super) unsafe fn new(part: NonNull<T>, whole: Object) -> Self {
        whole.increment();
        Self { part, whole, lends: PhantomData }
    }

    /// The same lock, with another address.
    #[inline]
    fn moved_to<U: ?Sized>(this: Self, part: NonNull<U>) -> Locked<U> {
        Locked { part, whole: ManuallyDrop::new(this).whole, lends: PhantomData }
    }

    /// Narrows the lock to whatever `part` borrows from the value. The whole stays locked.
    ///
    /// ```
    /// # use deferred_gc::owner::{Locked, Owner};
    /// let list = Owner::new(vec![1, 2, 3]);
    /// let locked = Owner::observe(&list).lock().unwrap();
    /// assert_eq!(*Locked::project(locked, |list| &list[1..]), [2, 3]);
    /// ```
    #[inline]
    pub fn project<U: ?Sized + 'static>(this: Self, part: impl FnOnce(&T) -> &U) -> Locked<U>
    where
        T: 'static,
    {
        let part = NonNull::from(part(&this));
        Self::moved_to(this, part)
    }

    /// The address of the value.
    ///
    /// ```
    /// # use deferred_gc::owner::{Locked, Owner};
    /// let five = Owner::new(5);
    /// assert_eq!(Locked::as_ptr(&Owner::observe(&five).lock().unwrap()), Owner::as_ptr(&five));
    /// ```
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        this.part.as_ptr()
    }

    /// What the forwarded traits ask of a pointer.
    fn try_deref(this: &Self) -> Option<&T> {
        Some(this)
    }
}

impl<T: ?Sized> Deref for Locked<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: nothing drops or moves a value while an untraced reference holds it.
        unsafe { self.part.as_ref() }
    }
}

impl<T: ?Sized> Clone for Locked<T> {
    #[inline]
    fn clone(&self) -> Self {
        // SAFETY: `self` is a lock.
        unsafe { Self::new(self.part, self.whole) }
    }
}

impl<T: ?Sized> Drop for Locked<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the lock's own reference.
        unsafe { self.whole.unlock() }
    }
}

impl<T: ?Sized> Coerce for Locked<T> {
    type Value = T;
    type To<U: ?Sized> = Locked<U>;

    #[inline]
    unsafe fn coerce<U: ?Sized>(self, coercion: impl FnOnce(*const T) -> *const U) -> Locked<U> {
        let part = coerced(self.part, coercion);
        Self::moved_to(self, part)
    }
}

impl<T: ?Sized> Unpin for Locked<T> {}
impl<T: ?Sized + RefUnwindSafe> UnwindSafe for Locked<T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for Locked<T> {}

forward_to_value!(Locked);
