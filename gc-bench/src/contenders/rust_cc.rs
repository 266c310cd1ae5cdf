//! `rust-cc`, built without its finalization pass. It does not trace `Cell`, so links are `RefCell`s.

use std::cell::{RefCell, RefCell as EdgeCell};

use rust_cc::{Cc as Ptr, Finalize, Trace};

use super::nodes::{Load, Store};

#[derive(Clone, Copy)]
pub struct RustCc;

type Link<T> = RefCell<Option<Ptr<T>>>;

macro_rules! managed {
    ($trace:tt, $item:item) => {
        #[derive($trace, Finalize)]
        #[rust_cc(unsafe_no_drop)]
        $item
    };
}

implement_plain_heap!(RustCc, Trace);

implement_programs! {
    pub use {rust_cc::{Cc as Ptr, Finalize, Trace}, std::cell::RefCell as Mutable};
    untraced_word!(#[rust_cc(ignore)]);
}
