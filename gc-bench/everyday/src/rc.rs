//! The workloads on the standard library's `Rc`.

use std::rc::{Rc as Ptr, Weak};

#[path = "workloads/mod.rs"]
mod workloads;
pub use workloads::WORKLOADS;

macro_rules! unsize {
    ($pointer:expr => $type:ty) => {
        $pointer as Ptr<$type>
    };
}
use unsize;

const COLLECTS_CYCLES: bool = false;

fn free_garbage(_has_cycles: bool) {}
