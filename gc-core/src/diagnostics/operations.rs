//! How many pointers were made with and without touching a count.

use crate::collector::Operation;

/// The pointers that a thread has made to existing objects. See [`pointer_operations`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PointerOperations {
    /// Those that changed a count: each clone, upgrade or read of a link, and each use of a slot
    /// that had to count.
    pub counted: u64,
    /// Those that did not: each other use of a slot, each peek, and each new
    /// [`StackPtr`](crate::StackPtr). Copies of a `StackPtr` cannot be seen.
    pub uncounted: u64,
}

/// This thread's pointer operations since it started. Moves and borrows are free, and are not
/// among them. Needs the feature `track-sites`.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcLink, diagnostics, no_collect};
///
/// let link = GcLink::from(Gc::new(1));
/// let _ = (link.get(), link.get(), link.peek(&no_collect()));
/// let operations = diagnostics::pointer_operations();
/// assert_eq!((operations.counted, operations.uncounted), (2, 1));
/// ```
#[must_use]
#[inline]
pub fn pointer_operations() -> PointerOperations {
    PointerOperations {
        counted: Operation::Counted.total().get(),
        uncounted: Operation::Uncounted.total().get(),
    }
}
