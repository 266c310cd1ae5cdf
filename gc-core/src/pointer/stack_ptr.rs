//! The unsafe uncounted pointer, as Detlefs published it.

use super::deref::{live_value, value_unless_dead};
use super::forward::forward_to_value;
use super::{Gc, GcLink};
use crate::collector::{Collector, Operation};
use crate::heap::{Object, Tag};
use std::ops::Deref;
use std::ptr::NonNull;

/// A plain, `Copy` pointer that keeps its object alive by being found on the stack.
///
/// Prefer [`StackGc`](crate::StackGc), which is safe. Once a thread has made a `StackPtr`:
///
/// - its drains scan the whole stack and the registers, and accept any word that points into an
///   object, so a stale word can keep garbage through a [`collect`](crate::collect);
/// - nothing is collected while the thread runs on another stack, such as a coroutine's.
///
/// [`Gc::try_unwrap`] refuses an object that has ever had one. Where the stack cannot be scanned
/// (on other targets, on a coroutine's stack, under AddressSanitizer) the object lives until
/// its thread ends.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, StackPtr, collect};
///
/// // SAFETY: the pointer stays in a local, and borrows nothing outside the object.
/// let five = unsafe { StackPtr::new(&Gc::new(5)) };
/// collect();
/// assert_eq!(*five, 5);
/// ```
#[repr(transparent)]
pub struct StackPtr<T: ?Sized>(pub(super) NonNull<T>);

impl<T: ?Sized> StackPtr<T> {
    /// A pointer to the object of `gc`. It may outlive `gc`.
    ///
    /// # Safety
    ///
    /// Whenever the collector may run while no counted pointer holds the object:
    ///
    /// 1. Every copy, and every borrow from one, that is used later is a local variable or
    ///    argument on this thread's own stack: not in a `Box`, a static, a future or a coroutine.
    ///    One made by a destructor or finalizer is not used after that returns.
    /// 2. After the last use of a borrow of data *outside* the object, such as the elements of
    ///    its `Vec`, [`StackPtr::keep_alive`] is called. The optimiser may otherwise discard the
    ///    last pointer to the object first.
    #[inline]
    #[must_use]
    pub unsafe fn new(gc: &Gc<T>) -> Self {
        expose(Gc::object(gc));
        Self(Gc::value(gc))
    }

    /// A pointer to the target of a link.
    ///
    /// # Safety
    ///
    /// As for [`StackPtr::new`].
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcLink, StackPtr};
    /// let link = GcLink::from(Gc::new(5));
    /// // SAFETY: the pointer stays in a temporary.
    /// assert_eq!(unsafe { StackPtr::from_link(&link) }.as_deref(), Some(&5));
    /// ```
    #[inline]
    #[must_use]
    pub unsafe fn from_link(link: &GcLink<T>) -> Option<Self> {
        let value = link.target()?;
        // SAFETY: the link still holds the object.
        expose(unsafe { Object::from_value(value) });
        Some(Self(value))
    }

    /// Keeps the object alive up to this call.
    ///
    /// ```
    /// # use deferred_gc::{Gc, StackPtr, collect};
    /// // SAFETY: the pointer is a local, and is kept alive past the last use of `elements`.
    /// let list = unsafe { StackPtr::new(&Gc::new(vec![1, 2])) };
    /// let elements = list.as_slice();
    /// collect();
    /// assert_eq!(elements, [1, 2]);
    /// StackPtr::keep_alive(list);
    /// ```
    #[inline(always)]
    pub fn keep_alive(this: Self) {
        crate::stack::keep_in_sight(this.0.cast());
    }

    /// A counted pointer to the object.
    ///
    /// ```
    /// # use deferred_gc::{Gc, StackPtr};
    /// let five = Gc::new(5);
    /// // SAFETY: a counted pointer holds the object throughout.
    /// let plain = unsafe { StackPtr::new(&five) };
    /// assert!(Gc::ptr_eq(&StackPtr::to_gc(&plain), &five));
    /// let copy = plain;
    /// assert!(StackPtr::ptr_eq(&plain, &copy));
    /// assert_eq!(StackPtr::try_deref(&plain), Some(&5));
    /// assert_eq!(StackPtr::as_ptr(&plain), Gc::as_ptr(&five));
    /// ```
    #[inline]
    #[must_use]
    pub fn to_gc(this: &Self) -> Gc<T> {
        // SAFETY: the pointer's maker promised that the scan finds it.
        unsafe { Gc::from_uncounted(this.0) }
    }

    /// The value, or `None` if it belongs to a dead cycle. [`StackPtr::to_gc`] has an example.
    #[inline]
    #[must_use]
    pub fn try_deref(this: &Self) -> Option<&T> {
        // SAFETY: the pointer's maker promised that the scan finds it.
        unsafe { value_unless_dead(this.0) }
    }

    /// Whether both point to the same object. [`StackPtr::to_gc`] has an example.
    #[inline]
    #[must_use]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        this.0.addr() == other.0.addr()
    }

    /// The address of the value. [`StackPtr::to_gc`] has an example.
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        this.0.as_ptr()
    }
}

#[inline]
fn expose(object: Object) {
    Operation::Uncounted.note();
    if !object.tag().has(Tag::PINNED) {
        object.set_flags(Tag::PINNED);
    }
    let collector = Collector::current();
    if !collector.stack.expect_plain_pointers() {
        collector.roots.keep_until_exit(object);
    }
}

impl<T: ?Sized> Deref for StackPtr<T> {
    type Target = T;

    #[inline(always)]
    #[track_caller]
    fn deref(&self) -> &T {
        // SAFETY: the pointer's maker promised that the scan finds it.
        unsafe { live_value(self.0) }
    }
}

impl<T: ?Sized> Clone for StackPtr<T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for StackPtr<T> {}

forward_to_value!(StackPtr);
