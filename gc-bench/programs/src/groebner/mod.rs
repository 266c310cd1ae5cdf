//! Gröbner bases modulo a prime, over any representation of polynomials.

mod boxed;
mod buchberger;
mod parse;
mod term;

pub use boxed::BoxedPolynomial;
pub use buchberger::reduced_basis;
pub use parse::parse;
pub use term::{Monomial, Term};

/// The generators of the ideal that the benchmark uses.
pub const CYCLIC_6: &str = include_str!("../../ideals/cyclic-6.txt");
/// Its reduced basis, from an independent implementation.
pub const CYCLIC_6_BASIS: &str = include_str!("../../ideals/cyclic-6.basis.txt");

/// What Buchberger's algorithm needs of a polynomial.
pub trait Polynomial {
    /// Takes terms that are not zero, in descending order.
    fn from_terms(terms: &[Term]) -> Self;

    /// The greatest term, unless the polynomial is zero.
    fn leading(&self) -> Option<Term>;

    /// Removes that term.
    fn remove_leading(&mut self);

    /// Adds `factor * other` in place.
    fn add_multiple(&mut self, factor: Term, other: &Self);
}
