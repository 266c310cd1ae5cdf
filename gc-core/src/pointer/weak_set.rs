//! A weak map with no values.

use super::{Gc, WeakMap};
use crate::trace::{Depth, Facts, MapVisitor, Trace, Tracer};
use std::fmt;

/// A set of objects that does not keep them alive. Members are compared by identity.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, WeakSet, collect};
///
/// let seen = WeakSet::new();
/// let (kept, removed) = (Gc::new(1), Gc::new(2));
/// assert!(seen.insert(&kept) && !seen.insert(&kept));
/// assert!(seen.insert(&removed) && seen.remove(&removed));
/// seen.insert(&Gc::new(3));
///
/// collect();
/// assert!(seen.contains(&kept) && seen.len() == 1);
/// assert!(seen.iter().eq([kept]));
/// seen.clear();
/// assert!(seen.is_empty());
/// ```
#[repr(transparent)]
pub struct WeakSet<T: ?Sized>(WeakMap<T, ()>);

impl<T: ?Sized> WeakSet<T> {
    /// An empty set. It allocates nothing. [`WeakSet`] has an example.
    #[must_use]
    pub const fn new() -> Self {
        Self(WeakMap::new())
    }

    /// Adds an object, and returns whether it was new. It allocates, and so may collect.
    /// [`WeakSet`] has an example.
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn insert(&self, member: &Gc<T>) -> bool
    where
        T: 'static,
    {
        !self.contains(member) && self.0.insert(member, ()).is_none()
    }

    /// Removes an object, and returns whether it was there. [`WeakSet`] has an example.
    pub fn remove(&self, member: &Gc<T>) -> bool {
        self.0.remove(member).is_some()
    }

    /// Whether the object is in the set. [`WeakSet`] has an example.
    #[must_use]
    pub fn contains(&self, member: &Gc<T>) -> bool {
        self.0.contains_key(member)
    }

    /// The number of members that no collection has found dead yet. [`WeakSet`] has an example.
    #[must_use]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no members. [`WeakSet`] has an example.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Removes every member. [`WeakSet`] has an example.
    pub fn clear(&self) {
        self.0.clear();
    }

    /// The members as they are now, in no particular order. The iterator keeps them alive.
    /// [`WeakSet`] has an example.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Gc<T>> + use<T> {
        self.0.keys()
    }
}

impl<T: ?Sized> Default for WeakSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized> fmt::Debug for WeakSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WeakSet").field("len", &self.len()).finish_non_exhaustive()
    }
}

// SAFETY: it is a `WeakMap`, with the same layout.
unsafe impl<T: ?Sized> Trace for WeakSet<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.0.trace(tracer);
    }

    #[inline(always)]
    fn __rc_map<M: MapVisitor>(map: &mut M, offset: usize) {
        WeakMap::<T, ()>::__rc_map(map, offset);
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::POINTER
    }
}
