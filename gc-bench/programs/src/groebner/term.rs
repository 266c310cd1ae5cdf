//! Monomials in up to seven variables, and terms with coefficients modulo a prime.

pub(super) const PRIME: u64 = 32_003;
pub(super) const VARIABLES: usize = 7;
const MAX_DEGREE: u8 = 127;
/// The spare top bit of each variable's byte.
const GUARDS: u64 = 0x0080_8080_8080_8080;

/// A product of variables, packed so that integer order is graded reverse lexicographic order:
/// the top byte is the degree, and byte `i` is 127 less the exponent of variable `i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Monomial(pub u64);

impl Monomial {
    const ONE: Self = Self(0x007f_7f7f_7f7f_7f7f);

    /// `None` if the degree is above 127.
    pub(super) fn new(exponents: [u8; VARIABLES]) -> Option<Self> {
        let degree = exponents.into_iter().try_fold(0, u8::checked_add);
        let mut bytes = [degree.filter(|&degree| degree <= MAX_DEGREE)?; 8];
        bytes[..VARIABLES].copy_from_slice(&exponents.map(|exponent| MAX_DEGREE - exponent));
        Some(Self(u64::from_le_bytes(bytes)))
    }

    fn exponent(self, variable: usize) -> u8 {
        MAX_DEGREE - self.0.to_le_bytes()[variable]
    }

    #[inline]
    pub(super) fn times(self, other: Self) -> Self {
        Self(self.0 + other.0 - Self::ONE.0)
    }

    #[inline]
    pub(super) fn over(self, divisor: Self) -> Self {
        Self(self.0 + Self::ONE.0 - divisor.0)
    }

    #[inline]
    pub(super) fn divides(self, other: Self) -> bool {
        (self.0 | GUARDS).wrapping_sub(other.0) & GUARDS == GUARDS
    }

    /// Reducing never raises a degree, so this is the only place where one can overflow.
    pub(super) fn lcm(self, other: Self) -> Self {
        Self::new(std::array::from_fn(|i| self.exponent(i).max(other.exponent(i))))
            .expect("the computation needs a degree above 127")
    }
}

/// A monomial times a coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    /// The product of variables.
    pub monomial: Monomial,
    /// From 1 to 32,002.
    pub coefficient: u64,
}

impl Term {
    /// Not a term: it marks the end of a list, and sorts below every real one.
    pub const END: Self = Self { monomial: Monomial(0), coefficient: 0 };

    /// The product.
    #[inline]
    pub fn times(self, other: Self) -> Self {
        let coefficient = self.coefficient * other.coefficient % PRIME;
        Self { monomial: self.monomial.times(other.monomial), coefficient }
    }

    /// The sum of two terms with the same monomial, unless they cancel.
    #[inline]
    pub fn plus(self, other: Self) -> Option<Self> {
        let coefficient = (self.coefficient + other.coefficient) % PRIME;
        (coefficient != 0).then_some(Self { coefficient, ..self })
    }

    /// The constant that makes this term's coefficient 1, by Fermat's little theorem.
    pub(super) fn normaliser(self) -> Self {
        let bits = (0..=PRIME.ilog2()).rev().map(|bit| (PRIME - 2) >> bit & 1);
        let coefficient =
            bits.fold(1, |power, bit| power * power * self.coefficient.pow(bit as u32) % PRIME);
        Self { monomial: Monomial::ONE, coefficient }
    }
}
