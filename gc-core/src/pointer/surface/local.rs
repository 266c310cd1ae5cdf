//! The methods and traits that `Gc` and `Rc` have besides, as pointers into their thread's heap.

/// The pointer is a struct of `value: NonNull<T>` and `owns: PhantomData<T>`.
macro_rules! local_surface {
    (
        pointer: $pointer:ident,
        family: $family:ty,
        // The line that gives the examples their `Gc`.
        import: $import:literal,
    ) => {
        $crate::pointer::surface::strong::strong_surface! {
            pointer: pub(crate) $pointer,
            bounds: [],
            caller: #[cfg_attr(feature = "track-sites", track_caller)],
            touch: Object::has_value,
            end_loan: Object::touch,
            keep_in_place: Object::pin,
            import: $import,
            address: "It never changes.",
        }

        impl<T: 'static> $pointer<T> {
            /// Moves a value, which must be [`Trace`], to the managed heap. Like every allocation,
            /// it may do some collecting first.
            ///
            /// # Panics
            ///
            /// If a destructor that it runs panics.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = $import]
            /// assert_eq!(*Gc::new(5), 5);
            /// ```
            #[inline(always)]
            #[cfg_attr(feature = "track-sites", track_caller)]
            pub fn new(value: T) -> Self
            where
                Self: $crate::trace::PointsToTrace<T>,
            {
                // SAFETY: the object is new and has one reference.
                unsafe { Self::from_counted(Collector::current().place::<T, $family>(value)) }
            }

            /// Like [`new`](Self::new), for a value that has no `Trace`. Pointers in it are roots,
            /// so a cycle through it leaks.
            ///
            /// ```
            #[doc = $import]
            /// use std::cell::RefCell;
            ///
            /// let mut calls = 0;
            /// let counter = Gc::new_untraced(RefCell::new(move || {
            ///     calls += 1;
            ///     calls
            /// }));
            /// let counter = deferred_gc::unsize!(counter => RefCell<dyn FnMut() -> u32>);
            /// assert_eq!(counter.borrow_mut()(), 1);
            /// ```
            #[inline]
            #[cfg_attr(feature = "track-sites", track_caller)]
            pub fn new_untraced(value: T) -> Self {
                let wrapped = $crate::pointer::Untraced(value);
                let place =
                    Collector::current().place::<_, $crate::collector::Named<T, $family>>(wrapped);
                // SAFETY: the wrapper is transparent, and the object is new and has one reference.
                unsafe { Self::from_counted(place.cast()) }
            }
        }

        impl<T: ?Sized + 'static> $pointer<T> {
            /// Moves a value out of its box. This is `From` for a trait object whose trait has
            /// `Trace` as a supertrait. No finalizer runs for the value: one needs [`new`](Self::new).
            ///
            /// ```
            #[doc = $import]
            /// trait Shape: deferred_gc::Trace + ToString {}
            /// impl Shape for char {}
            ///
            /// let boxed: Box<dyn Shape> = Box::new('o');
            /// assert_eq!(Gc::from_box(boxed).to_string(), "o");
            /// ```
            #[cfg_attr(feature = "track-sites", track_caller)]
            pub fn from_box(boxed: Box<T>) -> Self
            where
                T: Trace,
            {
                use $crate::pointer::unbox::{Traced, unbox};
                // SAFETY: the object is new and has one reference.
                unsafe { Self::from_counted(unbox::<T, Traced, $family>(boxed)) }
            }

            /// Like [`from_box`](Self::from_box), for any trait object. Pointers in it are roots,
            /// so a cycle through it leaks.
            ///
            /// ```
            #[doc = $import]
            /// let boxed: Box<dyn Fn() -> u8> = Box::new(|| 5);
            /// assert_eq!(Gc::from_box_untraced(boxed)(), 5);
            /// ```
            #[cfg_attr(feature = "track-sites", track_caller)]
            pub fn from_box_untraced(boxed: Box<T>) -> Self {
                use $crate::pointer::unbox::{Unread, unbox};
                // SAFETY: the object is new and has one reference.
                unsafe { Self::from_counted(unbox::<T, Unread, $family>(boxed)) }
            }

            /// The value, if this is the [only pointer](Self#the-only-pointer) to it and no weak
            /// pointer exists.
            ///
            /// ```
            #[doc = $import]
            /// let mut number = Gc::new(5);
            /// *Gc::get_mut(&mut number).unwrap() += 1;
            /// let other = number.clone();
            /// assert_eq!((Gc::get_mut(&mut number), *other), (None, 6));
            /// ```
            #[inline]
            pub fn get_mut(this: &mut Self) -> Option<&mut T> {
                // SAFETY: the loan keeps the collector out until `this` is next used.
                unsafe {
                    $crate::pointer::lend::try_lend::<T, $family>(this.value)
                        .then(|| this.value.as_mut())
                }
            }

            /// The value, which is first cloned to a new object unless this is the
            /// [only pointer](Self#the-only-pointer) to it. If only weak pointers share it, it is
            /// moved instead, and they expire.
            ///
            /// `T` is `Clone`, a slice of such a type, `str`, `CStr`, `OsStr` or `Path`.
            ///
            /// # Panics
            ///
            /// If the value is a member of a dead cycle.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = $import]
            /// let mut list = Gc::new(vec![1]);
            /// let before = list.clone();
            /// Gc::make_mut(&mut list).push(2);
            /// assert_eq!((before.len(), list.len()), (1, 2));
            /// ```
            #[inline]
            #[track_caller]
            pub fn make_mut(this: &mut Self) -> &mut T
            where
                T: $crate::pointer::lend::CloneValue,
            {
                use $crate::pointer::lend::{lend_a_copy, try_lend};
                // SAFETY: either loan keeps the collector out until `this` is next used.
                unsafe {
                    if !try_lend::<T, $family>(this.value) {
                        *this = Self::from_counted(lend_a_copy::<T, $family>(this.value));
                    }
                    this.value.as_mut()
                }
            }
        }

        impl<T> $pointer<T> {
            /// Moves the value out, if this is the [only pointer](Self#the-only-pointer) to it.
            /// Weak pointers then fail to upgrade, and no finalizer runs.
            ///
            /// # Errors
            ///
            /// Otherwise it gives the pointer back.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// let other = five.clone();
            /// assert!(Gc::try_unwrap(five).is_err());
            /// assert_eq!(Gc::try_unwrap(other), Ok(5));
            /// ```
            pub fn try_unwrap(this: Self) -> Result<T, Self> {
                let kind = <$family as $crate::collector::Family>::KIND;
                // SAFETY: the pointer is ours. A value that has been marked dead is never read or
                // dropped again.
                unsafe {
                    if Collector::current().take_sole_reference(Self::object(&this), kind) {
                        Ok(this.value.read())
                    } else {
                        Err(this)
                    }
                }
            }

            /// Like [`try_unwrap`](Self::try_unwrap), but drops the pointer if the value cannot be
            /// had.
            ///
            /// ```
            #[doc = $import]
            /// assert_eq!(Gc::into_inner(Gc::new(5)), Some(5));
            /// ```
            pub fn into_inner(this: Self) -> Option<T> {
                Self::try_unwrap(this).ok()
            }

            /// Like [`try_unwrap`](Self::try_unwrap), but clones the value if it cannot be had.
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// assert_eq!(Gc::unwrap_or_clone(five.clone()), *five);
            /// ```
            pub fn unwrap_or_clone(this: Self) -> T
            where
                T: Clone,
            {
                Self::try_unwrap(this).unwrap_or_else(|shared| T::clone(&shared))
            }
        }

        impl<T: ?Sized> $pointer<T> {
            /// # Safety
            /// `value` is the whole value of an object of this family, and the caller gives up one
            /// reference to it.
            #[inline(always)]
            pub(crate) unsafe fn from_counted(value: NonNull<T>) -> Self {
                Self { value, owns: PhantomData }
            }

            /// # Safety
            /// `value` is the whole value of an allocated object of this family, dead or alive.
            #[inline(always)]
            pub(crate) unsafe fn from_uncounted(value: NonNull<T>) -> Self {
                // SAFETY: by the caller's promise, and the reference is made on the next line.
                let this = unsafe { Self::from_counted(value) };
                Self::object(&this).increment();
                $crate::collector::Operation::Counted.note();
                this
            }

            /// Adds a count to a raw pointer.
            ///
            /// # Safety
            ///
            /// As for [`from_raw`](Self::from_raw).
            ///
            /// # Examples
            ///
            /// ```
            #[doc = $import]
            /// let raw = Gc::into_raw(Gc::new(5));
            /// // SAFETY: two counts are made and two are given up.
            /// unsafe {
            ///     Gc::increment_strong_count(raw);
            ///     Gc::decrement_strong_count(raw);
            ///     assert_eq!(Gc::strong_count(&Gc::from_raw(raw)), 1);
            /// }
            /// ```
            #[inline]
            pub unsafe fn increment_strong_count(raw: *const T) {
                // SAFETY: by the caller's promise, and the count is not taken.
                let this = std::mem::ManuallyDrop::new(unsafe { Self::from_raw(raw) });
                Self::object(&this).increment();
            }

            /// Gives up a count of a raw pointer.
            /// [`increment_strong_count`](Self::increment_strong_count) has an example.
            ///
            /// # Safety
            ///
            /// As for [`from_raw`](Self::from_raw).
            #[inline]
            pub unsafe fn decrement_strong_count(raw: *const T) {
                // SAFETY: by the caller's promise.
                drop(unsafe { Self::from_raw(raw) });
            }
        }

        impl $pointer<dyn std::any::Any> {
            /// A typed pointer to the value.
            ///
            /// # Errors
            ///
            /// Gives the pointer back if the value is not a `T`, or is dead.
            ///
            /// # Examples
            ///
            /// ```
            #[doc = $import]
            /// let any = deferred_gc::unsize!(Gc::new(5_u8) => dyn std::any::Any);
            /// assert_eq!(*any.downcast::<u8>().unwrap(), 5);
            /// ```
            pub fn downcast<T: std::any::Any>(self) -> Result<$pointer<T>, Self> {
                if !Self::try_deref(&self).is_some_and(<dyn std::any::Any>::is::<T>) {
                    return Err(self);
                }
                // SAFETY: the value is a `T`, and the reference passes on.
                unsafe {
                    Self::object(&self).reveal::<T, $crate::pointer::unbox::Unread, $family>();
                    Ok($pointer::from_counted(Self::into_counted(self).cast()))
                }
            }
        }

        impl<T: ?Sized> std::ops::Deref for $pointer<T> {
            type Target = T;

            #[inline(always)]
            #[track_caller]
            fn deref(&self) -> &T {
                // SAFETY: a value that is alive stays so while a pointer to it is borrowed.
                unsafe { live_value(self.value) }
            }
        }

        impl<T: ?Sized> Clone for $pointer<T> {
            #[inline(always)]
            fn clone(&self) -> Self {
                // SAFETY: `self` keeps the cell.
                unsafe { Self::from_uncounted(self.value) }
            }
        }

        impl<T: Trace + Default + 'static> Default for std::pin::Pin<$pointer<T>> {
            #[cfg_attr(feature = "track-sites", track_caller)]
            fn default() -> Self {
                $pointer::pin(T::default())
            }
        }

        // A pointer to a file or a socket lends its handle.
        const _: () = {
            #[cfg(unix)]
            use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
            #[cfg(windows)]
            use std::os::windows::io::{AsHandle, AsSocket, BorrowedHandle, BorrowedSocket};

            #[cfg(unix)]
            $crate::pointer::surface::local::lend_handles!(
                $pointer, AsFd::as_fd -> BorrowedFd<'_>, AsRawFd::as_raw_fd -> RawFd
            );
            #[cfg(windows)]
            $crate::pointer::surface::local::lend_handles!(
                $pointer,
                AsHandle::as_handle -> BorrowedHandle<'_>,
                AsSocket::as_socket -> BorrowedSocket<'_>
            );
        };
    };
}

