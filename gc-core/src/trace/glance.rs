//! A look at a value that is about to be allocated, which takes constant time.

use super::{Held, Trace};

/// The elements and boxes that a glance may look at. A value can be unwrapped and allocated again,
/// so nothing else pays for them.
const ALLOWANCE: usize = 128;

/// What is known of a new value.
#[derive(Clone, Copy, Debug)]
pub struct Glance {
    is_acyclic: bool,
    allowance: usize,
    held: Held,
}

impl Glance {
    /// For a value that does not exist yet.
    pub(crate) const UNSEEN: Self = Self { is_acyclic: false, allowance: 0, held: Held::NOTHING };

    #[inline(always)]
    pub(crate) fn at<T: Trace>(value: &T) -> Self {
        Self::within(value, ALLOWANCE)
    }

    /// For elements that are about to be copied, which pays for a look at each.
    #[inline]
    pub(crate) fn at_each<T: Trace>(elements: &[T]) -> Self {
        Self::within(elements, elements.len().saturating_mul(ALLOWANCE))
    }

    #[inline(always)]
    pub(crate) fn within<T: Trace + ?Sized>(value: &T, allowance: usize) -> Self {
        let mut glance = Self { is_acyclic: true, allowance, held: Held::NOTHING };
        value.__glance(&mut glance);
        glance
    }

    /// Whether the value can never be part of a cycle: its pointers cannot change through `&self`,
    /// and each leads to an object of which the same was true.
    #[inline]
    pub(crate) fn is_acyclic(&self) -> bool {
        self.is_acyclic
    }

    /// Its own buffers and handles. Those inside its containers are mostly left out.
    #[inline]
    pub(crate) fn held(&self) -> Held {
        self.held
    }

    #[inline(always)]
    pub(crate) fn note_acyclic(&mut self, is_acyclic: bool) {
        self.is_acyclic &= is_acyclic;
    }

    #[inline(always)]
    pub(crate) fn note_held(&mut self, held: Held) {
        self.held = self.held.plus(held);
    }

    /// Whether to look at so many parts that may hold pointers. If not, there may be a cycle.
    #[inline]
    pub(crate) fn enters(&mut self, parts: usize) -> bool {
        self.note_acyclic(parts <= self.allowance);
        self.allowance = self.allowance.wrapping_sub(parts);
        self.is_acyclic
    }
}
