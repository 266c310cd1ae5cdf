//! `Trace` for `thin-vec`.

use crate::trace::{Depth, Facts, Held, Trace};
use thin_vec::ThinVec;

// SAFETY: reports each element once.
unsafe impl<T: Trace> Trace for ThinVec<T> {
    elements!(|vec| (element: T) in vec.iter(); held Held::room_for::<T>(vec.capacity()));

    #[inline]
    fn trace_facts<Left: Depth>() -> Facts {
        Facts::container::<T, Left>()
    }
}
