//! The raw and weak forms of a pointer to any type.

use super::{Gc, GcAny, Weak};
use crate::trace::{Facts, Trace, leaf};
use std::fmt;

impl GcAny {
    /// Gives up the pointer but not its count. The address is a multiple of 8, which leaves room for
    /// a tag. [`Tracer::report_raw`](crate::Tracer::report_raw) reports it.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcAny};
    /// let raw = GcAny::from(Gc::new(5_u8)).into_raw();
    /// // SAFETY: it came from `into_raw`, and is taken back once.
    /// assert_eq!(unsafe { GcAny::from_raw(raw) }.downcast_ref::<u8>(), Some(&5));
    /// ```
    #[inline]
    #[must_use = "losing the pointer leaks the object"]
    pub fn into_raw(self) -> *const () {
        Gc::into_raw(self.0)
    }

    /// Takes back a pointer from [`GcAny::into_raw`], which has an example.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_raw` of a `GcAny` or of any [`Gc`], on this thread, and has not been
    /// taken back yet.
    #[inline]
    pub unsafe fn from_raw(raw: *const ()) -> Self {
        // SAFETY: by the caller's promise, and the inner pointer is used only for its count.
        Self(unsafe { Gc::from_raw(raw) })
    }

    /// A weak pointer to the same object. [`WeakAny`] has an example.
    #[inline]
    #[must_use]
    pub fn downgrade(&self) -> WeakAny {
        WeakAny(Gc::downgrade(&self.0))
    }
}

/// A one-word [`Weak`] pointer to a managed value of any type. The default one points to nothing.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcAny, WeakAny, collect};
///
/// let five = Gc::new(5_u8);
/// let weak = GcAny::from(five.clone()).downgrade();
/// assert!(weak.upgrade().unwrap().is::<u8>());
/// assert!(weak.ptr_eq(&Gc::downgrade(&five).into()) && !weak.ptr_eq(&WeakAny::new()));
///
/// // SAFETY: it came from `into_raw`, and is taken back once.
/// let weak = unsafe { WeakAny::from_raw(weak.into_raw()) };
/// drop(five);
/// collect();
/// assert!(weak.upgrade().is_none());
/// ```
#[derive(Clone, Default)]
pub struct WeakAny(Weak<()>);

impl WeakAny {
    /// A pointer that never upgrades. [`WeakAny`] has an example.
    #[must_use]
    pub const fn new() -> Self {
        Self(Weak::new())
    }

    /// A counted pointer to the value, unless a collection has found it dead.
    /// [`WeakAny`] has an example.
    #[inline]
    #[must_use]
    pub fn upgrade(&self) -> Option<GcAny> {
        self.0.upgrade().map(GcAny)
    }

    /// Whether both point to the same object, or both to nothing. [`WeakAny`] has an example.
    #[inline]
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }

    /// Gives up the pointer but not its weak count. [`WeakAny`] has an example.
    #[inline]
    #[must_use = "losing the pointer leaks the cell"]
    pub fn into_raw(self) -> *const () {
        self.0.into_raw()
    }

    /// Takes back a pointer from [`WeakAny::into_raw`]. [`WeakAny`] has an example.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_raw` of a `WeakAny` or of any [`Weak`], on this thread, and has not
    /// been taken back yet.
    #[inline]
    pub unsafe fn from_raw(raw: *const ()) -> Self {
        // SAFETY: by the caller's promise, and the value is never read as this type.
        Self(unsafe { Weak::from_raw(raw) })
    }
}

impl<T: ?Sized> From<Weak<T>> for WeakAny {
    #[inline]
    fn from(weak: Weak<T>) -> Self {
        // SAFETY: the weak count passes on.
        unsafe { Self::from_raw(weak.into_raw().cast()) }
    }
}

impl fmt::Debug for WeakAny {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(WeakAny)")
    }
}

leaf!([] WeakAny => Facts::WEAK_POINTER);
