//! The uncounted pointer.

use super::gc::{Gc, panic_on_dead};
use crate::pointer::forward::forward_to_value;
use crate::sync::collector::{Guard, Local};
use crate::sync::heap::Object;
use std::any::type_name;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

/// A value is aligned at least as its header is, so this bit of its address is free.
const DEAD: usize = 1;

/// A pointer that a [`Guard`] keeps alive instead of a count. Copying and dropping it are free.
///
/// # Examples
///
/// ```
/// use deferred_gc::Trace;
/// use deferred_gc::sync::{self, AtomicGc, Gc};
///
/// #[derive(Trace)]
/// struct Node(u32, AtomicGc<Node>);
///
/// let list = (1..=3).fold(AtomicGc::null(), |rest, n| Gc::new(Node(n, rest)).into());
///
/// let guard = sync::pin();
/// let (mut cursor, mut sum) = (list.load(&guard), 0);
/// while let Some(node) = cursor {
///     sum += node.0;
///     cursor = node.1.load(&guard);
/// }
/// assert_eq!(sum, 6);
/// ```
pub struct Snapshot<'g, T: ?Sized> {
    /// The value's address, with `DEAD` set if it is dead. That never changes during a snapshot.
    marked: NonNull<T>,
    borrows: PhantomData<&'g T>,
}

// SAFETY: it can become a `Gc`, so it has the same bounds. The guard's thread stays pinned for `'g`
// wherever the snapshot goes.
unsafe impl<T: ?Sized + Send + Sync> Send for Snapshot<'_, T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Send + Sync> Sync for Snapshot<'_, T> {}

impl<T: ?Sized> Gc<T> {
    /// A snapshot that can outlive this pointer, as for
    /// [`compare_exchange`](super::AtomicGc::compare_exchange). From now on the value is destroyed
    /// as one that has been in an `AtomicGc` is.
    ///
    /// ```
    /// # use deferred_gc::sync::{self, Gc};
    /// let guard = sync::pin();
    /// let five = Gc::snapshot(&Gc::new(5), &guard);
    /// assert_eq!(*five, 5);
    /// ```
    #[inline]
    #[must_use]
    pub fn snapshot<'g>(this: &Self, guard: &'g Guard) -> Snapshot<'g, T> {
        Self::object(this).publish();
        // SAFETY: it is published, and has a count while `guard` lives.
        unsafe { Snapshot::new(Self::value(this), guard) }
    }
}

impl<'g, T: ?Sized> Snapshot<'g, T> {
    /// # Safety
    /// `value` is the whole value of a published object. Under this guard it was read from a `Gc`
    /// or an `AtomicGc` that is still borrowed.
    #[inline(always)]
    pub(super) unsafe fn new(value: NonNull<T>, _guard: &'g Guard) -> Self {
        // SAFETY: the count that it was read from keeps the cell, or else the guard does.
        let object = unsafe { Object::from_value(value) };
        if object.is_at_rest() || Local::protect(object) {
            return Self { marked: value, borrows: PhantomData };
        }
        Self { marked: value.map_addr(|address| address | DEAD), borrows: PhantomData }
    }

    #[inline(always)]
    fn value(this: Self) -> NonNull<T> {
        // SAFETY: this is the address that was marked.
        unsafe { NonNull::new_unchecked(this.marked.as_ptr().map_addr(|address| address & !DEAD)) }
    }

    #[inline(always)]
    fn object(this: Self) -> Object {
        // SAFETY: the guard keeps the cell.
        unsafe { Object::from_value(Self::value(this)) }
    }

    /// The value, for as long as the guard lives. `Deref` lends it only as long as the snapshot,
    /// and panics in the same case.
    ///
    /// ```
    /// # use deferred_gc::sync::{self, AtomicGc, Gc, Snapshot};
    /// let guard = sync::pin();
    /// assert_eq!(AtomicGc::from(Gc::new(5)).load(&guard).map(Snapshot::get), Some(&5));
    /// ```
    #[inline(always)]
    #[must_use]
    #[track_caller]
    pub fn get(this: Self) -> &'g T {
        let Some(value) = Self::try_deref(this) else { panic_on_dead(type_name::<T>()) };
        value
    }

    /// The value, or `None` if it belongs to a dead cycle, as for [`Gc::try_deref`].
    ///
    /// ```
    /// # use deferred_gc::sync::{self, Gc, Snapshot};
    /// assert_eq!(Snapshot::try_deref(Gc::snapshot(&Gc::new(5), &sync::pin())), Some(&5));
    /// ```
    #[inline(always)]
    #[must_use]
    pub fn try_deref(this: Self) -> Option<&'g T> {
        let is_dead = this.marked.addr().get() & DEAD != 0;
        // SAFETY: a value that was alive when the snapshot touched it outlives the guard.
        if is_dead { None } else { Some(unsafe { this.marked.as_ref() }) }
    }

    /// A counted pointer to the value, even if it had none left.
    ///
    /// ```
    /// # use deferred_gc::sync::{self, AtomicGc, Gc, Snapshot};
    /// let five = AtomicGc::from(Gc::new(5)).load(&sync::pin()).map(Snapshot::to_gc);
    /// sync::collect();
    /// assert_eq!(five.as_deref(), Some(&5));
    /// ```
    #[inline]
    #[must_use]
    pub fn to_gc(this: Self) -> Gc<T> {
        Self::object(this).increment_from_snapshot();
        // SAFETY: the count was just made.
        unsafe { Gc::from_counted(Self::value(this)) }
    }

    /// Whether both point to the same object.
    ///
    /// ```
    /// # use deferred_gc::sync::{self, Gc, Snapshot};
    /// let (five, guard) = (Gc::new(5), sync::pin());
    /// let snapshot = Gc::snapshot(&five, &guard);
    /// assert!(Snapshot::ptr_eq(snapshot, Gc::snapshot(&five, &guard)));
    /// assert_eq!(Snapshot::as_ptr(snapshot), Gc::as_ptr(&five));
    /// ```
    #[inline]
    #[must_use]
    pub fn ptr_eq(this: Self, other: Snapshot<'_, T>) -> bool {
        Self::object(this) == Snapshot::object(other)
    }

    /// The address of the value. [`Snapshot::ptr_eq`] has an example.
    #[inline]
    #[must_use]
    pub fn as_ptr(this: Self) -> *const T {
        Self::value(this).as_ptr()
    }
}

impl<T: ?Sized> Deref for Snapshot<'_, T> {
    type Target = T;

    #[inline(always)]
    #[track_caller]
    fn deref(&self) -> &T {
        Self::get(*self)
    }
}

impl<T: ?Sized> Clone for Snapshot<'_, T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Snapshot<'_, T> {}

forward_to_value!(Snapshot<'_>, *);
