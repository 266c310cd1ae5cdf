//! The everyday traits, which every pointer takes from its value.

/// The pointer must have `Deref`, `try_deref` and `as_ptr`. Add `, *` if they take it by value.
macro_rules! forward_to_value {
    ($pointer:ident $(<$lifetime:lifetime>)? $(, $copy:tt)?) => {
        const _: () = {
            use std::cmp::Ordering;
            use std::fmt;
            use std::hash::{Hash, Hasher};

            impl<T: ?Sized + PartialEq> PartialEq for $pointer<$($lifetime,)? T> {
                #[inline]
                fn eq(&self, other: &Self) -> bool {
                    **self == **other
                }
            }

            impl<T: ?Sized + Eq> Eq for $pointer<$($lifetime,)? T> {}

            impl<T: ?Sized + PartialOrd> PartialOrd for $pointer<$($lifetime,)? T> {
                #[inline]
                fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                    T::partial_cmp(self, other)
                }
            }

            impl<T: ?Sized + Ord> Ord for $pointer<$($lifetime,)? T> {
                #[inline]
                fn cmp(&self, other: &Self) -> Ordering {
                    T::cmp(self, other)
                }
            }

            impl<T: ?Sized + Hash> Hash for $pointer<$($lifetime,)? T> {
                #[inline]
                fn hash<H: Hasher>(&self, state: &mut H) {
                    T::hash(self, state);
                }
            }

            impl<T: ?Sized> AsRef<T> for $pointer<$($lifetime,)? T> {
                #[inline]
                fn as_ref(&self) -> &T {
                    self
                }
            }

            impl<T: ?Sized> std::borrow::Borrow<T> for $pointer<$($lifetime,)? T> {
                #[inline]
                fn borrow(&self) -> &T {
                    self
                }
            }

            impl<T: ?Sized + fmt::Display> fmt::Display for $pointer<$($lifetime,)? T> {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    T::fmt(self, f)
                }
            }

            /// Prints `<cycle>` for a value that is already being printed, and `<dead>` for a
            /// member of a dead cycle.
            impl<T: ?Sized + fmt::Debug> fmt::Debug for $pointer<$($lifetime,)? T> {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    $crate::pointer::visit::debug(Self::try_deref($($copy)? self), f)
                }
            }

            impl<T: ?Sized> fmt::Pointer for $pointer<$($lifetime,)? T> {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    fmt::Pointer::fmt(&Self::as_ptr($($copy)? self), f)
                }
            }
        };
    };
}

pub(crate) use forward_to_value;
