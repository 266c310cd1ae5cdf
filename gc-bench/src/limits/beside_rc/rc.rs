//! The programs on `Rc`, with weak back pointers.

use std::rc::{Rc as Ptr, Weak as Back};

#[path = "programs.rs"]
mod programs;
pub use programs::run;

fn back<T>(target: &Ptr<T>) -> Back<T> {
    Ptr::downgrade(target)
}

fn has_more_than(_objects: usize) -> bool {
    false
}
