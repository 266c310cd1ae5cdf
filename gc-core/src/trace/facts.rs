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

/// The most that the values of a type hold, and do when they are dropped. It is what
/// [`Trace::trace_facts`] returns. Join those that apply with [`and`](Self::and).
///
/// A type that states its facts without [`unknown`](Self::unknown) also promises that `trace`
/// reports the same pointers each time, for as long as no other code runs. A part that it cannot
/// look into just now is no exception if it calls [`Tracer::skip_busy_part`](super::Tracer::skip_busy_part).
///
/// # Examples
///
/// ```
/// use deferred_gc::{Depth, Facts, RcMap, Trace, Tracer};
///
/// struct Stack<T> {
///     top: Option<T>,
///     rest: Box<[T]>,
/// }
///
/// // SAFETY: reports each element once, and has no `Drop` of its own.
/// unsafe impl<T: Trace> Trace for Stack<T> {
///     fn trace(&self, tracer: &mut Tracer) {
///         self.top.trace(tracer);
///         self.rest.trace(tracer);
///     }
///
///     fn trace_facts<D: Depth>() -> Facts {
///         Option::<T>::trace_facts::<D>().and(Facts::container::<T, D>())
///     }
/// }
///
/// assert!(RcMap::of::<Stack<u8>>().is_leaf());
/// assert_eq!(Facts::untraced::<u8>(), Facts::PLAIN);
/// assert_eq!(Facts::untraced::<String>(), Facts::DESTRUCTOR);
/// assert_eq!(Facts::unknown::<String>().and(Facts::DESTRUCTOR), Facts::unknown::<String>());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Facts {
    pub(crate) holds_pointers: bool,
    pub(crate) drop_glue: DropGlue,
    /// Whether a hand-written `trace` may be called, which need not report the same each time.
    /// It is not kept up for a type whose drop glue is [`DropGlue::UserCode`].
    pub(crate) is_traced_by_hand: bool,
    /// Whether `trace` may note a buffer or a handle.
    pub(crate) is_worth_measuring: bool,
}

impl Facts {
    /// Plain data: no pointer is reported, and nothing needs dropping. [`Facts`] has an example.
    pub const PLAIN: Self = Self {
        holds_pointers: false,
        drop_glue: DropGlue::Pointers,
        is_traced_by_hand: false,
        is_worth_measuring: false,
    };
    /// It may report pointers, and dropping it only drops those. The collector may release them
    /// itself instead. [`Tracer::report_raw`](super::Tracer::report_raw) has an example.
    pub const POINTER: Self = Self { holds_pointers: true, ..Self::PLAIN };
    /// A weak pointer.
    pub(crate) const WEAK_POINTER: Self = Self { drop_glue: DropGlue::WeakPointers, ..Self::PLAIN };
    /// Dropping it only frees memory, so it may be dropped at any moment, in any order, on the spot
    /// or after the objects that it points to.
    ///
    /// The drop must not panic. It may drop a [`Gc`](crate::Gc) or a [`Weak`](crate::Weak), but
    /// must not use this library in any other way, not even to dereference or clone a pointer.
    /// [`Tracer::walk_indexed`](super::Tracer::walk_indexed) has an example.
    pub const BUFFER: Self =
        Self { drop_glue: DropGlue::Buffers, is_worth_measuring: true, ..Self::PLAIN };
    /// Dropping it may do anything. It goes in order, and only where destructors may run. That
    /// is so of whatever holds an [`Rc`](crate::rc::Rc) or an [`Owner`](crate::owner::Owner).
    /// [`Facts`] has an example.
    pub const DESTRUCTOR: Self = Self { drop_glue: DropGlue::UserCode, ..Self::BUFFER };
    /// The same, from what notes no buffer or handle itself: a derived type's `Drop`, or a pointer.
    pub(crate) const BARE_DESTRUCTOR: Self = Self { drop_glue: DropGlue::UserCode, ..Self::PLAIN };

    /// The facts of `T`, to the depth that the collector uses.
    #[inline]
    pub(crate) fn of<T: Trace>() -> Self {
        T::trace_facts::<UsualDepth>()
    }

    /// Those of a part that is a `T` and is never traced. [`Facts`] has an example.
    #[inline]
    #[must_use]
    pub const fn untraced<T: ?Sized>() -> Self {
        if needs_drop::<T>() { Self::DESTRUCTOR } else { Self::PLAIN }
    }

    /// Those of a traced `T` of which nothing is known, such as a trait object.
    /// [`Facts`] has an example.
    #[inline]
    #[must_use]
    pub const fn unknown<T: ?Sized>() -> Self {
        let drop_glue = if needs_drop::<T>() { DropGlue::UserCode } else { DropGlue::WeakPointers };
        Self { holds_pointers: true, drop_glue, is_traced_by_hand: true, is_worth_measuring: true }
    }

    /// Those of a buffer of `T`s on the heap. Use it there in place of `T::trace_facts`, which
    /// would not end for a type that contains itself. [`Facts`] has an example.
    #[inline]
    #[must_use]
    pub fn container<T: Trace, D: Depth>() -> Self {
        Self::BUFFER.and(if const { D::EXHAUSTED } {
            Self::unknown::<T>()
        } else {
            T::trace_facts::<D::Less>()
        })
    }

    /// Those of a value made of both parts. [`Facts`] has an example.
    #[inline]
    #[must_use]
    pub const fn and(self, other: Self) -> Self {
        let is_worse = other.drop_glue as u8 > self.drop_glue as u8;
        Self {
            holds_pointers: self.holds_pointers | other.holds_pointers,
            drop_glue: if is_worse { other.drop_glue } else { self.drop_glue },
            is_traced_by_hand: self.is_traced_by_hand | other.is_traced_by_hand,
            is_worth_measuring: self.is_worth_measuring | other.is_worth_measuring,
        }
    }

    /// Whether no further part can change what the collector does.
    #[inline]
    pub(crate) fn is_worst(self) -> bool {
        self.holds_pointers && self.is_worth_measuring && self.drop_glue == DropGlue::UserCode
    }
}

/// How many nested containers a question about a type may still look through. Only the library
/// implements it. [`Facts`] has an example.
pub trait Depth: Levels {}

impl<D: Levels> Depth for D {}

pub trait Levels {
    const EXHAUSTED: bool;
    /// Whether the value lies in the heap of `sync`.
    const IS_FOR_SHARED_HEAP: bool = false;
    type Less: Levels;
}

pub(crate) type UsualDepth = Deeper<Deeper<Surface>>;

pub(crate) struct Surface;
pub(crate) struct Deeper<D>(D);

impl Levels for Surface {
    const EXHAUSTED: bool = true;
    type Less = Self;
}

impl<D: Levels> Levels for Deeper<D> {
    const EXHAUSTED: bool = false;
    type Less = D;
}
