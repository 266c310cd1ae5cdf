//! How a type tells the collector that it has a finalizer.

use std::fmt;
use std::marker::PhantomData;
use std::ptr::NonNull;

/// Calls a type's finalizer on the live managed value at the given address.
pub(crate) type FinalizeFn = unsafe fn(NonNull<u8>);

/// What [`Trace::trace_finalizer`](super::Trace::trace_finalizer) returns to have `T`'s
/// [`Finalize`](crate::Finalize) called.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Finalize, Finalizer, Gc, Trace, Tracer, collect};
/// use std::{cell::Cell, rc::Rc};
///
/// struct Socket(Rc<Cell<bool>>);
///
/// // SAFETY: reports nothing.
/// unsafe impl Trace for Socket {
///     fn trace(&self, _: &mut Tracer) {}
///
///     fn trace_finalizer() -> Option<Finalizer<Self>> {
///         Some(Finalizer::new())
///     }
/// }
///
/// impl Finalize for Socket {
///     fn finalize(this: &Gc<Self>) {
///         this.0.set(true);
///     }
/// }
///
/// let is_closed = Rc::new(Cell::new(false));
/// drop(Gc::new(Socket(is_closed.clone())));
/// collect();
/// assert!(is_closed.get());
/// ```
#[repr(transparent)]
pub struct Finalizer<T: ?Sized>(FinalizeFn, PhantomData<*mut T>);

impl<T> Finalizer<T> {
    /// `finalize` must accept any managed `T`.
    pub(crate) const fn from_fn(finalize: FinalizeFn) -> Self {
        Self(finalize, PhantomData)
    }
}

impl<T: ?Sized> fmt::Debug for Finalizer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Finalizer").finish_non_exhaustive()
    }
}
