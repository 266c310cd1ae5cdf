//! `Trace` for `smallvec`.

use crate::trace::{Depth, Facts, Held, Trace};
use smallvec::{Array, SmallVec};

// SAFETY: reports each element once, inline or spilled.
unsafe impl<T: Trace, A: Array<Item = T>> Trace for SmallVec<A> {
    elements!(|vec| (element: T) in vec.iter(); held Held::room_for::<T>(if vec.spilled() { vec.capacity() } else { 0 }));

    #[inline]
    fn trace_facts<Left: Depth>() -> Facts {
        Facts::container::<T, Left>()
    }
}
