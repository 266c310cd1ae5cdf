//! The weak pointer. It keeps its object's cell, but not the value.

use super::gc::{EmptyCell, Gc, refuse_finalizer};
use crate::pointer::surface::weak::weak_surface;
use crate::sync::heap::Object;
use crate::trace::{Facts, Trace, leaf};
use std::ptr::NonNull;

/// A pointer that does not keep its shared value alive.
///
/// # Examples
///
/// ```
/// use deferred_gc::sync::Gc;
///
/// let five = Gc::new(5);
/// let weak = Gc::downgrade(&five);
/// assert_eq!(weak.upgrade(), Some(five));
/// assert_eq!(weak.upgrade(), None);
/// ```
pub struct Weak<T: ?Sized>(NonNull<T>);

// SAFETY: it can become a `Gc`, so it has the same bounds.
unsafe impl<T: ?Sized + Send + Sync> Send for Weak<T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Send + Sync> Sync for Weak<T> {}

weak_surface! {
    pointer: pub(super) Gc,
    import: "# use deferred_gc::sync::{Gc, Weak};",
}

impl<T: Trace + Send + Sync + 'static> Gc<T> {
    /// Allocates a value that holds weak pointers to itself. They upgrade once `build` returns.
    ///
    /// ```
    /// use deferred_gc::Trace;
    /// use deferred_gc::sync::{Gc, Weak};
    ///
    /// #[derive(Trace)]
    /// struct Worker(Weak<Worker>);
    ///
    /// let worker = Gc::new_cyclic(|me| Worker(me.clone()));
    /// assert!(Gc::ptr_eq(&worker.0.upgrade().unwrap(), &worker));
    /// ```
    #[track_caller]
    pub fn new_cyclic(build: impl FnOnce(&Weak<T>) -> T) -> Self {
        struct Abandon(Object);

        impl Drop for Abandon {
            fn drop(&mut self) {
                // SAFETY: the value was never written.
                unsafe { self.0.finish_destruction(self.0.descriptor()) }
            }
        }

        refuse_finalizer::<T>();
        let cell = EmptyCell::new::<T>(1);
        let on_panic = Abandon(cell.object);
        // SAFETY: `on_panic` keeps the cell.
        let weak = unsafe { Weak::from_uncounted(cell.object.value().cast()) };
        let value = build(&weak);
        std::mem::forget(on_panic);
        // SAFETY: the cell is made for a `T`, and no upgrade succeeds while it has no count.
        unsafe { cell.put(value, true) }
    }
}

impl<T: ?Sized> Weak<T> {
    /// A counted pointer to the value, unless it has none left or was found in a dead cycle.
    ///
    /// If this races with the collector, either the value and all that it points to stay alive, or
    /// the answer is `None`. It waits while the collector is marking that very cycle as dead.
    /// [`Weak`] has an example.
    #[inline]
    #[must_use]
    pub fn upgrade(&self) -> Option<Gc<T>> {
        // SAFETY: the count has just been made.
        self.object()?.try_increment().then(|| unsafe { Gc::from_counted(self.0) })
    }

    /// As [`Gc::strong_count`], or 0 once the value is dead. [`Gc::weak_count`] has an example.
    #[must_use]
    pub fn strong_count(&self) -> usize {
        let state = self.object().map(Object::state).filter(|state| !state.is_dead());
        state.map_or(0, |state| state.strong() as usize)
    }

    /// The number of weak pointers to the object, or 0 if it has no counted one or is dead.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// let weak = Gc::downgrade(&five);
    /// assert_eq!(weak.weak_count(), 1);
    /// drop(five);
    /// assert_eq!(weak.weak_count(), 0);
    /// ```
    #[must_use]
    pub fn weak_count(&self) -> usize {
        let state = self.object().map(Object::state);
        state.filter(|it| !it.is_dead() && it.strong() > 0).map_or(0, |it| it.weak() as usize)
    }

    /// Gives up the pointer but not its weak count, until [`Weak::from_raw`].
    ///
    /// ```
    /// # use deferred_gc::sync::{Gc, Weak};
    /// let five = Gc::new(5);
    /// let raw = Gc::downgrade(&five).into_raw();
    /// // SAFETY: it came from `into_raw`, and is taken back once.
    /// assert_eq!(unsafe { Weak::from_raw(raw) }.upgrade(), Some(five));
    /// ```
    #[must_use = "losing the pointer leaks the cell"]
    pub fn into_raw(self) -> *const T {
        std::mem::ManuallyDrop::new(self).as_ptr()
    }

    /// Takes back a pointer from [`Weak::into_raw`], which has an example.
    ///
    /// # Safety
    ///
    /// `raw` came from this type's `into_raw`, for a `T` or a type that coerces to it, and the weak
    /// count that it stands for has not been taken back yet.
    pub unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: by the caller's promise it is not null.
        Self(unsafe { NonNull::new_unchecked(raw.cast_mut()) })
    }
}

leaf!([T: ?Sized] Weak<T> => Facts::BUFFER);
