//! From a trait object back to the value's own type, which its object remembers.

use super::{Locked, Observer, Owner};
use crate::heap::Object;
use crate::pointer::Coerce;
use std::any::{Any, TypeId};
use std::ptr::NonNull;

fn holds<U: 'static>(object: Object) -> bool {
    object.descriptor().value_type_id() == TypeId::of::<U>()
}

impl<T: ?Sized> Owner<T> {
    /// The owner of the value as the type that it was allocated with. The trait needs no `Any`
    /// supertrait. Observers and locks stay valid.
    ///
    /// # Errors
    ///
    /// Gives the owner back if the value is not a `U`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::{owner::Owner, unsize};
    /// let shown = unsize!(Owner::new(5_u8) => dyn std::fmt::Debug);
    /// let shown = Owner::downcast::<String>(shown).unwrap_err();
    /// assert_eq!(*Owner::downcast::<u8>(shown).unwrap(), 5);
    /// ```
    #[inline]
    pub fn downcast<U: 'static>(this: Self) -> Result<Owner<U>, Self> {
        // SAFETY: the owner keeps the cell, and the cast is made only if that holds a `U`.
        unsafe {
            let object = Object::from_value(NonNull::new_unchecked(Self::as_ptr(&this).cast_mut()));
            if holds::<U>(object) { Ok(this.coerce(<*const T>::cast)) } else { Err(this) }
        }
    }
}

impl<T: ?Sized + 'static> Locked<T> {
    /// The same lock, as the value's own type. A whole value, owned or shared, is known behind any
    /// trait. A member is known only as a `dyn Any`.
    ///
    /// # Errors
    ///
    /// Gives the lock back if the value is not known to be a `U`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::{owner::{Locked, Owner}, unsize};
    /// let shown = unsize!(Owner::new(5_u8) => dyn std::fmt::Debug);
    /// let locked = Owner::observe(&shown).lock().unwrap();
    /// assert_eq!(*Locked::downcast::<u8>(locked).unwrap(), 5);
    /// ```
    pub fn downcast<U: 'static>(this: Self) -> Result<Locked<U>, Self> {
        let place = match (&this as &dyn Any).downcast_ref::<Locked<dyn Any>>() {
            Some(any) => (**any).is::<U>().then(|| this.part.cast()),
            None => Some(this.whole.value()).filter(|start| {
                holds::<U>(this.whole)
                    && (this.part.addr(), size_of_val(&*this)) == (start.addr(), size_of::<U>())
            }),
        };
        match place {
            // SAFETY: a `U` is there, at the same address, for as long as the lock lasts.
            Some(place) => Ok(unsafe { this.coerce(|_| place.as_ptr().cast_const().cast()) }),
            None => Err(this),
        }
    }
}

impl<T: ?Sized + 'static> Observer<T> {
    /// An observer of the value as its own type, which is known as for [`Locked::downcast`].
    ///
    /// # Errors
    ///
    /// Gives the observer back if the value is gone, or is not known to be a `U`.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::{owner::Owner, unsize};
    /// let shown = unsize!(Owner::new(5_u8) => dyn std::fmt::Debug);
    /// let observer = Owner::observe(&shown).downcast::<String>().unwrap_err();
    /// assert_eq!(*observer.downcast::<u8>().unwrap().lock().unwrap(), 5);
    /// ```
    pub fn downcast<U: 'static>(self) -> Result<Observer<U>, Self> {
        let locked = self.lock().and_then(|locked| Locked::downcast(locked).ok());
        locked.as_ref().map(Locked::observe).ok_or(self)
    }
}
