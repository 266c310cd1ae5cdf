//! The uncounted pointers to a value of any type.

use super::{Coerce, Gc, GcAny, StackGc, StackPtr, StackSlot};
use crate::collector::Exact;
use std::fmt;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};

/// The pointer inside a [`GcAny`].
fn untyped(any: &GcAny) -> &Gc<()> {
    // SAFETY: a `GcAny` is a transparent `Gc<()>`.
    unsafe { &*ptr::from_ref(any).cast() }
}

/// A [`StackGc`] to a value of any type: it keeps its object alive without counting.
///
/// It dereferences to a [`GcAny`], whose methods tell the value's type and lend the value.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcAny, StackSlot, collect};
///
/// let mut slot = StackSlot::new();
/// let mut cursor = slot.hold_any(&Gc::new(5_u8).into());
/// collect();
/// assert_eq!(cursor.downcast_ref::<u8>(), Some(&5));
///
/// cursor.set(&GcAny::from(Gc::<str>::from("five")));
/// assert!(cursor.to_gc().is::<str>());
/// assert_eq!(&*cursor.downcast::<str>().unwrap(), "five");
/// ```
pub struct StackGcAny<'s> {
    held: StackGc<'s, ()>,
    /// The same object, with no count.
    view: ManuallyDrop<GcAny>,
}

impl StackSlot {
    /// An uncounted pointer to the object of `any`. It may outlive `any`.
    /// [`StackGcAny`] has an example.
    #[inline]
    pub fn hold_any(&mut self, any: &GcAny) -> StackGcAny<'_> {
        self.hold(untyped(any)).into()
    }
}

impl<'s> StackGcAny<'s> {
    /// A typed pointer in the same slot. `T` is a sized type, a slice or `str`.
    /// [`StackGcAny`] has an example.
    ///
    /// # Errors
    ///
    /// Gives the pointer back if the value is not a `T`.
    #[inline]
    pub fn downcast<T: Exact + ?Sized>(self) -> Result<StackGc<'s, T>, Self> {
        if !self.is::<T>() {
            return Err(self);
        }
        // SAFETY: the object was allocated as a `T`, and the address stays the same.
        unsafe {
            let value = T::locate(self.object().value());
            Ok(self.held.coerce(|_| value.as_ptr().cast_const()))
        }
    }

    /// Moves to the object of `any`. [`StackGcAny`] has an example.
    #[inline]
    pub fn set(&mut self, any: &GcAny) {
        // First, because the slot moves even if releasing its old object panics.
        // SAFETY: the copy is never dropped, and the slot is about to keep its object.
        self.view = ManuallyDrop::new(unsafe { ptr::read(any) });
        StackGc::set(&mut self.held, untyped(any));
    }

    /// A counted pointer to the object, which can be stored anywhere.
    /// [`StackGcAny`] has an example.
    #[inline]
    #[must_use]
    pub fn to_gc(&self) -> GcAny {
        GcAny::clone(self)
    }
}

impl<'s, T: ?Sized> From<StackGc<'s, T>> for StackGcAny<'s> {
    #[inline]
    fn from(typed: StackGc<'s, T>) -> Self {
        // SAFETY: the address stays the same, and is that of an object's value. The view is never
        // dropped or moved out, and is lent only while the slot keeps its object.
        unsafe {
            let held = typed.coerce(<*const T>::cast::<()>);
            let value = NonNull::new_unchecked(StackGc::as_ptr(&held).cast_mut());
            Self { held, view: ManuallyDrop::new(Gc::from_counted(value).into()) }
        }
    }
}

impl Deref for StackGcAny<'_> {
    type Target = GcAny;

    #[inline]
    fn deref(&self) -> &GcAny {
        &self.view
    }
}

impl fmt::Debug for StackGcAny<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StackGcAny({})", self.type_name())
    }
}

/// A [`StackPtr`] to a value of any type: one word, `Copy`, and found by the scan of the stack.
///
/// Prefer [`StackGcAny`], which is safe. This has the costs of a `StackPtr`. It dereferences to a
/// [`GcAny`], whose methods tell the value's type and lend the value.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, StackPtrAny, collect};
///
/// // SAFETY: the pointer stays in a local, and borrows nothing outside the object.
/// let any = unsafe { StackPtrAny::new(&Gc::new(5_u8).into()) };
/// collect();
/// assert!(any.to_gc().is::<u8>() && any.downcast::<str>().is_none());
/// assert_eq!(*any.downcast::<u8>().unwrap(), 5);
/// any.keep_alive();
/// ```
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct StackPtrAny(StackPtr<()>);

impl StackPtrAny {
    /// A pointer to the object of `any`. It may outlive `any`. [`StackPtrAny`] has an example.
    ///
    /// # Safety
    ///
    /// As for [`StackPtr::new`], and that covers the pointers that are made from it.
    #[inline]
    #[must_use]
    pub unsafe fn new(any: &GcAny) -> Self {
        // SAFETY: by the caller's promise.
        Self(unsafe { StackPtr::new(untyped(any)) })
    }

    /// A typed pointer, if the value is a `T`: a sized type, a slice or `str`.
    /// [`StackPtrAny`] has an example.
    #[inline]
    #[must_use]
    pub fn downcast<T: Exact + ?Sized>(self) -> Option<StackPtr<T>> {
        // SAFETY: the object was allocated as a `T`.
        self.is::<T>().then(|| StackPtr(unsafe { T::locate(self.object().value()) }))
    }

    /// A counted pointer to the object. [`StackPtrAny`] has an example.
    #[inline]
    #[must_use]
    pub fn to_gc(self) -> GcAny {
        GcAny::clone(&self)
    }

    /// As [`StackPtr::keep_alive`]. [`StackPtrAny`] has an example.
    #[inline(always)]
    pub fn keep_alive(self) {
        StackPtr::keep_alive(self.0);
    }
}

impl<T: ?Sized> From<StackPtr<T>> for StackPtrAny {
    #[inline]
    fn from(typed: StackPtr<T>) -> Self {
        Self(StackPtr(typed.0.cast()))
    }
}

impl Deref for StackPtrAny {
    type Target = GcAny;

    #[inline]
    fn deref(&self) -> &GcAny {
        // SAFETY: both are transparently the value's address, and a borrowed `GcAny` gives up no
        // count. The pointer's maker promised that the scan finds it.
        unsafe { &*ptr::from_ref(self).cast() }
    }
}

impl fmt::Debug for StackPtrAny {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StackPtrAny({})", self.type_name())
    }
}
