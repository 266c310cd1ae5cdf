//! Lets the derive ask whether a type has a `Drop` implementation of its own.
//!
//! `DropProbe::<T>::__OWN_DROP` names the inherent constant if `T: Drop` can be proved, and the
//! trait's otherwise. The answer is exact for a generic struct or enum too, because a `Drop`
//! implementation may have no bounds beyond the type's own. For a bare type parameter it is not.

use super::Facts;
use std::marker::PhantomData;

/// Carries the question about `T`.
pub struct DropProbe<T: ?Sized>(PhantomData<T>);

#[expect(drop_bounds, reason = "drop glue of fields is accounted for separately")]
impl<T: ?Sized + Drop> DropProbe<T> {
    /// The answer for a type that implements `Drop`.
    pub const __OWN_DROP: Facts = Facts::DESTRUCTOR;
}

/// Supplies the answer when the inherent constant does not apply.
pub trait WithoutDrop {
    /// The answer for a type that does not implement `Drop`.
    const __OWN_DROP: Facts = Facts::PLAIN;
}

impl<T: ?Sized> WithoutDrop for DropProbe<T> {}
