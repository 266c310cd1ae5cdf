//! Asking for an object's own type, and viewing it through a prefix.

use super::Gc;
use std::any::TypeId;

impl<T: ?Sized> Gc<T> {
    /// Whether the object was allocated as a `U`, whatever type the pointer has now. It changes no
    /// count. [`Gc::cast`] has an example.
    #[inline]
    #[must_use]
    pub fn is<U: ?Sized + 'static>(this: &Self) -> bool {
        Self::object(this).is::<U>()
    }

    /// The type that the object was allocated as. [`Gc::cast`] has an example.
    #[inline]
    #[must_use]
    pub fn value_type_id(this: &Self) -> TypeId {
        Self::object(this).descriptor().value_type_id()
    }

    /// Changes the pointer's type to a prefix of the value, or back. The object is still traced,
    /// finalized and dropped as what it was allocated as.
    ///
    /// Casting the result of [`Gc::into_raw`] on its way to [`Gc::from_raw`] is the same thing.
    ///
    /// # Safety
    ///
    /// The object's value starts with a valid `U`. That holds if it is a `U`, or a `repr(C)` struct
    /// whose first field starts with one, or one whose first fields are those of a `repr(C)` `U`.
    ///
    /// If `U` is only a prefix, no pointer that comes of the result may be given to a function that
    /// moves the value out or lends it mutably, such as `try_unwrap` or `make_mut`.
    ///
    /// # Examples
    ///
    /// ```
    /// use deferred_gc::{Gc, Trace};
    /// use std::any::TypeId;
    ///
    /// #[derive(Trace)]
    /// struct Header {
    ///     hash: u32,
    /// }
    ///
    /// #[derive(Trace)]
    /// #[repr(C)]
    /// struct Text {
    ///     header: Header,
    ///     text: String,
    /// }
    ///
    /// let text = Gc::new(Text { header: Header { hash: 7 }, text: "seven".into() });
    /// // SAFETY: a `Text` starts with a `Header`.
    /// let header: Gc<Header> = unsafe { Gc::cast(text) };
    /// assert_eq!((header.hash, Gc::value_type_id(&header)), (7, TypeId::of::<Text>()));
    ///
    /// assert!(Gc::is::<Text>(&header));
    /// // SAFETY: just checked.
    /// let text: Gc<Text> = unsafe { Gc::cast(header) };
    /// assert_eq!(text.text, "seven");
    /// ```
    #[inline]
    #[must_use]
    pub unsafe fn cast<U>(this: Self) -> Gc<U> {
        // SAFETY: the reference passes on, and by the caller's promise the value can be read as a `U`.
        unsafe { Gc::from_counted(Self::into_counted(this).cast()) }
    }
}
