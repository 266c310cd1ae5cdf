//! The workloads on deferred-gc's `rc::Rc`.

use deferred_gc::rc::{Rc as Ptr, Weak};
use deferred_gc::unsize;

#[path = "workloads/mod.rs"]
mod workloads;
pub use workloads::WORKLOADS;

const COLLECTS_CYCLES: bool = true;

/// Nothing else waits.
fn free_garbage(has_cycles: bool) {
    if has_cycles {
        deferred_gc::collect();
    }
}
