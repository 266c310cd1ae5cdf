//! The standard library's `Rc`, with `Cell` links.

use std::cell::{Cell, RefCell as EdgeCell};
use std::rc::Rc as Ptr;

use super::nodes::{CloneInCell, Load, Store};

#[derive(Clone, Copy)]
pub struct StdRc;

type Link<T> = Cell<Option<Ptr<T>>>;

// SAFETY: cloning only increments the count.
unsafe impl<T> CloneInCell for Ptr<T> {}

macro_rules! managed {
    ($trace:tt, $item:item) => {
        $item
    };
}

implement_plain_heap!(StdRc, Sized);

implement_programs! {
    weak: std::rc::Weak<T> = Ptr::downgrade;
    pub use std::{cell::RefCell as Mutable, rc::Rc as Ptr};
    pub type Word = std::cell::Cell<u64>;
}
