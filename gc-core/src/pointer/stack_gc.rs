//! The safe uncounted pointer.

use super::deref::{live_value, value_unless_dead};
use super::forward::forward_to_value;
use super::{Coerce, Gc, GcLink, StackSlot, coerced};
use crate::heap::Object;
use crate::stack::Protection;
use crate::trace::Trace;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};

/// Declares a [`StackSlot`], and a [`StackGc`] that holds an object in it.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, stack_gc};
///
/// stack_gc!(let five = &Gc::new(5));
/// assert_eq!(*five, 5);
/// ```
#[macro_export]
macro_rules! stack_gc {
    (let mut $name:ident $(: $type:ty)? = $gc:expr $(;)?) => {
        let mut slot = $crate::StackSlot::new();
        let mut $name $(: $type)? = $crate::StackSlot::hold(&mut slot, $gc);
    };
    (let $name:ident $(: $type:ty)? = $gc:expr $(;)?) => {
        let mut slot = $crate::StackSlot::new();
        let $name $(: $type)? = $crate::StackSlot::hold(&mut slot, $gc);
    };
}

/// A pointer that keeps its object alive without counting: a cursor that writes to nothing it
/// passes. It borrows the [`StackSlot`] in which the collector finds the object.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcLink, StackGc, Trace, stack_gc};
///
/// #[derive(Trace)]
/// struct Node {
///     value: u32,
///     next: GcLink<Node>,
/// }
///
/// let tail = Gc::new(Node { value: 2, next: GcLink::default() });
/// let head = Gc::new(Node { value: 1, next: tail.into() });
///
/// stack_gc!(let mut cursor = &head);
/// let mut sum = cursor.value;
/// while StackGc::follow(&mut cursor, |node| &node.next) {
///     sum += cursor.value;
/// }
/// assert_eq!(sum, 3);
/// ```
pub struct StackGc<'s, T: ?Sized> {
    value: NonNull<T>,
    slot: &'s mut StackSlot,
    protection: Protection,
}

impl StackSlot {
    /// An uncounted pointer to the object of `gc`. It may outlive `gc`.
    /// [`StackSlot`] has an example.
    #[inline]
    pub fn hold<T: ?Sized>(&mut self, gc: &Gc<T>) -> StackGc<'_, T> {
        // SAFETY: `gc` keeps the object.
        unsafe { StackGc::new(self, Gc::value(gc)) }
    }

    /// Allocates an object that only this slot keeps alive.
    ///
    /// ```
    /// assert_eq!(*deferred_gc::StackSlot::new().alloc(5), 5);
    /// ```
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn alloc<T: Trace + 'static>(&mut self, value: T) -> StackGc<'_, T> {
        self.hold(&Gc::new(value))
    }
}

impl<T: ?Sized> GcLink<T> {
    /// An uncounted pointer to the target, protected by `slot`.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink, StackSlot};
    /// let link = GcLink::from(Gc::new(1));
    /// let mut slot = StackSlot::new();
    /// assert_eq!(link.load(&mut slot).as_deref(), Some(&1));
    /// ```
    #[inline]
    pub fn load<'s>(&self, slot: &'s mut StackSlot) -> Option<StackGc<'s, T>> {
        // SAFETY: the link still holds the object.
        self.target().map(|value| unsafe { StackGc::new(slot, value) })
    }
}

impl<'s, T: ?Sized> StackGc<'s, T> {
    /// # Safety
    /// `value` is the whole value of an allocated object.
    #[inline(always)]
    unsafe fn new(slot: &'s mut StackSlot, value: NonNull<T>) -> Self {
        // SAFETY: by the caller's promise.
        let (protection, released) = slot.protect(unsafe { Object::from_value(value) });
        let this = Self { value, slot, protection };
        drop(released);
        this
    }

    /// # Safety
    /// As for [`Self::new`].
    #[inline(always)]
    unsafe fn move_to(&mut self, value: NonNull<T>) {
        // SAFETY: by the caller's promise.
        let (protection, released) =
            self.slot.protect_next(unsafe { Object::from_value(value) }, self.protection);
        // The release may panic, and the old value may be gone by then.
        (self.value, self.protection) = (value, protection);
        drop(released);
    }

    /// Moves along the link that `link` picks. At a null link it stays, and returns `false`.
    /// [`StackGc`] has an example.
    #[inline(always)]
    #[track_caller]
    pub fn follow(this: &mut Self, link: impl FnOnce(&T) -> &GcLink<T>) -> bool {
        let Some(next) = link(this).target() else { return false };
        // SAFETY: the link still holds the object.
        unsafe { this.move_to(next) };
        true
    }

