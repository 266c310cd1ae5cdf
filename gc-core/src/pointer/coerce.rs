//! Unsizing on stable Rust, where only built-in pointers coerce.

use crate::trace::Field;
use std::ptr::NonNull;

/// Coerces a pointer's value to a trait object or a slice, as `as` does for a `Box`.
///
/// It takes a [`Gc`](crate::Gc), [`Weak`](crate::Weak), [`StackGc`](crate::StackGc),
/// [`GcRef`](crate::GcRef) or a pointer of [`rc`](crate::rc) or [`owner`](crate::owner). The trait
/// needs no `Trace` supertrait, because an object remembers its own type. A trait object can be
/// widened to a supertrait in the same way. The type may be `_` where that of the result is known.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, unsize};
/// use std::fmt::Display;
///
/// let shown: Gc<dyn Display> = unsize!(Gc::new(5) => _);
/// assert_eq!(shown.to_string(), "5");
/// assert_eq!(unsize!(Gc::new([1, 2]) => [i32]).len(), 2);
/// ```
#[macro_export]
macro_rules! unsize {
    ($pointer:expr => _) => {
        match $pointer {
            pointer => {
                let target = $crate::__private::Field::ANY;
                // The first branch meets the expected type before the closure has to know it.
                if false {
                    $crate::__private::coercion_result(&pointer, target)
                } else {
                    let coercion = $crate::__private::coercion_to(&pointer, target, |raw| raw);
                    // SAFETY: the closure does nothing but an implicit coercion.
                    unsafe { $crate::__private::Coerce::coerce(pointer, coercion) }
                }
            }
        }
    };
    ($pointer:expr => $type:ty) => {
        match $pointer {
            pointer => {
                let coercion = $crate::__private::coercion(&pointer, |raw| -> *const $type { raw });
                // SAFETY: the closure does nothing but an implicit coercion.
                unsafe { $crate::__private::Coerce::coerce(pointer, coercion) }
            }
        }
    };
}

/// A pointer that [`unsize!`] accepts.
#[diagnostic::on_unimplemented(
    message = "`unsize!` needs a managed pointer by value, not `{Self}`"
)]
pub trait Coerce {
    /// What it points to.
    type Value: ?Sized;
    /// The same kind of pointer to a `U`.
    type To<U: ?Sized>;

    /// Changes the pointer's type.
    ///
    /// # Safety
    /// `coercion` returns its argument, implicitly coerced.
    unsafe fn coerce<U: ?Sized>(
        self,
        coercion: impl FnOnce(*const Self::Value) -> *const U,
    ) -> Self::To<U>;
}

/// Tells type inference what the closure takes.
#[inline]
pub fn coercion<P: Coerce, U: ?Sized, F: FnOnce(*const P::Value) -> *const U>(
    _pointer: &P,
    coercion: F,
) -> F {
    coercion
}

/// Also tells it what the closure gives.
#[inline]
pub fn coercion_to<P: Coerce, U: ?Sized, F: FnOnce(*const P::Value) -> *const U>(
    _pointer: &P,
    _target: Field<U>,
    coercion: F,
) -> F {
    coercion
}

/// A result for code that is type-checked and never runs.
pub fn coercion_result<P: Coerce, U: ?Sized>(_pointer: &P, _target: Field<U>) -> P::To<U> {
    unreachable!("only the type is wanted")
}

/// Applies the coercion of an `unsize!`.
#[inline]
pub(crate) fn coerced<T: ?Sized, U: ?Sized>(
    pointer: NonNull<T>,
    coercion: impl FnOnce(*const T) -> *const U,
) -> NonNull<U> {
    NonNull::new(coercion(pointer.as_ptr()).cast_mut()).expect("a coercion keeps the address")
}
