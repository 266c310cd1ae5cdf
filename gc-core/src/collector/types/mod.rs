//! What the collector knows of an object's type, and how a header names it.

mod code;
mod descriptor;
mod exact;
mod shape;

pub(super) use code::forget_far_types;
pub(super) use descriptor::Descriptor;
pub(crate) use descriptor::Managed;
pub(crate) use exact::Exact;
pub(super) use exact::length_of;
pub(super) use shape::{Links, Shape, with_links};
