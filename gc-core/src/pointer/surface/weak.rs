//! The methods and traits that every weak pointer has.

use std::num::NonZero;

/// The address of a weak pointer that never had an object. No value is so misaligned.
pub(crate) const NOTHING: NonZero<usize> = NonZero::<usize>::MAX;

/// The `Weak` in scope wraps a `NonNull<T>` and has `upgrade`. The `Object` in scope has
/// `from_value`, `weak_count`, `increment_weak` and `release_weak`.
macro_rules! weak_surface {
    (
        // The counted pointer, with who may use the weak one's private functions.
        pointer: $private:vis $pointer:ident,
        // The hidden line that gives the examples their `Gc` and `Weak`.
        import: $import:literal,
    ) => {
        use $crate::pointer::surface::weak::NOTHING;

        impl<T: ?Sized> $pointer<T> {
            /// A weak pointer to the object. [`Weak`] has an example.
            #[inline]
            #[must_use]
            pub fn downgrade(this: &Self) -> Weak<T> {
                // SAFETY: `this` keeps the cell.
                unsafe { Weak::from_uncounted(Self::value(this)) }
            }

            /// The number of weak pointers to the object.
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// let weak = Gc::downgrade(&five);
            /// assert_eq!((Gc::weak_count(&five), weak.strong_count()), (1, 1));
            /// ```
            #[must_use]
            pub fn weak_count(this: &Self) -> usize {
                Self::object(this).weak_count()
            }
        }

        impl<T> Weak<T> {
            /// A weak pointer to nothing. It allocates nothing.
            ///
            /// ```
            #[doc = $import]
            /// assert!(Weak::<u8>::new().upgrade().is_none());
            /// ```
            #[must_use]
            pub const fn new() -> Self {
                Self(NonNull::without_provenance(NOTHING))
            }
        }

        impl<T: ?Sized> Weak<T> {
            /// # Safety
            /// `value` is the whole value of an object, dead or alive, whose cell the caller keeps.
            #[inline]
            unsafe fn from_uncounted(value: NonNull<T>) -> Self {
                // SAFETY: by the caller's promise.
                unsafe { Object::from_value(value) }.increment_weak();
                Self(value)
            }

            /// Its cell, dead or alive.
            #[inline]
            $private fn object(&self) -> Option<Object> {
                // SAFETY: the weak count keeps the cell.
                (self.0.addr() != NOTHING).then(|| unsafe { Object::from_value(self.0) })
            }

            /// Whether both point to the same object, or both to nothing.
            ///
            /// ```
            #[doc = $import]
            /// let weak = Gc::downgrade(&Gc::new(5));
            /// assert!(weak.ptr_eq(&weak.clone()) && !weak.ptr_eq(&Weak::new()));
            /// ```
            #[must_use]
            pub fn ptr_eq(&self, other: &Self) -> bool {
                self.object() == other.object()
            }

            /// The address of the value. No other object has it for as long as this pointer lives.
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// assert_eq!(Gc::downgrade(&five).as_ptr(), Gc::as_ptr(&five));
            /// ```
            #[must_use]
            pub fn as_ptr(&self) -> *const T {
                self.0.as_ptr()
            }
        }

        impl<T: ?Sized> Clone for Weak<T> {
            #[inline]
            fn clone(&self) -> Self {
                self.object().inspect(|object| object.increment_weak());
                Self(self.0)
            }
        }

        impl<T: ?Sized> Drop for Weak<T> {
            #[inline]
            fn drop(&mut self) {
                if let Some(object) = self.object() {
                    // SAFETY: this is the pointer's own weak count.
                    unsafe { object.release_weak() }
                }
            }
        }

        impl<T: ?Sized> $crate::pointer::Coerce for Weak<T> {
            type Value = T;
            type To<U: ?Sized> = Weak<U>;

            #[inline]
            unsafe fn coerce<U: ?Sized>(
                self,
                coercion: impl FnOnce(*const T) -> *const U,
            ) -> Weak<U> {
                let raw = coercion(std::mem::ManuallyDrop::new(self).as_ptr());
                // SAFETY: by the caller's promise the address is the same.
                Weak(unsafe { NonNull::new_unchecked(raw.cast_mut()) })
            }
        }

        impl<T> Default for Weak<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T: ?Sized> std::fmt::Debug for Weak<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("(Weak)")
            }
        }
    };
}

pub(crate) use weak_surface;
