//! The workloads on deferred-gc.

use deferred_gc::{Gc as Ptr, Weak, unsize};

#[path = "workloads/mod.rs"]
mod workloads;
pub use workloads::WORKLOADS;

const COLLECTS_CYCLES: bool = true;

/// `Rc` has by now freed everything, so deferred work must not escape the clock.
fn free_garbage(has_cycles: bool) {
    if has_cycles {
        deferred_gc::collect();
    } else {
        deferred_gc::drain();
    }
}
