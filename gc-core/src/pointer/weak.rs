//! The weak pointer.

use super::Gc;
use super::build::Unbuilt;
use super::surface::weak::weak_surface;
use crate::heap::Object;
use crate::trace::{Facts, Trace, leaf};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// A pointer that does not keep its value alive.
///
/// An upgrade succeeds until a collection has found the object dead, and never after. That can be
/// later than with `Rc`, unless [`Config::prompt`](crate::Config::prompt) is set. An object
/// that lives on by upgrades alone is found dead, at the latest, by the first upgrade after a drain.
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

weak_surface! {
    pointer: pub(crate) Gc,
    import: "# use deferred_gc::{Gc, Weak};",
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

impl<T: ?Sized> Weak<T> {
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
        self.object()
            .filter(|object| object.admits_upgrade())
            .map(|_| unsafe { Gc::from_uncounted(self.0) })
    }

    /// As [`Gc::strong_count`], or 0 once the value is dead. [`Gc::weak_count`] has an example.
    #[must_use]
    pub fn strong_count(&self) -> usize {
        self.live_object().map_or(0, Object::references)
    }

    /// As [`Gc::weak_count`], or 0 once the value is dead.
    ///
    /// ```
    /// let five = deferred_gc::Gc::new(5);
    /// assert_eq!(deferred_gc::Gc::downgrade(&five).weak_count(), 1);
    /// ```
    #[must_use]
    pub fn weak_count(&self) -> usize {
        self.live_object().map_or(0, Object::weak_count)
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

leaf!([T: ?Sized] Weak<T> => Facts::WEAK_POINTER);
