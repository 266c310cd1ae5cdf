//! Slices and strings, whose elements lie in the object itself.

use super::gc::{EmptyCell, Gc};
use crate::pointer::surface::slices::slice_conversions;
use crate::sync::heap::Shared;
use crate::trace::{Glance, Trace};

/// Allocates an `S` with a bitwise copy of `elements`.
///
/// # Safety
/// `S` consists of `E`s, and if this returns the caller does not drop the originals.
#[inline]
unsafe fn copy_in<S: Shared + ?Sized, E: Trace>(elements: &[E]) -> Gc<S> {
    let glance = Glance::at_each(elements);
    let cell = EmptyCell::new::<S>(elements.len());
    // SAFETY: the cell is new, and has room for the elements.
    unsafe {
        let place = cell.object.value().cast::<E>().as_ptr();
        place.copy_from_nonoverlapping(elements.as_ptr(), elements.len());
        cell.fill(&glance, false)
    }
}

slice_conversions!(Gc, [Send, Sync]);
