//! RC maps: where in a type its pointers are.

use super::{Facts, Trace};

/// Reads an RC map. The map is code, not a table, so each reader is specialised for each type
/// and sees the offsets as constants.
pub trait MapVisitor: Sized {
    /// The word at `offset` is null or a counted, one-word pointer.
    fn pointer(&mut self, offset: usize);

    /// A `P` lies at `offset`, and only `P::trace` can find its pointers.
    fn traced<P: Trace>(&mut self, offset: usize);

    /// `len` values of `E` lie side by side from `offset`.
    #[inline]
    fn array<E: Trace>(&mut self, offset: usize, len: usize) {
        if Facts::of::<E>().holds_pointers && size_of::<E>() != 0 {
            for index in 0..len {
                E::__rc_map(self, offset + index * size_of::<E>());
            }
        }
    }
}
