//! What each kind of pointer promises.
//!
//! Each test runs on a thread of its own, and so starts with an empty heap.

mod closures;
mod drop_in;
mod ephemerons;
mod everyday_traits;
mod finalizers;
mod lending;
mod lone_ephemerons;
mod parts;
mod rejoining;
mod run_time_types;
mod tagged_values;
mod unsized_values;
mod untraced_values;
mod unwrapping;
mod weak;
