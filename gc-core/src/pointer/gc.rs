//! The counted pointer.

use super::forward::forward_to_value;
use crate::collector::{AllocError, Collector, Operation};
use crate::heap::{Object, Tag};
use crate::trace::{Depth, Facts, MapVisitor, Trace, Tracer};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::ptr::NonNull;

/// A shared pointer to a managed value, like `Rc`, except that cycles are freed too.
///
/// The value is destroyed some time after it has become unreachable: at a later allocation on
/// this thread, or by [`drain`](crate::drain) or [`collect`](crate::collect). A `Gc` can be kept
/// anywhere on its thread. Wherever the collector cannot see it, it keeps its value alive. It is
/// one word if `T` is sized.
///
/// As with `Rc`, operations are associated functions, so that they never hide the value's methods.
///
/// # Panics
///
/// The members of a dead cycle are all dead before the first is dropped. Dereferencing a pointer
/// to one panics, so a destructor that looks at its partners uses [`Gc::try_deref`].
///
/// The process aborts if one object has about 2³¹ pointers at once.
///
/// # Examples
///
/// ```
/// use deferred_gc::Gc;
/// use std::cell::RefCell;
///
/// let list = Gc::new(RefCell::new(vec![1]));
/// let same = list.clone();
/// same.borrow_mut().push(2);
/// assert_eq!(*list.borrow(), [1, 2]);
/// ```
#[repr(transparent)]
pub struct Gc<T: ?Sized> {
    value: NonNull<T>,
    owns: PhantomData<T>,
}

impl<T: Trace + 'static> Gc<T> {
    /// Moves a value to the managed heap. Like every allocation, it may do some collecting first.
    ///
    /// # Panics
    ///
    /// If a destructor that it runs panics.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(*deferred_gc::Gc::new(5), 5);
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new(value: T) -> Self {
        // SAFETY: the object is new and has one reference.
        unsafe { Self::from_counted(Collector::current().place(value)) }
    }

    /// Like [`Gc::new`], but reports a lack of memory instead of aborting.
    ///
    /// # Errors
    ///
    /// If the system refuses memory even after a full collection. The value is dropped.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(*deferred_gc::Gc::try_new(5)?, 5);
    /// # Ok::<(), deferred_gc::AllocError>(())
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn try_new(value: T) -> Result<Self, AllocError> {
        let cell = Collector::current().allocate::<T>(value.__is_acyclic())?.value().cast();
        // SAFETY: the cell is new, fits a `T`, and has one reference.
        unsafe {
            cell.write(value);
            Ok(Self::from_counted(cell))
        }
    }

    /// Allocates a value that will never move: [`Gc::try_unwrap`] refuses it.
    ///
    /// ```
    /// assert_eq!(*deferred_gc::Gc::pin(5), 5);
    /// ```
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn pin(value: T) -> Pin<Self> {
        let this = Self::new(value);
        Self::object(&this).set_flags(Tag::PINNED);
        // SAFETY: objects do not move, the flag keeps the value in this one, and a cell is not
        // reused before its value is dropped.
        unsafe { Pin::new_unchecked(this) }
    }
}

impl<T: ?Sized> Gc<T> {
    /// # Safety
    /// `value` is the whole value of an object, and the caller gives up one reference to it.
    #[inline(always)]
    pub(crate) unsafe fn from_counted(value: NonNull<T>) -> Self {
        Self { value, owns: PhantomData }
    }

    /// # Safety
    /// `value` is the whole value of an allocated object, dead or alive.
    #[inline(always)]
    pub(crate) unsafe fn from_uncounted(value: NonNull<T>) -> Self {
        // SAFETY: by the caller's promise, and the reference is made on the next line.
        let this = unsafe { Self::from_counted(value) };
        Self::object(&this).increment();
        Operation::Counted.note();
        this
    }

    /// The caller takes over the reference.
    #[inline(always)]
    pub(crate) fn into_counted(this: Self) -> NonNull<T> {
        ManuallyDrop::new(this).value
    }

    #[inline(always)]
    pub(crate) fn value(this: &Self) -> NonNull<T> {
        this.value
    }

    #[inline(always)]
    pub(crate) fn object(this: &Self) -> Object {
        // SAFETY: the pointer's reference keeps the cell.
        unsafe { Object::from_value(this.value) }
    }

    /// The value, or `None` if it belongs to a dead cycle. Only a destructor can come by such a
    /// pointer.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// assert_eq!(Gc::try_deref(&Gc::new(5)), Some(&5));
    /// ```
    #[inline]
    #[must_use]
    pub fn try_deref(this: &Self) -> Option<&T> {
        // SAFETY: a value that is alive stays so while a pointer to it is borrowed.
        unsafe { value_unless_dead(this.value) }
    }

