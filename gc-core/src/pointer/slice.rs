//! Slices and strings, whose elements lie in the object itself.
//!
//! No user code runs while one is half built: the elements are gathered first, and then moved in.

use super::gc::{Counted, Gc};
use super::surface::slices::slice_conversions;
use crate::collector::{Collector, Managed, OfGc};
use crate::trace::{Glance, Trace};

/// Allocates an `S` with a bitwise copy of `elements`.
///
/// # Safety
/// `S` consists of `E`s, and if this returns the caller does not drop the originals.
#[inline]
#[cfg_attr(feature = "track-sites", track_caller)]
pub(crate) unsafe fn copy_in<S: Managed + ?Sized, E: Trace, F: Counted>(
    elements: &[E],
) -> F::Pointer<S> {
    let object =
        Collector::current().allocate_slice::<S, E, F>(elements.len(), Glance::at_each(elements));
    // SAFETY: the cell is new, has room for the elements, and has one reference.
    unsafe {
        object
            .value()
            .cast::<E>()
            .as_ptr()
            .copy_from_nonoverlapping(elements.as_ptr(), elements.len());
        F::pointer(S::locate(object.value()))
    }
}

slice_conversions!(Gc, [], OfGc);
