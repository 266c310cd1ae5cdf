//! The counted pointer.

use super::surface::strong::strong_surface;
use crate::collector::{AllocError, Collector, Operation};
use crate::heap::{Object, Tag};
use crate::trace::{Depth, Facts, Glance, MapVisitor, Trace, Tracer};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::pin::Pin;
use std::ptr::NonNull;

/// A shared pointer to a managed value, like `Rc`, except that cycles are freed too.
///
/// The value is destroyed some time after it has become unreachable: at a later allocation on
/// this thread, or by [`drain`](crate::drain) or [`collect`](crate::collect). One that only frees
/// buffers mostly goes with its last pointer. A `Gc` can be kept anywhere on its thread. Wherever
/// the collector cannot see it, it keeps its value alive. It is one word if `T` is sized.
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
        let cell = Collector::current().allocate::<T>(Glance::at(&value))?.value().cast();
        // SAFETY: the cell is new, fits a `T`, and has one reference.
        unsafe {
            cell.write(value);
            Ok(Self::from_counted(cell))
        }
    }
}

strong_surface! {
    pointer: pub(crate) Gc,
    bounds: [],
    caller: #[cfg_attr(feature = "track-sites", track_caller)],
    touch: is_alive,
    keep_in_place: mark_pinned,
    import: "# use deferred_gc::Gc;",
    address: "It never changes.",
}

/// The collector runs on this thread, so it need not be told of a use.
#[inline(always)]
fn is_alive(object: Object) -> bool {
    !object.is_dead()
}

#[inline]
fn mark_pinned(object: Object) {
    object.set_flags(Tag::PINNED);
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
        object.descriptor().type_name()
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
                tracer.report_from(&raw const *self as usize, Self::object(self));
            }

            #[inline]
            fn __inspect(&self, tracer: &mut Tracer) {
                self.trace(tracer);
            }

            #[inline(always)]
            fn __rc_map<V: MapVisitor>(map: &mut V, offset: usize) {
                if const { size_of::<Self>() == size_of::<usize>() } {
                    map.pointer(offset)
                } else {
                    map.traced()
                }
            }

            #[inline(always)]
            fn trace_facts<D: Depth>() -> Facts {
                $facts
            }

            #[inline(always)]
            fn __glance(&self, glance: &mut $crate::trace::Glance) {
                glance.note_acyclic(Self::object(self).tag().has(Tag::ACYCLIC));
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

impl<T: Trace + Default + 'static> Default for Pin<Gc<T>> {
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn default() -> Self {
        Gc::pin(T::default())
    }
}
