//! The weak pointer. Its count is kept beside the object, so only its users pay for one.

use super::build::Unbuilt;
use super::{Coerce, Gc};
use crate::heap::Object;
use crate::trace::{Facts, Trace, leaf};
use std::fmt;
use std::mem::ManuallyDrop;
use std::num::NonZero;
use std::ptr::NonNull;

/// The address of a weak pointer that never had an object. No value is so misaligned.
const NOTHING: NonZero<usize> = NonZero::<usize>::MAX;

/// A pointer that does not keep its value alive.
///
/// An upgrade succeeds until a collection has found the object dead, and never after. That can be
/// later than with `Rc`, unless [`Config::prompt`](crate::Config::prompt) is set.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, collect};
///
/// let five = Gc::new(5);
/// let weak = Gc::downgrade(&five);
/// assert_eq!(weak.upgrade(), Some(five));
/// collect();
/// assert_eq!(weak.upgrade(), None);
/// ```
pub struct Weak<T: ?Sized>(NonNull<T>);

impl<T: ?Sized> Gc<T> {
    /// A weak pointer to the object. [`Weak`] has an example.
    #[inline]
    #[must_use]
    pub fn downgrade(this: &Self) -> Weak<T> {
        // SAFETY: `this` keeps the cell.
        unsafe { Weak::from_uncounted(Self::value(this)) }
    }

    /// The number of weak pointers to the object.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let five = Gc::new(5);
    /// let weak = Gc::downgrade(&five);
    /// assert_eq!((Gc::weak_count(&five), weak.weak_count(), weak.strong_count()), (1, 1, 1));
    /// ```
    #[must_use]
    pub fn weak_count(this: &Self) -> usize {
        Self::object(this).weak_count()
    }
}

impl<T: Trace + 'static> Gc<T> {
    /// Allocates a value that holds weak pointers to itself. They upgrade once `build` returns.
    ///
    /// ```
    /// use deferred_gc::{Gc, Trace, Weak};
    ///
    /// #[derive(Trace)]
    /// struct Widget {
    ///     me: Weak<Widget>,
    /// }
    ///
    /// let widget = Gc::new_cyclic(|me| Widget { me: me.clone() });
    /// assert!(Gc::ptr_eq(&widget.me.upgrade().unwrap(), &widget));
    /// ```
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new_cyclic(build: impl FnOnce(&Weak<T>) -> T) -> Self {
        let unbuilt = Unbuilt::<T>::new();
        // SAFETY: `unbuilt` keeps the cell.
        let weak = unsafe { Weak::from_uncounted(unbuilt.place()) };
        let value = build(&weak);
        unbuilt.finish(value)
    }
}

impl<T> Weak<T> {
    /// A weak pointer to nothing. It allocates nothing.
    ///
    /// ```
    /// assert!(deferred_gc::Weak::<u8>::new().upgrade().is_none());
    /// ```
    #[must_use]
    pub const fn new() -> Self {
        Self(NonNull::without_provenance(NOTHING))
    }
}

impl<T: ?Sized> Weak<T> {
    /// # Safety
    /// `value` is the whole value of an allocated object, dead or alive.
    #[inline]
    pub(crate) unsafe fn from_uncounted(value: NonNull<T>) -> Self {
        // SAFETY: by the caller's promise.
        unsafe { Object::from_value(value) }.increment_weak();
        Self(value)
    }

    /// Its cell, dead or alive.
    #[inline]
    pub(crate) fn object(&self) -> Option<Object> {
        // SAFETY: the weak count keeps the cell.
        (self.0.addr() != NOTHING).then(|| unsafe { Object::from_value(self.0) })
    }

    #[inline]
    fn live_object(&self) -> Option<Object> {
        self.object().filter(|object| !object.is_dead())
    }

    /// A counted pointer to the value, unless a collection has found it dead.
    /// [`Weak`] has an example.
    #[inline]
    #[must_use]
    pub fn upgrade(&self) -> Option<Gc<T>> {
        // SAFETY: the weak count keeps the cell.
        self.live_object().map(|_| unsafe { Gc::from_uncounted(self.0) })
    }

    /// As [`Gc::strong_count`], or 0 once the value is dead. [`Gc::weak_count`] has an example.
    #[must_use]
    pub fn strong_count(&self) -> usize {
        self.live_object().map_or(0, Object::references)
    }

    /// As [`Gc::weak_count`], which has an example, or 0 once the value is dead.
    #[must_use]
    pub fn weak_count(&self) -> usize {
        self.live_object().map_or(0, Object::weak_count)
    }

    /// Whether both point to the same object, or both to nothing.
    ///
    /// ```
    /// # use deferred_gc::{Gc, Weak};
    /// let weak = Gc::downgrade(&Gc::new(5));
    /// assert!(weak.ptr_eq(&weak.clone()) && !weak.ptr_eq(&Weak::new()));
    /// ```
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.object() == other.object()
    }

    /// The address of the value. No other object has it for as long as this pointer lives.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let five = Gc::new(5);
    /// assert_eq!(Gc::downgrade(&five).as_ptr(), Gc::as_ptr(&five));
    /// ```
    #[must_use]
    pub fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
    }

    /// Gives up the pointer but not its weak count.
    ///
    /// ```
    /// # use deferred_gc::{Gc, Weak};
    /// let five = Gc::new(5);
    /// let raw = Gc::downgrade(&five).into_raw();
    /// // SAFETY: it came from `into_raw`, and is taken back once.
    /// assert_eq!(unsafe { Weak::from_raw(raw) }.upgrade(), Some(five));
    /// ```
    #[must_use = "losing the pointer leaks the cell"]
    pub fn into_raw(self) -> *const T {
        ManuallyDrop::new(self).as_ptr()
    }

    /// Takes back a pointer from [`Weak::into_raw`], which has an example.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_raw` on this thread, for a `T` or a type that coerces to it, and has
    /// not been taken back yet.
    pub unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: `into_raw` never returns null.
        Self(unsafe { NonNull::new_unchecked(raw.cast_mut()) })
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.object().inspect(|object| object.increment_weak());
        Self(self.0)
    }
}

impl<T: ?Sized> Drop for Weak<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(object) = self.object() {
            // SAFETY: this is the pointer's own weak reference.
            unsafe { object.release_weak() }
        }
    }
}

leaf!([T: ?Sized] Weak<T> => Facts::WEAK_POINTER);

impl<T: ?Sized> Coerce for Weak<T> {
    type Value = T;
    type To<U: ?Sized> = Weak<U>;

    #[inline]
    unsafe fn coerce<U: ?Sized>(self, coercion: impl FnOnce(*const T) -> *const U) -> Weak<U> {
        // SAFETY: by the caller's promise.
        unsafe { Weak::from_raw(coercion(self.into_raw())) }
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized> fmt::Debug for Weak<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(Weak)")
    }
}
