//! The mutable pointer field.

use super::Gc;
use super::deref::live_value;
use crate::collector::{NoCollect, Operation};
use crate::heap::Object;
use crate::trace::{Depth, Facts, MapVisitor, Trace, Tracer};
use std::cell::Cell;
use std::fmt;
use std::ptr::NonNull;

/// A nullable pointer that can be changed through a shared reference.
///
/// It does the job of `RefCell<Option<Gc<T>>>` with no flag, and is never borrowed. It is one
/// word if `T` is sized.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcLink, Trace};
///
/// #[derive(Trace, Default)]
/// struct Node {
///     next: GcLink<Node>,
/// }
///
/// let node = Gc::new(Node::default());
/// node.next.set(Some(node.clone()));
/// assert!(Gc::ptr_eq(&node.next.get().unwrap(), &node));
/// ```
#[repr(transparent)]
pub struct GcLink<T: ?Sized>(Cell<Option<Gc<T>>>);

impl<T: ?Sized> GcLink<T> {
    /// A link to `target`, or a null one.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink};
    /// assert!(GcLink::new(Some(Gc::new(1))).is_some());
    /// ```
    #[inline]
    pub const fn new(target: Option<Gc<T>>) -> Self {
        Self(Cell::new(target))
    }

    /// The target's value. The link may be all that keeps it.
    #[inline(always)]
    pub(super) fn target(&self) -> Option<NonNull<T>> {
        // SAFETY: nothing changes the cell during this short borrow.
        unsafe { &*self.0.as_ptr() }.as_ref().map(Gc::value)
    }

    /// A counted pointer to the target.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink};
    /// assert_eq!(GcLink::from(Gc::new(1)).get().as_deref(), Some(&1));
    /// ```
    #[inline]
    #[must_use]
    pub fn get(&self) -> Option<Gc<T>> {
        // SAFETY: the link still holds the object.
        self.target().map(|value| unsafe { Gc::from_uncounted(value) })
    }

    /// Points the link at `target`.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink};
    /// let link = GcLink::from(Gc::new(1));
    /// link.set(None);
    /// assert!(link.is_none());
    /// ```
    #[inline]
    pub fn set(&self, target: Option<Gc<T>>) {
        drop(self.0.replace(target));
    }

    /// Points the link at `target`, and returns what it pointed at.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink};
    /// assert_eq!(GcLink::from(Gc::new(1)).replace(Some(Gc::new(2))), Some(Gc::new(1)));
    /// ```
    #[inline]
    pub fn replace(&self, target: Option<Gc<T>>) -> Option<Gc<T>> {
        self.0.replace(target)
    }

    /// Makes the link null, and returns what it pointed at.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink};
    /// assert_eq!(GcLink::from(Gc::new(1)).take(), Some(Gc::new(1)));
    /// ```
    #[inline]
    pub fn take(&self) -> Option<Gc<T>> {
        self.0.take()
    }

    /// The pointer that the link holds.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink};
    /// assert_eq!(GcLink::from(Gc::new(1)).into_inner(), Some(Gc::new(1)));
    /// ```
    #[inline]
    pub fn into_inner(self) -> Option<Gc<T>> {
        self.0.into_inner()
    }

    /// Whether the link has a target. [`GcLink::new`] has an example.
    #[inline]
    #[must_use]
    pub fn is_some(&self) -> bool {
        self.target().is_some()
    }

    /// Whether the link is null. [`GcLink::set`] has an example.
    #[inline]
    #[must_use]
    pub fn is_none(&self) -> bool {
        self.target().is_none()
    }

    /// The target, with no count and no slot. It stays valid for as long as the guard lives, even
    /// if the link changes.
    ///
    /// # Panics
    ///
    /// If the target is a member of a dead cycle.
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink, no_collect};
    /// let link = GcLink::from(Gc::new(1));
    /// let guard = no_collect();
    /// let one = link.peek(&guard);
    /// link.set(None);
    /// assert_eq!(one, Some(&1));
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn peek<'g>(&self, guard: &'g NoCollect) -> Option<&'g T> {
        guard.note_peek();
        let target = self.target()?;
        Operation::Uncounted.note();
        // SAFETY: the link still holds the object, and under a guard no shared object dies.
        Some(unsafe { live_value(target) })
    }
}

// SAFETY: it is an `Option<Gc<T>>`, which no one borrows, with the same layout.
unsafe impl<T: ?Sized> Trace for GcLink<T> {
    #[inline(always)]
    fn trace(&self, tracer: &mut Tracer) {
        if let Some(value) = self.target() {
            // SAFETY: the link holds the object.
            tracer.report_from(self.0.as_ptr().addr(), unsafe { Object::from_value(value) });
        }
    }

    #[inline]
    fn __inspect(&self, tracer: &mut Tracer) {
        self.trace(tracer);
    }

    #[inline(always)]
    fn __rc_map<V: MapVisitor>(map: &mut V, offset: usize) {
        <Option<Gc<T>>>::__rc_map(map, offset);
    }

    #[inline(always)]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::POINTER
    }
}

impl<T: ?Sized> Default for GcLink<T> {
    #[inline]
    fn default() -> Self {
        Self::new(None)
    }
}

/// A second link to the same target.
impl<T: ?Sized> Clone for GcLink<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<T: ?Sized> From<Gc<T>> for GcLink<T> {
    #[inline]
    fn from(target: Gc<T>) -> Self {
        Self::new(Some(target))
    }
}

impl<T: ?Sized> From<Option<Gc<T>>> for GcLink<T> {
    #[inline]
    fn from(target: Option<Gc<T>>) -> Self {
        Self::new(target)
    }
}

impl<T: ?Sized + PartialEq> PartialEq for GcLink<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: ?Sized + Eq> Eq for GcLink<T> {}

impl<T: ?Sized + PartialOrd> PartialOrd for GcLink<T> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: ?Sized + Ord> Ord for GcLink<T> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.get().cmp(&other.get())
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for GcLink<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}
