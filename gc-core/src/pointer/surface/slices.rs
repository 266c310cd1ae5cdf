//! The conversions to slices and strings, which are the same for every counted pointer.

/// Implements them from the `copy_in` in scope. It takes the pointer, and the bounds that an
/// element needs besides `Trace`, and any family that `copy_in` asks for.
macro_rules! slice_conversions {
    ($pointer:ident, [$($bound:ident),*] $(, $family:ty)?) => {
        use std::borrow::Cow;
        use std::ffi::{CStr, CString, OsStr, OsString};
        use std::path::{Path, PathBuf};

        impl<T: Trace $(+ $bound)* + 'static> From<Vec<T>> for $pointer<[T]> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(mut elements: Vec<T>) -> Self {
                // SAFETY: the vector forgets the elements once they are copied.
                unsafe {
                    let slice = copy_in::<_, _ $(, $family)?>(&elements);
                    elements.set_len(0);
                    slice
                }
            }
        }

        impl<T: Trace $(+ $bound)* + 'static, const N: usize> From<[T; N]> for $pointer<[T]> {
            #[inline]
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(elements: [T; N]) -> Self {
                // SAFETY: the array is forgotten once it is copied.
                let slice = unsafe { copy_in::<_, _ $(, $family)?>(&elements) };
                std::mem::forget(elements);
                slice
            }
        }

        impl<T: Trace $(+ $bound)* + Clone + 'static> From<&[T]> for $pointer<[T]> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(elements: &[T]) -> Self {
                elements.to_vec().into()
            }
        }

        impl<T: Trace $(+ $bound)* + Clone + 'static> From<&mut [T]> for $pointer<[T]> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(elements: &mut [T]) -> Self {
                elements.to_vec().into()
            }
        }

        impl<T: Trace $(+ $bound)* + 'static> From<Box<[T]>> for $pointer<[T]> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(elements: Box<[T]>) -> Self {
                elements.into_vec().into()
            }
        }

        impl<T: Trace $(+ $bound)* + 'static> FromIterator<T> for $pointer<[T]> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
                Vec::from_iter(elements).into()
            }
        }

        impl<T: Trace $(+ $bound)* + 'static> Default for $pointer<[T]> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn default() -> Self {
                Vec::new().into()
            }
        }

        impl<T, const N: usize> TryFrom<$pointer<[T]>> for $pointer<[T; N]> {
            type Error = $pointer<[T]>;

            fn try_from(slice: $pointer<[T]>) -> Result<Self, $pointer<[T]>> {
                if $pointer::as_ptr(&slice).len() != N {
                    return Err(slice);
                }
                // SAFETY: the slice is such an array.
                Ok(unsafe { Self::from_raw($pointer::into_raw(slice).cast()) })
            }
        }

        impl<'a, B: ToOwned + ?Sized> From<Cow<'a, B>> for $pointer<B>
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

        impl From<&str> for $pointer<str> {
            #[inline]
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(text: &str) -> Self {
                // SAFETY: a `str` is its bytes, which need no dropping.
                unsafe { copy_in::<_, _ $(, $family)?>(text.as_bytes()) }
            }
        }

        impl From<$pointer<str>> for $pointer<[u8]> {
            fn from(text: $pointer<str>) -> Self {
                // SAFETY: a `str` is its bytes, and whatever changes them makes it a slice first.
                unsafe { Self::from_raw($pointer::into_raw(text) as *const [u8]) }
            }
        }

        $crate::pointer::surface::slices::from_bytes!(
            $pointer,
            copy_in::<[u8], u8 $(, $family)?>,
            CStr: |text| text.to_bytes_with_nul(),
            OsStr: |text| text.as_encoded_bytes(),
            Path: |path| path.as_os_str().as_encoded_bytes()
        );

        $crate::pointer::surface::slices::from_owned!(
            $pointer, str: String, CStr: CString, OsStr: OsString, Path: PathBuf
        );
    };
}

/// A string type that wraps its bytes, given how to get at them.
macro_rules! from_bytes {
    ($pointer:ident, $copy_in:expr, $($type:ty: |$text:ident| $bytes:expr),*) => {$(
        impl From<&$type> for $pointer<$type> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from($text: &$type) -> Self {
                let bytes: &[u8] = $bytes;
                assert!(size_of_val($text) == bytes.len() && std::ptr::addr_eq($text, bytes));
                // SAFETY: the value is exactly these bytes, as just checked, so it has their
                // length as its own. They need no dropping.
                unsafe {
                    let copy = $copy_in(bytes);
                    Self::from_raw($pointer::into_raw(copy) as *const $type)
                }
            }
        }
    )*};
}

/// The conversions of a string type that follow from the one for a reference.
macro_rules! from_owned {
    ($pointer:ident, $($text:ty: $owned:ty),*) => {$(
        impl From<$owned> for $pointer<$text> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(text: $owned) -> Self {
                Self::from(&*text)
            }
        }

        impl From<Box<$text>> for $pointer<$text> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(text: Box<$text>) -> Self {
                Self::from(&*text)
            }
        }

        impl From<&mut $text> for $pointer<$text> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn from(text: &mut $text) -> Self {
                Self::from(&*text)
            }
        }

        impl Default for $pointer<$text> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn default() -> Self {
                <$owned>::default().into()
            }
        }
    )*};
}

pub(crate) use {from_bytes, from_owned, slice_conversions};
