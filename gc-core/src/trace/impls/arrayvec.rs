//! `Trace` for `arrayvec`.

use crate::trace::{Facts, Trace};
use arrayvec::{ArrayString, ArrayVec};

// SAFETY: reports each element in use once. Its `Drop` drops those and does nothing else.
unsafe impl<T: Trace, const N: usize> Trace for ArrayVec<T, N> {
    elements!(|vec| (element: T) in vec.iter());
    inline_facts!(T);
}

leaves!(for [const N: usize]: ArrayString<N>);
