//! When the collector destroys objects, what that costs, and what it survives.
//!
//! Each test runs on a thread of its own, and so starts with an empty heap.

mod buffers;
mod changing_graphs;
#[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)))]
mod coroutines;
mod counts;
mod cycle_proofs;
mod deep_graphs;
mod destructors;
mod hoarding;
mod interleavings;
mod interruptions;
mod large_containers;
mod layout;
mod limit;
mod linear_work;
mod lingering;
#[cfg(all(target_os = "linux", not(miri)))]
mod memory;
mod on_the_spot;
mod pacing;
mod panics;
mod pauses;
mod plain_pointers;
mod prompt;
mod recycling;
mod returning_memory;
mod safe_points;
mod settings;
mod shapes;
mod slots;
mod thread_exit;
