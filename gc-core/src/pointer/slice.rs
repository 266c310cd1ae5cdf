//! Slices and strings, whose elements lie in the object itself.
//!
//! No user code runs while one is half built: the elements are gathered first, and then moved in.

use super::Gc;
use crate::collector::{Collector, Managed};
use crate::trace::Trace;
use std::borrow::Cow;
use std::ffi::{CStr, CString, OsStr, OsString};
use std::path::{Path, PathBuf};

/// Allocates an `S` with a bitwise copy of `elements`.
///
/// # Safety
/// `S` consists of `E`s, and if this returns the caller does not drop the originals.
#[inline]
#[cfg_attr(feature = "track-sites", track_caller)]
unsafe fn copy_in<S: Managed + ?Sized, E: Trace>(elements: &[E]) -> Gc<S> {
    let object =
        Collector::current().allocate_slice::<S, E>(elements.len(), elements.__is_acyclic());
    // SAFETY: the cell is new, has room for the elements, and has one reference.
    unsafe {
        object
            .value()
            .cast::<E>()
            .as_ptr()
            .copy_from_nonoverlapping(elements.as_ptr(), elements.len());
        Gc::from_counted(S::locate(object.value()))
    }
}

impl<T: Trace + 'static> From<Vec<T>> for Gc<[T]> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(mut elements: Vec<T>) -> Self {
        // SAFETY: the vector forgets the elements once they are copied.
        unsafe {
            let slice = copy_in(&elements);
            elements.set_len(0);
            slice
        }
    }
}

impl<T: Trace + 'static, const N: usize> From<[T; N]> for Gc<[T]> {
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(elements: [T; N]) -> Self {
        // SAFETY: the array is forgotten once it is copied.
        let slice = unsafe { copy_in(&elements) };
        std::mem::forget(elements);
        slice
    }
}

impl<T: Trace + Clone + 'static> From<&[T]> for Gc<[T]> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(elements: &[T]) -> Self {
        elements.to_vec().into()
    }
}

impl<T: Trace + Clone + 'static> From<&mut [T]> for Gc<[T]> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(elements: &mut [T]) -> Self {
        elements.to_vec().into()
    }
}

impl<T: Trace + 'static> From<Box<[T]>> for Gc<[T]> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(elements: Box<[T]>) -> Self {
        elements.into_vec().into()
    }
}

impl<T: Trace + 'static> FromIterator<T> for Gc<[T]> {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        Vec::from_iter(elements).into()
    }
}

impl<T: Trace + 'static> Default for Gc<[T]> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T, const N: usize> TryFrom<Gc<[T]>> for Gc<[T; N]> {
    type Error = Gc<[T]>;

    fn try_from(slice: Gc<[T]>) -> Result<Self, Gc<[T]>> {
        if Gc::value(&slice).len() != N {
            return Err(slice);
        }
        // SAFETY: the slice is such an array.
        Ok(unsafe { Gc::from_counted(Gc::into_counted(slice).cast()) })
    }
}

impl<'a, B: ToOwned + ?Sized> From<Cow<'a, B>> for Gc<B>
where
    Self: From<&'a B> + From<B::Owned>,
{
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(value: Cow<'a, B>) -> Self {
        match value {
            Cow::Borrowed(borrowed) => borrowed.into(),
            Cow::Owned(owned) => owned.into(),
        }
    }
}

impl From<&str> for Gc<str> {
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(text: &str) -> Self {
        // SAFETY: a `str` is its bytes, which need no dropping.
        unsafe { copy_in(text.as_bytes()) }
    }
}

impl From<Gc<str>> for Gc<[u8]> {
    fn from(text: Gc<str>) -> Self {
        // SAFETY: a `str` is its bytes, and nothing can change them.
        unsafe { Gc::from_raw(Gc::into_raw(text) as *const [u8]) }
    }
}

/// A string type that wraps its bytes, given how to get at them.
macro_rules! from_bytes {
    ($($type:ty: |$text:ident| $bytes:expr),*) => {$(
        impl From<&$type> for Gc<$type> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from($text: &$type) -> Self {
                let bytes: &[u8] = $bytes;
                assert!(size_of_val($text) == bytes.len() && std::ptr::addr_eq($text, bytes));
                // SAFETY: the value is exactly these bytes, as just checked, so it has their
                // length as its own. They need no dropping.
                unsafe { Gc::from_raw(Gc::into_raw(copy_in::<[u8], u8>(bytes)) as *const $type) }
            }
        }
    )*};
}

from_bytes!(
    CStr: |text| text.to_bytes_with_nul(),
    OsStr: |text| text.as_encoded_bytes(),
    Path: |path| path.as_os_str().as_encoded_bytes()
);

/// The conversions of a string type that follow from the one for a reference.
macro_rules! from_owned {
    ($($text:ty: $owned:ty),*) => {$(
        impl From<$owned> for Gc<$text> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(text: $owned) -> Self {
                Self::from(&*text)
            }
        }

        impl From<Box<$text>> for Gc<$text> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(text: Box<$text>) -> Self {
                Self::from(&*text)
            }
        }

        impl From<&mut $text> for Gc<$text> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(text: &mut $text) -> Self {
                Self::from(&*text)
            }
        }

        impl Default for Gc<$text> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn default() -> Self {
                <$owned>::default().into()
            }
        }
    )*};
}

from_owned!(str: String, CStr: CString, OsStr: OsString, Path: PathBuf);
