//! The methods and traits that every counted pointer has.

/// The pointer has a field `value: NonNull<T>` and the functions `new` and `from_counted`. The
/// `Object` in scope has `from_value` and `references`.
macro_rules! strong_surface {
    (
        // With who may use its private functions.
        pointer: $private:vis $pointer:ident,
        // What `new` asks of a value besides `Trace`, and the attribute that tracks its caller.
        bounds: [$($bound:ident),*],
        caller: #[$caller:meta],
        // `fn(Object) -> bool`. Readies the value for use, and returns whether it is alive.
        touch: $touch:path,
        // `unsafe fn(Object)`. Needed if the value can be lent as `&mut T`.
        $(end_loan: $end_loan:path,)?
        // `fn(Object)`. Needed if anything can move a value out of its object.
        $(keep_in_place: $keep_in_place:path,)?
        // The hidden line that gives the examples their `Gc`, and the promise of `as_ptr`.
        import: $import:literal,
        address: $address:literal,
    ) => {
        impl<T: 'static $(+ $bound)*> $pointer<T> {
            /// Allocates a value that will never move, nor be moved out.
            ///
            /// ```
            #[doc = $import]
            /// assert_eq!(*Gc::pin(5), 5);
            /// ```
            #[$caller]
            pub fn pin(value: T) -> std::pin::Pin<Self>
            where
                Self: $crate::trace::PointsToTrace<T>,
            {
                let this = Self::new(value);
                $($keep_in_place(Self::object(&this));)?
                // SAFETY: objects do not move, nothing takes the value out of this one, and a cell
                // is not reused before its value is dropped.
                unsafe { std::pin::Pin::new_unchecked(this) }
            }
        }

        impl<T: ?Sized> $pointer<T> {
            #[inline(always)]
            $private fn value(this: &Self) -> NonNull<T> {
                this.value
            }

            #[inline(always)]
            $private fn object(this: &Self) -> Object {
                // SAFETY: the pointer's count keeps the cell.
                unsafe { Object::from_value(this.value) }
            }

            /// The caller takes over the count.
            #[inline(always)]
            $private fn into_counted(this: Self) -> NonNull<T> {
                $touch(Self::object(&this));
                std::mem::ManuallyDrop::new(this).value
            }

            /// The value, or `None` if it belongs to a dead cycle. Only a destructor can come by
            /// such a pointer.
            ///
            /// ```
            #[doc = $import]
            /// assert_eq!(Gc::try_deref(&Gc::new(5)), Some(&5));
            /// ```
            #[inline(always)]
            #[must_use]
            pub fn try_deref(this: &Self) -> Option<&T> {
                $(
                    // SAFETY: `this` can be used.
                    unsafe { $end_loan(Self::object(this)) };
                )?
                // SAFETY: a value that is alive when touched stays so while `this` is borrowed.
                if $touch(Self::object(this)) { Some(unsafe { this.value.as_ref() }) } else { None }
            }

            /// Whether both point to the same object.
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// assert!(Gc::ptr_eq(&five, &five.clone()) && !Gc::ptr_eq(&five, &Gc::new(5)));
            /// ```
            #[inline]
            #[must_use]
            pub fn ptr_eq(this: &Self, other: &Self) -> bool {
                Self::object(this) == Self::object(other)
            }

            /// The address of the value.
            #[doc = $address]
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// assert!(std::ptr::eq(Gc::as_ptr(&five), &*five));
            /// ```
            #[inline]
            #[must_use]
            pub fn as_ptr(this: &Self) -> *const T {
                $touch(Self::object(this));
                this.value.as_ptr()
            }

            /// The number of counted pointers to the object, those in uncollected garbage included.
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// let _other = five.clone();
            /// assert_eq!(Gc::strong_count(&five), 2);
            /// ```
            #[inline]
            #[must_use]
            pub fn strong_count(this: &Self) -> usize {
                Self::object(this).references()
            }

            /// Gives up the pointer but not its count, so the value lives until
            /// [`from_raw`](Self::from_raw).
            ///
            /// ```
            #[doc = $import]
            /// let raw = Gc::into_raw(Gc::new(5));
            /// // SAFETY: it came from `into_raw`, and is taken back once.
            /// assert_eq!(*unsafe { Gc::from_raw(raw) }, 5);
            /// ```
            #[inline]
            #[must_use = "losing the pointer leaks the value"]
            pub fn into_raw(this: Self) -> *const T {
                Self::into_counted(this).as_ptr()
            }

            /// Takes back a pointer from [`into_raw`](Self::into_raw), which has an example.
            ///
            /// # Safety
            ///
            /// `raw` came from this pointer's own `into_raw`, for a `T` or a type that coerces to
            /// it, and the count that it stands for has not been taken back yet. Only a pointer of
            /// the module `sync` may be taken back on another thread.
            #[inline]
            pub unsafe fn from_raw(raw: *const T) -> Self {
                // SAFETY: by the caller's promise, and `into_raw` touched it.
                unsafe { Self::from_counted(NonNull::new_unchecked(raw.cast_mut())) }
            }
        }

        impl<T: ?Sized> $crate::pointer::Coerce for $pointer<T> {
            type Value = T;
            type To<U: ?Sized> = $pointer<U>;

            #[inline]
            unsafe fn coerce<U: ?Sized>(
                self,
                coercion: impl FnOnce(*const T) -> *const U,
            ) -> $pointer<U> {
                // SAFETY: by the caller's promise.
                unsafe { $pointer::from_raw(coercion(Self::into_raw(self))) }
            }
        }

        impl<T: Trace $(+ $bound)* + Default + 'static> Default for $pointer<T> {
            #[$caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T: Trace $(+ $bound)* + 'static> From<T> for $pointer<T> {
            #[$caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: Trace $(+ $bound)* + 'static> From<Box<T>> for $pointer<T> {
            #[$caller]
            fn from(value: Box<T>) -> Self {
                Self::new(*value)
            }
        }

        impl<T: ?Sized> Unpin for $pointer<T> {}
        impl<T: ?Sized + std::panic::RefUnwindSafe> std::panic::UnwindSafe for $pointer<T> {}
        impl<T: ?Sized + std::panic::RefUnwindSafe> std::panic::RefUnwindSafe for $pointer<T> {}

        $crate::pointer::forward::forward_to_value!($pointer);
    };
}

pub(crate) use strong_surface;
