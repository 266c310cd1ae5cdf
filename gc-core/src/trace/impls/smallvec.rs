//! `Trace` for `smallvec`.

use crate::trace::{Depth, Facts, Trace};
use smallvec::{Array, SmallVec};

// SAFETY: reports each element once, inline or spilled.
unsafe impl<T: Trace, A: Array<Item = T>> Trace for SmallVec<A> {
    elements!(|vec| T in vec.iter());
    traced_map!();

    #[inline]
    fn __facts<Left: Depth>() -> Facts {
        Facts::container::<T, Left>()
    }
}
