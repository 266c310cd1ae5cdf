//! Boa's `RefCell`. It counts the thread's borrows, so that a safe point can be recognised.

use crate::trace::{Trace, traced};
use std::cell::{Cell, Ref, RefCell, RefMut};
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

pub use std::cell::{BorrowError, BorrowMutError};

thread_local!(static BORROWS: Cell<usize> = const { Cell::new(0) });

#[inline]
pub(crate) fn is_none_borrowed() -> bool {
    BORROWS.get() == 0
}

struct Counted(PhantomData<*const ()>);

impl Counted {
    #[inline]
    fn new() -> Self {
        BORROWS.set(BORROWS.get() + 1);
        Self(PhantomData)
    }
}

impl Drop for Counted {
    #[inline]
    fn drop(&mut self) {
        BORROWS.set(BORROWS.get() - 1);
    }
}

/// A cell that can be traced.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct GcRefCell<T: ?Sized + 'static>(RefCell<T>);

impl<T> GcRefCell<T> {
    /// As [`RefCell::new`].
    pub const fn new(value: T) -> Self {
        Self(RefCell::new(value))
    }

    /// As [`RefCell::into_inner`].
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: ?Sized> GcRefCell<T> {
    /// As [`RefCell::borrow`].
    #[inline]
    pub fn borrow(&self) -> GcRef<'_, T> {
        GcRef(self.0.borrow(), Counted::new())
    }

    /// As [`RefCell::borrow_mut`].
    #[inline]
    pub fn borrow_mut(&self) -> GcRefMut<'_, T> {
        GcRefMut(self.0.borrow_mut(), Counted::new())
    }

    /// As [`RefCell::try_borrow`].
    #[inline]
    pub fn try_borrow(&self) -> Result<GcRef<'_, T>, BorrowError> {
        Ok(GcRef(self.0.try_borrow()?, Counted::new()))
    }

    /// As [`RefCell::try_borrow_mut`].
    #[inline]
    pub fn try_borrow_mut(&self) -> Result<GcRefMut<'_, T>, BorrowMutError> {
        Ok(GcRefMut(self.0.try_borrow_mut()?, Counted::new()))
    }
}

traced!(
    [T: Trace] GcRefCell<T>: |cell, tracer| match cell.0.try_borrow_unguarded() {
        Ok(value) => value.trace(tracer),
        Err(_) => tracer.skip_busy_part(),
    };

    fn run_finalizer(&self) {
        self.0.borrow().run_finalizer();
    }

    #[inline]
    fn has_finalizer() -> bool {
        T::has_finalizer()
    }
);

/// A borrow of a [`GcRefCell`], given std's and the reference that it stands for.
macro_rules! borrow {
    ($name:ident, $inner:ident, $pointer:ident $(, $mut:tt)?) => {
        #[doc = concat!("As [`", stringify!($inner), "`].")]
        pub struct $name<'a, T: ?Sized>($inner<'a, T>, Counted);

        impl<'a, T: ?Sized> $name<'a, T> {
            /// A borrow of a part.
            #[inline]
            pub fn map<U: ?Sized, F>(this: Self, part: F) -> $name<'a, U>
            where
                F: FnOnce(&$($mut)? T) -> &$($mut)? U,
            {
                $name($inner::map(this.0, part), this.1)
            }

            /// A borrow of a part that may be missing.
            #[inline]
            pub fn try_map<U: ?Sized, F>(this: Self, part: F) -> Option<$name<'a, U>>
            where
                F: FnOnce(&$($mut)? T) -> Option<&$($mut)? U>,
            {
                Some($name($inner::filter_map(this.0, part).ok()?, this.1))
            }

            /// A borrow of the value as another type.
            ///
            /// # Safety
            ///
            /// The value starts with a `U`, or is the start of one.
            #[inline]
            pub unsafe fn cast<U>(this: Self) -> $name<'a, U> {
                // SAFETY: by the caller's promise.
                Self::map(this, |value| unsafe { &$($mut)? *std::ptr::$pointer(value).cast() })
            }
        }

        impl<T: ?Sized> Deref for $name<'_, T> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                &self.0
            }
        }

        impl<T: fmt::Display + ?Sized> fmt::Display for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }

        impl<T: fmt::Debug + ?Sized> fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }
    };
}

borrow!(GcRef, Ref, from_ref);
borrow!(GcRefMut, RefMut, from_mut, mut);

impl<T: ?Sized> DerefMut for GcRefMut<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
