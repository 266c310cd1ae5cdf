//! The reachability model: runs pointer operations on the collector and on a plain graph, and
//! panics where the two disagree.
//!
//! - Whatever the graph can reach must be intact, at every moment.
//! - After `collect`, nothing else is left, and each destructor and finalizer has run once.
//! - After `drain`, and always in prompt mode, nothing is left that counting alone would free.
//! - A destructor finds a neighbour dead only if the two were in a cycle. A finalizer never does.
//! - Outside prompt mode, dropping a pointer runs no callback and no step. It frees nothing under a
//!   guard, under stress, or with automatic collection off.
//! - `try_unwrap` fails only if counting would leave another pointer, or collection is held off.
//! - `get_mut` fails also if a weak pointer exists. A cycle that is made through a loan is freed.
//! - An owned node is destroyed as soon as it has neither an owner nor a lock.
//!
//! Every list of [`Op`]s is a valid program, so any source of randomness can drive it.

mod build;
mod callbacks;
mod compare;
mod graph;
mod interpreter;
mod loans;
mod nodes;
mod op;
mod owners;
mod shapes;
mod world;

pub use op::{Act, Edge, Kind, OWNERS, Op, ROOTS, Root, Settings, Shape, Structure, WEAKS};

/// Runs a program on a heap of its own, then drops every root and checks that nothing is left.
///
/// # Panics
///
/// If the collector and the model disagree.
pub fn run(program: &[Op]) {
    let run = || world::WORLD.with(|world| world.run(program));
    // WebAssembly has no threads, so there the caller brings a new instance.
    if cfg!(target_family = "wasm") { run() } else { crate::isolation::on_new_thread(run) }
}
