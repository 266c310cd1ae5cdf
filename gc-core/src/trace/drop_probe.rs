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
    pub const __OWN_DROP: Facts = Facts::DESTRUCTOR;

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
