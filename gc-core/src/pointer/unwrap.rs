//! Taking a value back out of its object.

use super::Gc;
use crate::collector::Collector;

impl<T> Gc<T> {
    /// Moves the value out, if this is the only pointer to it. Weak pointers then fail to upgrade,
    /// and no finalizer runs.
    ///
    /// Garbage that waits on the zero-count list may hold the other pointers, so this drains
    /// before it gives up, unless [`Config::automatic`](crate::Config::automatic) is off.
    ///
    /// # Errors
    ///
    /// Gives the pointer back if another one exists, or if something uncounted might see the
    /// value: a [`StackGc`](crate::StackGc) holds it, it has ever had a
    /// [`StackPtr`](crate::StackPtr), it is pinned, or a [`NoCollect`](crate::NoCollect) guard
    /// lives. Likewise if it is dead.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let five = Gc::new(5);
    /// let other = five.clone();
    /// assert!(Gc::try_unwrap(five).is_err());
    /// assert_eq!(Gc::try_unwrap(other), Ok(5));
    /// ```
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        if !Collector::current().take_sole_reference(Self::object(&this)) {
            return Err(this);
        }
        // SAFETY: the value was alive and is now marked dead, so it is never read or dropped again.
        Ok(unsafe { Self::value(&this).read() })
    }

    /// Like [`Gc::try_unwrap`], but drops the pointer if the value cannot be had.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// assert_eq!(Gc::into_inner(Gc::new(5)), Some(5));
    /// ```
    pub fn into_inner(this: Self) -> Option<T> {
        Self::try_unwrap(this).ok()
    }

    /// Like [`Gc::try_unwrap`], but clones the value if it cannot be had.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let five = Gc::new(5);
    /// assert_eq!(Gc::unwrap_or_clone(five.clone()), *five);
    /// ```
    pub fn unwrap_or_clone(this: Self) -> T
    where
        T: Clone,
    {
        Self::try_unwrap(this).unwrap_or_else(|shared| T::clone(&shared))
    }
}
