//! A place for a value that has no `Trace`.

use crate::trace::{Facts, Trace, leaf};
use std::borrow::{Borrow, BorrowMut};
use std::fmt;
use std::ops::{Deref, DerefMut};

/// Makes any type `Trace`, by not looking inside it.
///
/// It is `#[trace(skip)]` for a part of a field, such as the key of a map whose values must be
/// traced. Pointers in it are roots, so a cycle through it leaks. It compares, hashes and prints
/// as its value does, so a map can be searched with a plain `&T`.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, Untraced};
/// use std::collections::HashMap;
///
/// #[derive(PartialEq, Eq, Hash)]
/// struct Foreign(u8);
///
/// let map = Gc::new(HashMap::from([(Untraced(Foreign(1)), Gc::new("one"))]));
/// assert_eq!(*map[&Foreign(1)], "one");
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Untraced<T>(pub T);

impl<T> Untraced<T> {
    /// The value.
    ///
    /// ```
    /// assert_eq!(deferred_gc::Untraced(5).into_inner(), 5);
    /// ```
    #[inline]
    pub fn into_inner(self) -> T {
        self.0
    }
}

leaf!([T] Untraced<T> => Facts::untraced::<T>());

impl<T> From<T> for Untraced<T> {
    #[inline]
    fn from(value: T) -> Self {
        Self(value)
    }
}

impl<T> Deref for Untraced<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Untraced<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

macro_rules! lend {
    ($($trait:ident::$method:ident $($mut:ident)?),*) => {$(
        impl<T> $trait<T> for Untraced<T> {
            #[inline]
            fn $method(&$($mut)? self) -> &$($mut)? T {
                &$($mut)? self.0
            }
        }
    )*};
}

lend!(AsRef::as_ref, AsMut::as_mut mut, Borrow::borrow, BorrowMut::borrow_mut mut);

macro_rules! format_as_value {
    ($($trait:ident),*) => {$(
        impl<T: fmt::$trait> fmt::$trait for Untraced<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::$trait::fmt(&self.0, f)
            }
        }
    )*};
}

format_as_value!(Debug, Display, Binary, Octal, LowerHex, UpperHex, LowerExp, UpperExp, Pointer);

#[cfg(feature = "serde")]
impl<T: serde::Serialize> serde::Serialize for Untraced<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for Untraced<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self)
    }
}
