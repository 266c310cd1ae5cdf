//! The weak pointer. It keeps its object's cell, but not the value.

use super::gc::{Gc, Vacancy, refuse_finalizer};
use crate::pointer::Coerce;
use crate::sync::heap::Object;
use crate::trace::{Facts, Trace, leaf};
use std::fmt;
use std::mem::ManuallyDrop;
use std::num::NonZero;
use std::ptr::NonNull;

/// The address of a weak pointer that never had an object. No value is so misaligned.
const NOTHING: NonZero<usize> = NonZero::<usize>::MAX;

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

impl<T: ?Sized> Gc<T> {
    /// A weak pointer to the object. [`Weak`] has an example.
    #[inline]
    #[must_use]
    pub fn downgrade(this: &Self) -> Weak<T> {
        Self::object(this).increment_weak();
        Weak(Self::value(this))
    }

    /// The number of weak pointers to the object.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// let weak = Gc::downgrade(&five);
    /// assert_eq!((Gc::weak_count(&five), weak.strong_count()), (1, 1));
    /// ```
    #[must_use]
    pub fn weak_count(this: &Self) -> usize {
        Self::object(this).state().weak() as usize
    }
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
                unsafe { self.0.finish_destruction() }
            }
        }

        refuse_finalizer::<T>();
        let vacancy = Vacancy::new::<T>(1);
        let on_panic = Abandon(vacancy.object);
        vacancy.object.increment_weak();
        let weak = Weak(vacancy.object.value().cast());
        let value = build(&weak);
        let is_acyclic = value.__is_acyclic();
        std::mem::forget(on_panic);
        // SAFETY: the cell fits a `T`, and no upgrade succeeds while it has no count.
        unsafe {
            weak.0.write(value);
            vacancy.fill(is_acyclic, true)
        }
    }
}

impl<T> Weak<T> {
    /// A weak pointer to nothing. It allocates nothing.
    ///
    /// ```
    /// assert!(deferred_gc::sync::Weak::<u8>::new().upgrade().is_none());
    /// ```
    #[must_use]
    pub const fn new() -> Self {
        Self(NonNull::without_provenance(NOTHING))
    }
}

impl<T: ?Sized> Weak<T> {
    #[inline]
    fn object(&self) -> Option<Object> {
        // SAFETY: the weak count keeps the cell.
        (self.0.addr() != NOTHING).then(|| unsafe { Object::from_value(self.0) })
    }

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

    /// Whether both point to the same object, or both to nothing.
    ///
    /// ```
    /// # use deferred_gc::sync::{Gc, Weak};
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
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// assert_eq!(Gc::downgrade(&five).as_ptr(), Gc::as_ptr(&five));
    /// ```
    #[must_use]
    pub fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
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
            // SAFETY: this is the pointer's own weak count.
            unsafe { object.decrement_weak() }
        }
    }
}

leaf!([T: ?Sized] Weak<T> => Facts::BUFFER);

impl<T: ?Sized> Coerce for Weak<T> {
    type Value = T;
    type To<U: ?Sized> = Weak<U>;

    #[inline]
    unsafe fn coerce<U: ?Sized>(self, coercion: impl FnOnce(*const T) -> *const U) -> Weak<U> {
        let raw = coercion(ManuallyDrop::new(self).as_ptr());
        // SAFETY: by the caller's promise the address is the same.
        Weak(unsafe { NonNull::new_unchecked(raw.cast_mut()) })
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
