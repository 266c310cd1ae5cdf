//! Shared objects: their cells, which come from the global allocator, and their headers.

pub(super) mod cells;
mod descriptor;
mod kind;
mod label;
mod object;
mod state;

pub(super) use descriptor::{Descriptor, Shared};
pub(super) use kind::{KINDS, Kind};
pub(super) use label::Label;
pub(super) use object::{Duty, Object};
pub(super) use state::State;
