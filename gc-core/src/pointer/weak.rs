//! The weak pointer.

use super::Gc;
use super::surface::local::local_weak_surface;
use crate::collector::OfGc;
use crate::heap::Object;
use crate::trace::{Facts, Trace};
use std::ptr::NonNull;

/// A pointer that does not keep its value alive.
///
/// An upgrade succeeds until a collection has found the object dead, and never after. That can be
/// later than with `Rc`, unless [`Config::prompt`](crate::Config::prompt) is set. An object
/// that lives on by upgrades alone is found dead, at the latest, by the first upgrade after a drain.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, collect};
///
/// let five = Gc::new(5);
/// let weak = Gc::downgrade(&five);
/// assert_eq!(weak.upgrade(), Some(five));
/// collect();
/// assert_eq!(weak.upgrade(), None);
/// ```
pub struct Weak<T: ?Sized>(NonNull<T>);

local_weak_surface! {
    pointer: Gc,
    family: OfGc,
    import: "# use deferred_gc::{Gc, Weak};",
}

impl<T: ?Sized> Weak<T> {
    /// A counted pointer to the value, unless a collection has found it dead.
    /// [`Weak`] has an example.
    #[inline]
    #[must_use]
    pub fn upgrade(&self) -> Option<Gc<T>> {
        // SAFETY: this is a weak reference, which keeps the cell.
        unsafe { self.object()?.admits_upgrade().then(|| Gc::from_uncounted(self.0)) }
    }
}
