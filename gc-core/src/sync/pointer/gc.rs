//! The counted pointer.

use crate::pointer::Coerce;
use crate::pointer::forward::forward_to_value;
use crate::sync::collector::{Examination, Local, Stamp};
use crate::sync::heap::{Object, Shared};
use crate::trace::{Trace, Tracer};
use std::any::type_name;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::ptr::NonNull;

/// A pointer to a value that threads share, like `Arc`, except that cycles are freed too.
///
/// The [module](crate::sync) says when the value is destroyed. Do not rely on the pointer's size:
/// it carries a stamp, by which the collector follows it when a thread moves it.
///
/// # Panics
///
/// The members of a dead cycle are all dead before the first is dropped. Dereferencing a pointer
/// to one panics, so a destructor that looks at its partners uses [`Gc::try_deref`].
///
/// # Examples
///
/// ```
/// use deferred_gc::sync::Gc;
/// use std::sync::Mutex;
///
/// let list = Gc::new(Mutex::new(vec![1]));
/// let same = list.clone();
/// std::thread::spawn(move || same.lock().unwrap().push(2)).join().unwrap();
/// assert_eq!(*list.lock().unwrap(), [1, 2]);
/// ```
pub struct Gc<T: ?Sized> {
    value: NonNull<T>,
    stamp: Stamp,
    owns: PhantomData<T>,
}

// SAFETY: as for `Arc`: the counts are atomic, and any thread may use or drop the value.
unsafe impl<T: ?Sized + Send + Sync> Send for Gc<T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Send + Sync> Sync for Gc<T> {}

/// A cell that has no value yet.
pub(super) struct Vacancy {
    pub(super) object: Object,
    bytes: usize,
}

impl Vacancy {
    /// A cell for `length` elements of a slice, or for one sized value. It may collect first.
    #[inline(always)]
    pub(super) fn new<T: Shared + ?Sized>(length: usize) -> Self {
        Local::current().before_allocation();
        let (object, bytes) = Object::allocate(T::DESCRIPTOR, length);
        Self { object, bytes }
    }

    /// # Safety
    /// The cell was made for a `T`, and has a whole one now. `is_shared` is true if a weak pointer
    /// to it has been made.
    #[inline(always)]
    pub(super) unsafe fn fill<T: Shared + ?Sized>(
        &self,
        is_acyclic: bool,
        is_shared: bool,
    ) -> Gc<T> {
        // SAFETY: by the caller's promise. The first count goes to the pointer.
        let gc = unsafe {
            self.object.begin_life(!is_acyclic, is_shared);
            Gc::from_counted(T::locate(self.object))
        };
        Local::current().after_allocation(self.bytes, (!is_acyclic).then_some(self.object));
        gc
    }
}

/// A finalizer takes a local `Gc`, and leaving it out in silence would be worse.
#[inline(always)]
#[track_caller]
pub(super) fn refuse_finalizer<T: Trace>() {
    assert!(
        T::__finalizer().is_none(),
        "`{}` has `#[trace(finalize)]`, which `sync::Gc` does not support: use `Drop` instead",
        type_name::<T>()
    );
}

impl<T: Trace + Send + Sync + 'static> Gc<T> {
    /// Moves a value to the shared heap. Like every allocation, it may do some collecting first.
    ///
    /// # Panics
    ///
    /// If a destructor that it runs panics, or `T` has `#[trace(finalize)]`.
    ///
    /// ```
    /// assert_eq!(*deferred_gc::sync::Gc::new(5), 5);
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn new(value: T) -> Self {
        refuse_finalizer::<T>();
        let is_acyclic = value.__is_acyclic();
        let vacancy = Vacancy::new::<T>(1);
        // SAFETY: the cell is new and fits a `T`.
        unsafe {
            vacancy.object.value().cast().write(value);
            vacancy.fill(is_acyclic, false)
        }
    }

    /// Allocates a value that will never move.
    ///
    /// ```
    /// assert_eq!(*deferred_gc::sync::Gc::pin(5), 5);
    /// ```
    #[track_caller]
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: nothing moves a shared value, and a cell is not reused before it is dropped.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }
}

impl<T: ?Sized> Gc<T> {
    /// # Safety
    /// `value` is the whole value of an object, and the caller gives up one count of it. If a
    /// `Gc` has stood for that count before, the object has been touched since.
    #[inline(always)]
    pub(super) unsafe fn from_counted(value: NonNull<T>) -> Self {
        Self { value, stamp: Stamp::new(), owns: PhantomData }
    }

    /// The caller takes over the count. The stamp is lost, so this is a touch.
    #[inline]
    pub(super) fn into_counted(this: Self) -> NonNull<T> {
        Self::object(&this).touch();
        ManuallyDrop::new(this).value
    }

