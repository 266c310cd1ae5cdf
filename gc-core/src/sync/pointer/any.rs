//! Values whose type is known only at run time.

use super::Gc;
use std::any::Any;

impl Gc<dyn Any + Send + Sync> {
    /// The same pointer, as one to a `T`.
    ///
    /// # Errors
    ///
    /// Gives the pointer back if the value is not a `T`, or is dead.
    ///
    /// # Examples
    ///
    /// ```
    /// use deferred_gc::{sync::Gc, unsize};
    /// use std::any::Any;
    ///
    /// let any = unsize!(Gc::new(5_u8) => dyn Any + Send + Sync);
    /// let any = any.downcast::<char>().unwrap_err();
    /// assert_eq!(*any.downcast::<u8>().unwrap(), 5);
    /// ```
    pub fn downcast<T: Any + Send + Sync>(self) -> Result<Gc<T>, Self> {
        if !Self::try_deref(&self).is_some_and(|value| value.is::<T>()) {
            return Err(self);
        }
        // SAFETY: the value is a `T`, and the count passes to the new pointer.
        Ok(unsafe { Gc::from_counted(Self::into_counted(self).cast()) })
    }
}
