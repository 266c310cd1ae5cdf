//! What each kind of pointer promises.
//!
//! Each test runs on a thread of its own, and so starts with an empty heap.

mod closures;
mod ephemerons;
mod everyday_traits;
mod finalizers;
mod parts;
mod rejoining;
mod run_time_types;
mod unsized_values;
mod unwrapping;
mod weak;
