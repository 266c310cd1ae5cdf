//! What the collector knows of an object's type, and how a header names it.

mod code;
mod descriptor;
mod exact;
mod family;
mod shape;

pub(super) use code::forget_far_types;
pub(crate) use descriptor::{Describes, Descriptor, Managed, Named, Reading};
pub(crate) use exact::Exact;
pub(super) use exact::{moved_to, tail_of};
pub(crate) use family::{Family, Kind, OfOwner};
pub use family::{OfGc, OfRc};
pub(super) use shape::{Links, Shape, with_links};
