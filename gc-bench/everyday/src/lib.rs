//! Small programs on the objects that real ones have, each written once as a user of `Rc` would.
//!
//! [`deferred`], [`drop_in`], [`rc`] and [`limit`] each name a pointer and compile `workloads` for
//! it. The derive adds no field and no destructor, so it stays on for all four.
//!
//! Another crate can compile ours alone: it needs `workload.rs` as `crate::workload`,
//! `deferred.rs`, and fastrand.

#![allow(clippy::duplicate_mod, reason = "`workloads` has another pointer each time")]

pub mod deferred;
pub mod drop_in;
pub mod limit;
pub mod rc;
pub mod workload;
