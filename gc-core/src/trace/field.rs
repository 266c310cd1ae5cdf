//! Lets the derive ask about a field by the type that it really has, not the one that was written.

use super::{Depth, Facts, Trace, Tracer, enter_field, inspect_untraced, leave_field};
use std::marker::PhantomData;

/// `Inferred<_>` is `_` in several tokens, so it can span the type that it stands for.
pub type Inferred<T> = T;

/// Carries a field's type from code that never runs to code that has no value to look at.
pub struct Field<T: ?Sized>(PhantomData<*mut T>);

impl<T: ?Sized> Field<T> {
    /// A field whose type is still to be inferred.
    pub const ANY: Self = Self(PhantomData);

    /// Settles the type. Nothing is coerced to a type that is not yet known.
    pub fn holds(self, _value: &T) {}
}

impl<T: Trace> Field<T> {
    /// Adds a traced field that looked as if it might be unsized, such as an alias of `Gc<dyn Any>`.
    #[inline]
    pub fn __add_to<D: Depth>(self, sum: &mut FieldSum) {
        T::__add_field::<D>(self, sum);
    }
}

/// Stands in for that method if the field really may be unsized.
pub trait UnsizedField: Sized {
    /// Adds a field of which nothing is known.
    #[inline]
    fn __add_to<D: Depth>(self, sum: &mut FieldSum) {
        sum.add_traced(Facts::POINTER.and(Facts::DESTRUCTOR), false);
    }
}

impl<T: ?Sized> UnsizedField for Field<T> {}

impl<T: ?Sized> Clone for Field<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Field<T> {}

/// A value for code that is type-checked and never runs.
pub fn absent<'a, T: ?Sized>() -> &'a T {
    unreachable!("only the type is wanted")
}

/// Notes a field that is not traced.
pub fn inspect_skipped<T: ?Sized>(tracer: &mut Tracer, name: &'static str, _value: &T) {
    enter_field(tracer, name);
    inspect_untraced::<T>(tracer);
    leave_field(tracer);
}

/// The facts of a struct or enum, gathered field by field.
pub struct FieldSum {
    facts: Facts,
    drops_a_traced_field: bool,
}

impl FieldSum {
    /// Starts from what the probe says of the type's own `Drop`.
    #[inline]
    pub fn new(own_drop: Facts) -> Self {
        Self { facts: own_drop, drops_a_traced_field: false }
    }

    /// Adds a field that is not traced.
    #[inline]
    pub fn add_skipped<T: ?Sized>(&mut self, _: Field<T>) {
        self.facts = self.facts.and(Facts::untraced::<T>());
    }

    #[inline]
    pub(super) fn add_traced(&mut self, facts: Facts, needs_drop: bool) {
        self.facts = self.facts.and(facts);
        self.drops_a_traced_field |= needs_drop;
    }

    #[inline]
    pub(super) fn is_worst(&self) -> bool {
        self.facts.is_worst()
    }

    /// The facts of the whole type. Moving its fields out checks the probe only if one is not
    /// `Copy`, so drop glue that no traced field explains counts as a destructor.
    #[inline]
    pub fn total(self, needs_drop: bool) -> Facts {
        let is_unexplained = needs_drop && !self.drops_a_traced_field;
        if is_unexplained { self.facts.and(Facts::DESTRUCTOR) } else { self.facts }
    }
}
