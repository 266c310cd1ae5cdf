//! What is known of a type without looking at a value.

use super::Trace;
use std::mem::needs_drop;

/// The most that dropping a value can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum DropGlue {
    /// It releases the pointers that `trace` reports, and nothing else.
    Pointers,
    /// It may also release weak pointers, or keep a pointer that it reports.
    WeakPointers,
    /// It may also free buffers, but runs none of the user's code.
    Buffers,
    /// It may run anything.
    UserCode,
}

/// Upper bounds on what the values of a type hold and do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Facts {
    pub(crate) holds_pointers: bool,
    pub(crate) drop_glue: DropGlue,
    /// Whether a hand-written `trace` may be called, which need not report the same each time.
    /// It is not kept up for a type whose drop glue is [`DropGlue::UserCode`].
    pub(crate) is_traced_by_hand: bool,
}

impl Facts {
    /// Plain data, and the identity of [`Facts::and`].
    pub const PLAIN: Self =
        Self { holds_pointers: false, drop_glue: DropGlue::Pointers, is_traced_by_hand: false };
    /// A counted pointer.
    pub(crate) const POINTER: Self = Self { holds_pointers: true, ..Self::PLAIN };
    /// A weak pointer.
    pub(crate) const WEAK_POINTER: Self = Self { drop_glue: DropGlue::WeakPointers, ..Self::PLAIN };
    /// A heap buffer of plain data.
    pub(crate) const BUFFER: Self = Self { drop_glue: DropGlue::Buffers, ..Self::PLAIN };
    /// A `Drop` implementation of the user's.
    pub const DESTRUCTOR: Self = Self { drop_glue: DropGlue::UserCode, ..Self::PLAIN };

    /// The facts of `T`, to the depth that the collector uses.
    #[inline]
    pub(crate) fn of<T: Trace>() -> Self {
        T::__facts::<Deeper<Deeper<Surface>>>()
    }

    /// The facts of a `T` that is never traced.
    #[inline]
    pub const fn untraced<T: ?Sized>() -> Self {
        if needs_drop::<T>() { Self::DESTRUCTOR } else { Self::PLAIN }
    }

    /// The facts of a traced `T` of which nothing is known.
    #[inline]
    pub(crate) const fn unknown<T: ?Sized>() -> Self {
        let drop_glue = if needs_drop::<T>() { DropGlue::UserCode } else { DropGlue::WeakPointers };
        Self { holds_pointers: true, drop_glue, is_traced_by_hand: true }
    }

    /// The facts of a container that keeps `T`s on the heap.
    ///
    /// A type can contain itself only through such a container, so spending one level of depth
    /// here is what makes the question end.
    #[inline]
    pub(crate) fn container<T: Trace, D: Depth>() -> Self {
        Self::BUFFER.and(if const { D::EXHAUSTED } {
            Self::unknown::<T>()
        } else {
            T::__facts::<D::Less>()
        })
    }

    /// The facts of a value made of both parts.
    #[inline]
    #[must_use]
    pub const fn and(self, other: Self) -> Self {
        let is_worse = other.drop_glue as u8 > self.drop_glue as u8;
        Self {
            holds_pointers: self.holds_pointers | other.holds_pointers,
            drop_glue: if is_worse { other.drop_glue } else { self.drop_glue },
            is_traced_by_hand: self.is_traced_by_hand | other.is_traced_by_hand,
        }
    }

    /// Whether no further part can change what the collector does.
    #[inline]
    #[must_use]
    pub fn is_worst(self) -> bool {
        matches!(self, Self { holds_pointers: true, drop_glue: DropGlue::UserCode, .. })
    }
}

/// How many nested containers a question about a type may still look through.
pub trait Depth {
    /// Whether none is left.
    const EXHAUSTED: bool;
    /// One fewer.
    type Less: Depth;
}

struct Surface;
struct Deeper<D>(D);

impl Depth for Surface {
    const EXHAUSTED: bool = true;
    type Less = Self;
}

impl<D: Depth> Depth for Deeper<D> {
    const EXHAUSTED: bool = false;
    type Less = D;
}
