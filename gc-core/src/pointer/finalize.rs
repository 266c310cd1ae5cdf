//! The opt-in finalizer.

use super::Gc;
use crate::trace::Finalizer;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// A last call for an object that has become unreachable. Opt in with `#[trace(finalize)]`, or
/// with a [`Finalizer`] if `Trace` is written by hand.
///
/// It runs once for each object, before any destructor of its cycle or of what it points to.
/// Unlike `Drop` it can use every object that it reaches, and it can revive its object by storing
/// a pointer to it. A revived object is not finalized again.
///
/// It runs only for the whole value of a [`Gc`]: not for a field, a slice's element, or a value
/// that was unwrapped.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Finalize, Gc, GcLink, Trace, collect};
/// use std::{cell::Cell, rc::Rc};
///
/// #[derive(Trace)]
/// #[trace(finalize)]
/// struct Node {
///     partner: GcLink<Node>,
///     farewells: Rc<Cell<u32>>,
/// }
///
/// impl Finalize for Node {
///     fn finalize(this: &Gc<Self>) {
///         this.partner.get().unwrap().farewells.update(|count| count + 1);
///     }
/// }
///
/// let farewells = Rc::new(Cell::new(0));
/// let node = Gc::new(Node { partner: GcLink::default(), farewells: farewells.clone() });
/// node.partner.set(Some(node.clone()));
/// drop(node);
/// collect();
/// assert_eq!(farewells.get(), 1);
/// ```
pub trait Finalize {
    /// Called with a pointer to the unreachable object. [`Finalize`] has an example.
    fn finalize(this: &Gc<Self>);
}

impl<T: Finalize> Finalizer<T> {
    /// The one that calls `T`'s [`Finalize`]. [`Finalizer`] has an example.
    #[must_use]
    #[expect(clippy::new_without_default, reason = "it is a choice, not a neutral value")]
    pub const fn new() -> Self {
        Self::from_fn(finalize::<T>)
    }
}

/// # Safety
/// `value` is a live managed `T`, to which the caller holds a reference throughout.
unsafe fn finalize<T: Finalize>(value: NonNull<u8>) {
    // SAFETY: by the caller's promise. Its reference is only lent.
    T::finalize(&ManuallyDrop::new(unsafe { Gc::from_counted(value.cast()) }));
}
