//! `boa_gc`, with plain `Cell` links and without the `Drop` that its derive adds by default.

use std::cell::Cell;

use boa_gc::{Finalize, Gc as Ptr, GcRefCell as EdgeCell, Trace};

use super::nodes::{CloneInCell, Load, Store};

#[derive(Clone, Copy)]
pub struct Boa;

type Link<T> = Cell<Option<Ptr<T>>>;

// SAFETY: cloning only increments the count.
unsafe impl<T: Trace> CloneInCell for Ptr<T> {}

macro_rules! managed {
    ($trace:tt, $item:item) => {
        #[derive($trace, Finalize)]
        #[boa_gc(unsafe_no_drop)]
        $item
    };
}

implement_plain_heap!(Boa, Trace);

implement_programs! {
    pub use boa_gc::{Finalize, Gc as Ptr, GcRefCell as Mutable, Trace};
    untraced_word!(#[unsafe_ignore_trace]);
}
