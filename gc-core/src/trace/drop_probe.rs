//! Lets the derive ask whether a type has a `Drop` implementation of its own.
//!
//! `DropProbe::<T>::__OWN_DROP` names the inherent constant if `T: Drop` can be proved, and the
//! trait's otherwise. A bound in scope can defeat the proof, by hiding the value of an associated
//! type that the `Drop` depends on. So the derive checks a "no" with `__subject`.

use super::Facts;
use std::marker::PhantomData;

/// Carries the question about `T`.
pub struct DropProbe<T: ?Sized>(PhantomData<T>);

#[expect(drop_bounds, reason = "drop glue of fields is accounted for separately")]
impl<T: ?Sized + Drop> DropProbe<T> {
    /// The answer for a type that implements `Drop`.
    pub const __OWN_DROP: Facts = Facts::BARE_DESTRUCTOR;

    /// A value whose fields a pattern borrows.
    pub fn __subject<'a>() -> Box<&'a T> {
        unreachable!("only the type is wanted")
    }
}

/// Supplies the answer when the inherent items do not apply.
pub trait WithoutDrop<T: ?Sized> {
    /// The answer for a type that does not implement `Drop`.
    const __OWN_DROP: Facts = Facts::PLAIN;

    /// A value whose fields a pattern moves. It is boxed because it may be unsized.
    fn __subject() -> Box<T> {
        unreachable!("only the type is wanted")
    }
}

impl<T: ?Sized> WithoutDrop<T> for DropProbe<T> {}

/// Asks in the same way whether `T` is sized. If it may not be, its fields cannot be moved out.
pub struct SizeProbe<T: ?Sized>(PhantomData<T>);

impl<T> SizeProbe<T> {
    /// What to add to an answer that has been checked.
    pub const __UNCHECKED: Facts = Facts::PLAIN;

    /// The subject as it is.
    pub fn __if_sized<S>(subject: S) -> S {
        subject
    }
}

/// Supplies the answer when the inherent items do not apply.
pub trait MaybeUnsized<T: ?Sized> {
    /// What to add to an answer that cannot be checked.
    const __UNCHECKED: Facts = Facts::DESTRUCTOR;

    /// A value whose fields a pattern borrows.
    fn __if_sized<'a, S>(_subject: S) -> Box<&'a T> {
        unreachable!("only the type is wanted")
    }
}

impl<T: ?Sized> MaybeUnsized<T> for SizeProbe<T> {}