#[cfg(any(unix, windows))]
macro_rules! lend_handles {
    ($pointer:ident, $($trait:ident::$method:ident -> $handle:ty),*) => {$(
        impl<T: $trait + ?Sized> $trait for $pointer<T> {
            #[inline]
            fn $method(&self) -> $handle {
                T::$method(self)
            }
        }
    )*};
}

/// The `Weak` in scope wraps a `NonNull<T>`, and has `upgrade`.
macro_rules! local_weak_surface {
    (
        pointer: $pointer:ident,
        family: $family:ty,
        // The line that gives the examples their `Gc` and `Weak`.
        import: $import:literal,
    ) => {
        $crate::pointer::surface::weak::weak_surface! {
            pointer: pub(crate) $pointer,
            import: $import,
        }

        impl<T: Trace + 'static> $pointer<T> {
            /// Allocates a value that holds weak pointers to itself. They upgrade once `build`
            /// returns.
            ///
            /// ```
            #[doc = $import]
            /// #[derive(deferred_gc::Trace)]
            /// struct Widget {
            ///     me: Weak<Widget>,
            /// }
            ///
            /// let widget = Gc::new_cyclic(|me| Widget { me: me.clone() });
            /// assert!(Gc::ptr_eq(&widget.me.upgrade().unwrap(), &widget));
            /// ```
            #[cfg_attr(feature = "track-sites", track_caller)]
            pub fn new_cyclic(build: impl FnOnce(&Weak<T>) -> T) -> Self {
                let unbuilt = $crate::pointer::build::Unbuilt::<T>::new::<$family>();
                // SAFETY: `unbuilt` keeps the cell.
                let weak = unsafe { Weak::from_uncounted(unbuilt.place()) };
                let value = build(&weak);
                // SAFETY: the object's reference passes on.
                unsafe { Self::from_counted(unbuilt.finish(value)) }
            }
        }

        impl<T: ?Sized> Weak<T> {
            #[inline]
            pub(crate) fn live_object(&self) -> Option<Object> {
                self.object().filter(|object| object.has_value())
            }

            /// The number of counted pointers to the object, or 0 once the value is dead.
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// assert_eq!(Gc::downgrade(&five).strong_count(), 1);
            /// ```
            #[must_use]
            pub fn strong_count(&self) -> usize {
                self.live_object().map_or(0, Object::references)
            }

            /// The number of weak pointers to the object, or 0 once the value is dead.
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// assert_eq!(Gc::downgrade(&five).weak_count(), 1);
            /// ```
            #[must_use]
            pub fn weak_count(&self) -> usize {
                self.live_object().map_or(0, Object::weak_count)
            }

            /// Gives up the pointer but not its weak count.
            ///
            /// ```
            #[doc = $import]
            /// let five = Gc::new(5);
            /// let raw = Gc::downgrade(&five).into_raw();
            /// // SAFETY: it came from `into_raw`, and is taken back once.
            /// assert_eq!(unsafe { Weak::from_raw(raw) }.upgrade(), Some(five));
            /// ```
            #[must_use = "losing the pointer leaks the cell"]
            pub fn into_raw(self) -> *const T {
                std::mem::ManuallyDrop::new(self).as_ptr()
            }

            /// Takes back a pointer from [`Weak::into_raw`], which has an example.
            ///
            /// # Safety
            ///
            /// `raw` came from this pointer's own `into_raw` on this thread, for a `T` or a type
            /// that coerces to it, and has not been taken back yet.
            pub unsafe fn from_raw(raw: *const T) -> Self {
                // SAFETY: `into_raw` never returns null.
                Self(unsafe { NonNull::new_unchecked(raw.cast_mut()) })
            }
        }

        $crate::trace::leaf!([T: ?Sized] Weak<T> => Facts::WEAK_POINTER);
    };
}

#[cfg(any(unix, windows))]
pub(crate) use lend_handles;
pub(crate) use {local_surface, local_weak_surface};
