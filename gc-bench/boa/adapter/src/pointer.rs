//! The counted pointer, and the value that it points to.

use crate::cell::is_none_borrowed;
use crate::trace::{Trace, traced};
use deferred_gc::{Depth, Facts, Finalizer, Tracer};
use std::cell::Cell;
use std::fmt;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::NonNull;

thread_local! {
    static IS_DROPPING_AN_OBJECT: Cell<bool> = const { Cell::new(false) };
    static IS_CONFIGURED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a value that is being dropped may finalize itself. One in the heap already has.
#[inline]
pub fn finalizer_safe() -> bool {
    !IS_DROPPING_AN_OBJECT.get()
}

/// A value in the heap.
#[repr(transparent)]
pub struct GcBox<T: Trace + ?Sized>(ManuallyDrop<T>);

impl<T: Trace> GcBox<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self {
        Self(ManuallyDrop::new(value))
    }

    pub(crate) fn get(&self) -> &T {
        &self.0
    }
}

impl<T: Trace + ?Sized> Drop for GcBox<T> {
    #[inline]
    fn drop(&mut self) {
        let was_dropping = IS_DROPPING_AN_OBJECT.replace(true);
        // SAFETY: the value is not used again.
        unsafe { ManuallyDrop::drop(&mut self.0) };
        IS_DROPPING_AN_OBJECT.set(was_dropping);
    }
}

// SAFETY: `Trace` asks all of this of the value.
unsafe impl<T: Trace> deferred_gc::Trace for GcBox<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        // SAFETY: the collector is tracing the value.
        unsafe { T::trace(&self.0, tracer) }
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::POINTER.and(Facts::BUFFER)
    }

    #[inline]
    fn trace_finalizer() -> Option<Finalizer<Self>> {
        T::has_finalizer().then(Finalizer::new)
    }
}

impl<T: Trace> deferred_gc::Finalize for GcBox<T> {
    fn finalize(this: &deferred_gc::Gc<Self>) {
        T::run_finalizer(&this.0);
    }
}

/// A shared pointer to a managed value.
#[repr(transparent)]
pub struct Gc<T: Trace + ?Sized + 'static>(pub(crate) deferred_gc::Gc<GcBox<T>>);

impl<T: Trace> Gc<T> {
    /// Moves a value to the heap.
    #[inline]
    pub fn new(value: T) -> Self {
        if T::has_finalizer() && !IS_CONFIGURED.replace(true) {
            let config = deferred_gc::config().postpone_destructors(true);
            deferred_gc::configure(config).expect("the settings made sense before");
        }
        if is_none_borrowed() {
            deferred_gc::run_postponed();
        }
        Self(deferred_gc::Gc::new(GcBox::new(value)))
    }
}

impl<T: Trace + ?Sized> Gc<T> {
    /// Gives up the pointer but not its count.
    #[inline]
    pub fn into_raw(this: Self) -> NonNull<GcBox<T>> {
        // SAFETY: an object's address is not null.
        unsafe { NonNull::new_unchecked(deferred_gc::Gc::into_raw(this.0).cast_mut()) }
    }

    /// Takes back a pointer.
    ///
    /// # Safety
    ///
    /// As for [`deferred_gc::Gc::from_raw`].
    #[inline]
    pub unsafe fn from_raw(raw: NonNull<GcBox<T>>) -> Self {
        // SAFETY: by the caller's promise.
        Self(unsafe { deferred_gc::Gc::from_raw(raw.as_ptr()) })
    }

    /// Whether both point to the same object.
    #[inline]
    pub fn ptr_eq<U: Trace + ?Sized>(this: &Self, other: &Gc<U>) -> bool {
        std::ptr::addr_eq(deferred_gc::Gc::as_ptr(&this.0), deferred_gc::Gc::as_ptr(&other.0))
    }

    /// Whether the object was allocated as a `U`.
    #[inline]
    pub fn is<U: Trace + 'static>(this: &Self) -> bool {
        deferred_gc::Gc::is::<GcBox<U>>(&this.0)
    }

    /// Changes the pointer's type.
    ///
    /// # Safety
    ///
    /// The value starts with a `U`.
    #[inline]
    pub unsafe fn cast_unchecked<U: Trace + 'static>(this: Self) -> Gc<U> {
        // SAFETY: by the caller's promise, and this crate never unwraps or lends a value.
        Gc(unsafe { deferred_gc::Gc::cast(this.0) })
    }
}

traced!([T: Trace + ?Sized] Gc<T>: |gc, tracer| deferred_gc::Trace::trace(&gc.0, tracer));

impl<T: Trace + ?Sized> Clone for Gc<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Trace + ?Sized> Deref for Gc<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0.0
    }
}

impl<T: Trace + ?Sized> AsRef<T> for Gc<T> {
    #[inline]
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: Trace + Default> Default for Gc<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Trace + PartialEq + ?Sized> PartialEq for Gc<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Trace + Eq + ?Sized> Eq for Gc<T> {}

impl<T: Trace + fmt::Debug + ?Sized> fmt::Debug for Gc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
