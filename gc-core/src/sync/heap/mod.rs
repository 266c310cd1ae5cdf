//! Shared objects: their cells, which come from the global allocator, and their state.

pub(super) mod cells;
mod descriptor;
mod object;
mod state;

pub(super) use descriptor::{Descriptor, Shared};
pub(super) use object::{Duty, Object};
pub(super) use state::State;
