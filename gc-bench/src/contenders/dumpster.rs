//! `dumpster`'s single-threaded pointer. It traces a `Cell` only of `Copy` values, so links are
//! `RefCell`s.

use std::cell::{RefCell, RefCell as EdgeCell};

use dumpster::Trace;
use dumpster::unsync::Gc as Ptr;

use super::nodes::{Load, Store};

#[derive(Clone, Copy)]
pub struct Dumpster;

type Link<T> = RefCell<Option<Ptr<T>>>;

macro_rules! managed {
    ($trace:tt, $item:item) => {
        #[derive($trace)]
        $item
    };
}

implement_plain_heap!(Dumpster, Trace);

implement_programs! {
    pub use {dumpster::{Trace, unsync::Gc as Ptr}, std::cell::RefCell as Mutable};
    pub type Word = std::cell::Cell<u64>;
}