    /// Like [`StackGc::follow`], for a pointer that is not in a [`GcLink`].
    ///
    /// ```
    /// # use deferred_gc::{Gc, StackGc, Trace, stack_gc};
    /// #[derive(Trace)]
    /// struct List(u32, Option<Gc<List>>);
    ///
    /// stack_gc!(let mut cursor = &Gc::new(List(1, Some(Gc::new(List(2, None))))));
    /// while StackGc::advance(&mut cursor, |list| list.1.as_ref()) {}
    /// assert_eq!(cursor.0, 2);
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn advance(this: &mut Self, next: impl FnOnce(&T) -> Option<&Gc<T>>) -> bool {
        let Some(next) = next(this).map(Gc::value) else { return false };
        // SAFETY: the pointer that was just borrowed still holds the object.
        unsafe { this.move_to(next) };
        true
    }

    /// Moves to the object of `gc`.
    ///
    /// ```
    /// # use deferred_gc::{Gc, StackGc, stack_gc};
    /// stack_gc!(let mut cursor = &Gc::new(1));
    /// StackGc::set(&mut cursor, &Gc::new(2));
    /// assert_eq!(*cursor, 2);
    /// ```
    #[inline]
    pub fn set(this: &mut Self, gc: &Gc<T>) {
        // SAFETY: `gc` holds the object.
        unsafe { this.move_to(Gc::value(gc)) };
    }

    /// A counted pointer to the object, which can be stored anywhere.
    ///
    /// ```
    /// # use deferred_gc::{Gc, StackGc, stack_gc};
    /// stack_gc!(let five = &Gc::new(5));
    /// assert_eq!(StackGc::to_gc(&five), Gc::new(5));
    /// ```
    #[inline]
    #[must_use]
    pub fn to_gc(this: &Self) -> Gc<T> {
        // SAFETY: the slot keeps the cell.
        unsafe { Gc::from_uncounted(this.value) }
    }

    /// The value, or `None` if it belongs to a dead cycle.
    ///
    /// ```
    /// # use deferred_gc::{Gc, StackGc, stack_gc};
    /// stack_gc!(let five = &Gc::new(5));
    /// assert_eq!(StackGc::try_deref(&five), Some(&5));
    /// ```
    #[inline]
    #[must_use]
    pub fn try_deref(this: &Self) -> Option<&T> {
        // SAFETY: the slot protects the object while `this` is borrowed.
        unsafe { value_unless_dead(this.value) }
    }

    /// Whether both point to the same object.
    ///
    /// ```
    /// # use deferred_gc::{Gc, StackGc, stack_gc};
    /// let five = Gc::new(5);
    /// stack_gc!(let mut cursor = &five);
    /// stack_gc!(let start = &five);
    /// assert!(StackGc::ptr_eq(&cursor, &start));
    /// StackGc::set(&mut cursor, &Gc::new(5));
    /// assert!(!StackGc::ptr_eq(&cursor, &start));
    /// ```
    #[inline]
    #[must_use]
    pub fn ptr_eq(this: &Self, other: &StackGc<'_, T>) -> bool {
        this.value.addr() == other.value.addr()
    }

    /// The address of the value.
    ///
    /// ```
    /// # use deferred_gc::{Gc, StackGc, stack_gc};
    /// let five = Gc::new(5);
    /// stack_gc!(let same = &five);
    /// assert_eq!(StackGc::as_ptr(&same), Gc::as_ptr(&five));
    /// ```
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        this.value.as_ptr()
    }
}

impl<T: ?Sized> Deref for StackGc<'_, T> {
    type Target = T;

    #[inline(always)]
    #[track_caller]
    fn deref(&self) -> &T {
        // SAFETY: the slot protects the object while `self` is borrowed.
        unsafe { live_value(self.value) }
    }
}

impl<T: ?Sized> Drop for StackGc<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.slot.clear();
    }
}

impl<'s, T: ?Sized> Coerce for StackGc<'s, T> {
    type Value = T;
    type To<U: ?Sized> = StackGc<'s, U>;

    #[inline]
    unsafe fn coerce<U: ?Sized>(
        self,
        coercion: impl FnOnce(*const T) -> *const U,
    ) -> StackGc<'s, U> {
        let this = ManuallyDrop::new(self);
        // SAFETY: the slot's borrow is moved, not copied.
        let slot = unsafe { ptr::read(&raw const this.slot) };
        StackGc { value: coerced(this.value, coercion), slot, protection: this.protection }
    }
}

forward_to_value!(StackGc<'_>);
