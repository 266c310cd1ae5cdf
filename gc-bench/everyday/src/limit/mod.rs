//! The workloads on a bare counted pointer, which shows how fast counting can be.
//!
//! It has an 8-byte header and inlined free lists. It checks no count for overflow, collects no
//! cycle and keeps its small cells for ever, so it is fit only for these workloads.

mod cells;
mod pointer;
#[path = "../workloads/mod.rs"]
mod workloads;

use pointer::{Ptr, Weak, unsize};
pub use workloads::WORKLOADS;

const COLLECTS_CYCLES: bool = false;

fn free_garbage(_has_cycles: bool) {}
