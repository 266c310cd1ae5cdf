//! The weak pointer.

use super::Rc;
use crate::collector::OfRc;
use crate::heap::Object;
use crate::pointer::surface::local::local_weak_surface;
use crate::trace::{Facts, Trace};
use std::ptr::NonNull;

/// A pointer that does not keep its value alive. It expires with the last [`Rc`], or when a
/// collection finds the value in a dead cycle.
///
/// # Examples
///
/// ```
/// use deferred_gc::rc::Rc;
///
/// let five = Rc::new(5);
/// let weak = Rc::downgrade(&five);
/// assert_eq!(weak.upgrade(), Some(five));
/// assert_eq!(weak.upgrade(), None);
/// ```
pub struct Weak<T: ?Sized>(NonNull<T>);

local_weak_surface! {
    pointer: Rc,
    family: OfRc,
    import: "use deferred_gc::rc::{Rc as Gc, Weak}; // The two share this example.",
}

impl<T: ?Sized> Weak<T> {
    /// A counted pointer to the value, unless it has expired. [`Weak`] has an example.
    #[inline]
    #[must_use]
    pub fn upgrade(&self) -> Option<Rc<T>> {
        // SAFETY: the weak count keeps the cell, and a loan ended before this pointer was made.
        self.live_object().map(|_| unsafe { Rc::from_uncounted(self.0) })
    }
}
