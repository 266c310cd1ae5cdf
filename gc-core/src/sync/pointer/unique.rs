//! What the only pointer to a value can do.
//!
//! A pass has no count, so none of this fails because of one. Each waits for a trace of the value
//! that is under way.
//!
//! Pointers are covariant, and an object is traced and dropped as the type that it was made with,
//! perhaps long after its last pointer. So a loan must admit only what is as good as that type.

use super::gc::{EmptyCell, Gc, refuse_finalizer};
use crate::sync::collector::Local;
use crate::sync::heap::Duty;
use crate::trace::Trace;
use std::mem::ManuallyDrop;

impl<T> Gc<T> {
    /// Moves the value out, if this is the only counted pointer to it. Weak pointers then fail to
    /// upgrade.
    ///
    /// # Errors
    ///
    /// Gives the pointer back if another one exists, or the value is dead, or it has ever been in an
    /// [`AtomicGc`](super::AtomicGc) or had a [`Snapshot`](super::Snapshot), as readers may remain.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// let other = five.clone();
    /// assert!(Gc::try_unwrap(five).is_err());
    /// assert_eq!(Gc::try_unwrap(other), Ok(5));
    /// ```
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        if !Self::object(&this).try_decrement_last() {
            return Err(this);
        }
        // SAFETY: the pointer's count was the last, and the pointer is not dropped.
        Ok(unsafe { Self::take_value(&ManuallyDrop::new(this)) })
    }

    /// Drops the pointer, and gives the value if that was the last. Of several threads that do this
    /// with all the pointers exactly one gets it, unless it has been in an
    /// [`AtomicGc`](super::AtomicGc), when none does.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// assert_eq!([five.clone(), five].map(Gc::into_inner), [None, Some(5)]);
    /// ```
    pub fn into_inner(this: Self) -> Option<T> {
        let this = ManuallyDrop::new(this);
        let object = Self::object(&this);
        // SAFETY: this is the pointer's own count, and the pointer is not dropped.
        unsafe {
            match object.duty(object.decrement()?) {
                Duty::Destroy => return Some(Self::take_value(&this)),
                duty => Local::current().note_retirement(object, duty),
            }
        };
        None
    }

    /// Like [`Gc::try_unwrap`], but clones the value if it cannot be had.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// assert_eq!(Gc::unwrap_or_clone(five.clone()), *five);
    /// ```
    #[track_caller]
    pub fn unwrap_or_clone(this: Self) -> T
    where
        T: Clone,
    {
        Self::try_unwrap(this).unwrap_or_else(|shared| T::clone(&shared))
    }

    /// # Safety
    /// The caller has the duty to destroy the object, and does not use or drop `this` again.
    unsafe fn take_value(this: &Self) -> T {
        // SAFETY: by the caller's promise.
        unsafe { Local::current().take_value(Self::object(this), || Self::value(this).read()) }
    }
}

impl<T: ?Sized + 'static> Gc<T> {
    /// The value, if there is no other pointer to it, counted or weak, and it has never been in an
    /// [`AtomicGc`](super::AtomicGc) nor had a [`Snapshot`](super::Snapshot).
    ///
    /// It also refuses a pointer that has been coerced, if the value's type has a lifetime in a
    /// function pointer or a trait object, as `fn(&u8)` does: `T` might be a supertype.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let mut number = Gc::new(5);
    /// *Gc::get_mut(&mut number).unwrap() += 1;
    /// let other = number.clone();
    /// assert_eq!((Gc::get_mut(&mut number), *other), (None, 6));
    /// ```
    #[inline]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        // SAFETY: nothing else can reach the value, nor reads it while `this` is borrowed.
        Self::try_lend(this).then(|| unsafe { Self::value(this).as_mut() })
    }

    #[inline]
    fn try_lend(this: &mut Self) -> bool {
        let object = Self::object(this);
        object.descriptor().holds_any::<T>() && Local::try_lend(object)
    }
}

impl<T: Trace + Clone + Send + Sync + 'static> Gc<T> {
    /// The value, to be changed. If [`Gc::get_mut`] cannot give it, `this` first gets an object of
    /// its own: with a clone, or with the value itself if no counted pointer shared it.
    ///
    /// # Panics
    ///
    /// As [`Gc::new`] and `Deref` do.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let first = Gc::new(vec![1]);
    /// let mut second = first.clone();
    /// Gc::make_mut(&mut second).push(2);
    /// assert_eq!((first.len(), second.len()), (1, 2));
    /// ```
    #[inline]
    #[track_caller]
    pub fn make_mut(this: &mut Self) -> &mut T {
        while !Self::try_lend(this) {
            Self::detach(this);
        }
        // SAFETY: as in `get_mut`.
        unsafe { Self::value(this).as_mut() }
    }

    #[inline(never)]
    #[track_caller]
    fn detach(this: &mut Self) {
        refuse_finalizer::<T>();
        let object = Self::object(this);
        if object.state().has_one_owner() {
            // Destructors can run in here, and nothing may panic while `this` has no count.
            let cell = EmptyCell::new::<T>(1);
            if !Local::current().is_tracing() && object.try_decrement_last() {
                // SAFETY: the count was the last, and the pointer is overwritten without a drop.
                return unsafe { std::ptr::write(this, cell.put(Self::take_value(this), false)) };
            }
            // SAFETY: the cell has no value.
            unsafe { cell.object.finish_destruction(cell.object.descriptor()) };
        }
        *this = Self::new(T::clone(this));
    }
}