    /// Whether both point to the same object.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let five = Gc::new(5);
    /// assert!(Gc::ptr_eq(&five, &five.clone()) && !Gc::ptr_eq(&five, &Gc::new(5)));
    /// ```
    #[inline]
    #[must_use]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        Self::object(this) == Self::object(other)
    }

    /// The address of the value. It never changes.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let five = Gc::new(5);
    /// assert!(std::ptr::eq(Gc::as_ptr(&five), &*five));
    /// ```
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        this.value.as_ptr()
    }

    /// The number of counted pointers to the object, those in uncollected garbage included.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let five = Gc::new(5);
    /// let _other = five.clone();
    /// assert_eq!(Gc::strong_count(&five), 2);
    /// ```
    #[inline]
    #[must_use]
    pub fn strong_count(this: &Self) -> usize {
        Self::object(this).references()
    }

    /// Gives up the pointer but not its count, so the value lives until [`Gc::from_raw`].
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let raw = Gc::into_raw(Gc::new(5));
    /// // SAFETY: it came from `into_raw`, and is taken back once.
    /// assert_eq!(*unsafe { Gc::from_raw(raw) }, 5);
    /// ```
    #[inline]
    #[must_use = "losing the pointer leaks the value"]
    pub fn into_raw(this: Self) -> *const T {
        Self::into_counted(this).as_ptr()
    }

    /// Takes back a pointer from [`Gc::into_raw`], which has an example.
    ///
    /// # Safety
    ///
    /// `raw` came from `into_raw` on this thread, for a `T` or a type that coerces to it, and the
    /// count that it stands for has not been taken back yet.
    #[inline]
    pub unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: by the caller's promise.
        unsafe { Self::from_counted(NonNull::new_unchecked(raw.cast_mut())) }
    }

    /// Adds a count to a raw pointer.
    ///
    /// # Safety
    ///
    /// As for [`Gc::from_raw`].
    ///
    /// # Examples
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let raw = Gc::into_raw(Gc::new(5));
    /// // SAFETY: two counts are made and two are given up.
    /// unsafe {
    ///     Gc::increment_strong_count(raw);
    ///     Gc::decrement_strong_count(raw);
    ///     assert_eq!(Gc::strong_count(&Gc::from_raw(raw)), 1);
    /// }
    /// ```
    #[inline]
    pub unsafe fn increment_strong_count(raw: *const T) {
        // SAFETY: by the caller's promise, and the count is not taken.
        Self::object(&ManuallyDrop::new(unsafe { Self::from_raw(raw) })).increment();
    }

    /// Gives up a count of a raw pointer. [`Gc::increment_strong_count`] has an example.
    ///
    /// # Safety
    ///
    /// As for [`Gc::from_raw`].
    #[inline]
    pub unsafe fn decrement_strong_count(raw: *const T) {
        // SAFETY: by the caller's promise.
        drop(unsafe { Self::from_raw(raw) });
    }
}

/// # Safety
/// `value` is the value of an allocated object which, if it is alive, stays so for `'a`.
#[inline(always)]
pub(crate) unsafe fn value_unless_dead<'a, T: ?Sized>(value: NonNull<T>) -> Option<&'a T> {
    // SAFETY: by the caller's promise.
    unsafe { if Object::from_value(value).is_dead() { None } else { Some(value.as_ref()) } }
}

/// # Safety
/// As for [`value_unless_dead`].
#[inline(always)]
#[track_caller]
pub(super) unsafe fn live_value<'a, T: ?Sized>(value: NonNull<T>) -> &'a T {
    // SAFETY: by the caller's promise.
    unsafe {
        expect_alive(Object::from_value(value));
        value.as_ref()
    }
}

#[inline(always)]
#[track_caller]
pub(super) fn expect_alive(object: Object) {
    if object.is_dead() {
        panic_on_dead(object);
    }
}

#[cold]
#[inline(never)]
#[track_caller]
fn panic_on_dead(object: Object) -> ! {
    panic!(
        "dereferenced a pointer to a dead `{}`: it was collected as part of a cycle. In a \
         destructor, use `Gc::try_deref`, or implement `Finalize` to see the cycle intact",
        (object.descriptor().type_name)()
    )
}

impl<T: ?Sized> Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    #[track_caller]
    fn deref(&self) -> &T {
        // SAFETY: a value that is alive stays so while a pointer to it is borrowed.
        unsafe { live_value(self.value) }
    }
}

impl<T: ?Sized> Clone for Gc<T> {
    #[inline(always)]
    fn clone(&self) -> Self {
        // SAFETY: `self` keeps the cell.
        unsafe { Self::from_uncounted(self.value) }
    }
}

impl<T: ?Sized> Drop for Gc<T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this is the pointer's own reference.
        unsafe { Self::object(self).release() }
    }
}

/// `Trace` for a transparent, counted pointer that has a field `value` and a function `object`.
macro_rules! trace_as_pointer {
    ($pointer:ident, $facts:expr) => {
        // SAFETY: reports the one reference that it owns, and is mapped as a word only if it is one.
        // The facts say whether it must be dropped.
        unsafe impl<T: ?Sized> Trace for $pointer<T> {
            #[inline(always)]
            fn trace(&self, tracer: &mut Tracer) {
                tracer.report_from(std::ptr::from_ref(self).addr(), self.value.cast());
            }

            #[inline(always)]
            fn __rc_map<V: MapVisitor>(map: &mut V, offset: usize) {
                if Self::__is_thin_pointer() {
                    map.pointer(offset)
                } else {
                    map.traced::<Self>(offset)
                }
            }

            #[inline(always)]
            fn __facts<D: Depth>() -> Facts {
                $facts
            }

            #[inline(always)]
            fn __is_acyclic(&self) -> bool {
                Self::object(self).tag().has(Tag::ACYCLIC)
            }

            #[inline(always)]
            fn __is_thin_pointer() -> bool {
                size_of::<Self>() == size_of::<usize>()
            }
        }
    };
}

pub(crate) use trace_as_pointer;

trace_as_pointer!(Gc, Facts::POINTER);

impl<T: Trace + Default + 'static> Default for Gc<T> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Trace + Default + 'static> Default for Pin<Gc<T>> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn default() -> Self {
        Gc::pin(T::default())
    }
}

impl<T: Trace + 'static> From<T> for Gc<T> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Trace + 'static> From<Box<T>> for Gc<T> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn from(value: Box<T>) -> Self {
        Self::new(*value)
    }
}

impl<T: ?Sized> Unpin for Gc<T> {}
impl<T: ?Sized + RefUnwindSafe> UnwindSafe for Gc<T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for Gc<T> {}

forward_to_value!(Gc);