    #[inline(always)]
    pub(super) fn value(this: &Self) -> NonNull<T> {
        this.value
    }

    #[inline(always)]
    pub(super) fn object(this: &Self) -> Object {
        // SAFETY: the pointer's count keeps the cell.
        unsafe { Object::from_value(this.value) }
    }

    /// The value, or `None` if it belongs to a dead cycle. Only a destructor can come by such a
    /// pointer.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// assert_eq!(Gc::try_deref(&Gc::new(5)), Some(&5));
    /// ```
    #[inline(always)]
    #[must_use]
    pub fn try_deref(this: &Self) -> Option<&T> {
        // SAFETY: a live value that has been touched stays alive while the pointer is borrowed.
        if Self::object(this).touch() { Some(unsafe { this.value.as_ref() }) } else { None }
    }

    /// Whether both point to the same object.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// assert!(Gc::ptr_eq(&five, &five.clone()) && !Gc::ptr_eq(&five, &Gc::new(5)));
    /// ```
    #[inline]
    #[must_use]
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        Self::object(this) == Self::object(other)
    }

    /// The address of the value. It may be dereferenced for as long as `this` stays where it is.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// assert!(std::ptr::eq(Gc::as_ptr(&five), &*five));
    /// ```
    #[inline]
    #[must_use]
    pub fn as_ptr(this: &Self) -> *const T {
        Self::object(this).touch();
        this.value.as_ptr()
    }

    /// The number of counted pointers to the object, those in uncollected garbage included.
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
    /// let five = Gc::new(5);
    /// let _other = five.clone();
    /// assert_eq!(Gc::strong_count(&five), 2);
    /// ```
    #[inline]
    #[must_use]
    pub fn strong_count(this: &Self) -> usize {
        Self::object(this).state().strong() as usize
    }

    /// Gives up the pointer but not its count, so the value lives until [`Gc::from_raw`].
    ///
    /// ```
    /// # use deferred_gc::sync::Gc;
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
    /// `raw` came from this module's `into_raw`, for a `T` or a type that coerces to it, and the
    /// count that it stands for has not been taken back yet.
    #[inline]
    pub unsafe fn from_raw(raw: *const T) -> Self {
        // SAFETY: by the caller's promise, and `into_raw` touched it.
        unsafe { Self::from_counted(NonNull::new_unchecked(raw.cast_mut())) }
    }
}

#[cold]
#[inline(never)]
#[track_caller]
pub(super) fn panic_on_dead(type_name: &str) -> ! {
    panic!(
        "dereferenced a pointer to a dead `{type_name}`: it was collected as part of a cycle. In a \
         destructor, use `try_deref`"
    )
}

impl<T: ?Sized> Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    #[track_caller]
    fn deref(&self) -> &T {
        let Some(value) = Self::try_deref(self) else { panic_on_dead(type_name::<T>()) };
        value
    }
}

impl<T: ?Sized> Clone for Gc<T> {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self::object(self).increment();
        // SAFETY: the count was just made.
        unsafe { Self::from_counted(self.value) }
    }
}

impl<T: ?Sized> Drop for Gc<T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this is the pointer's own count.
        unsafe { release(Self::object(self)) }
    }
}

/// # Safety
/// The caller gives up a count.
#[inline(always)]
pub(super) unsafe fn release(object: Object) {
    // SAFETY: by the caller's promise.
    unsafe {
        if let Some(state) = object.decrement() {
            Local::let_go(object, state);
        }
    }
}

// SAFETY: reports the one count that it owns, and only to the collector of its own heap.
unsafe impl<T: ?Sized> Trace for Gc<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        if let Some(examination) = Examination::of(tracer) {
            examination.report(Self::object(self), &self.stamp);
        }
    }

    #[inline]
    fn __is_acyclic(&self) -> bool {
        !Self::object(self).state().is_listed()
    }
}

impl<T: ?Sized> Coerce for Gc<T> {
    type Value = T;
    type To<U: ?Sized> = Gc<U>;

    #[inline]
    unsafe fn coerce<U: ?Sized>(self, coercion: impl FnOnce(*const T) -> *const U) -> Gc<U> {
        // SAFETY: by the caller's promise.
        unsafe { Gc::from_raw(coercion(Self::into_raw(self))) }
    }
}

impl<T: Trace + Send + Sync + Default + 'static> Default for Gc<T> {
    fn default() -> Self {
        T::default().into()
    }
}

impl<T: Trace + Send + Sync + 'static> From<T> for Gc<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Trace + Send + Sync + 'static> From<Box<T>> for Gc<T> {
    fn from(value: Box<T>) -> Self {
        Self::new(*value)
    }
}

impl<T: ?Sized> Unpin for Gc<T> {}
impl<T: ?Sized + RefUnwindSafe> UnwindSafe for Gc<T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for Gc<T> {}

forward_to_value!(Gc);
