//! What every family of a counted pointer and its `Weak` has in common, written once.
//!
//! A family writes what is its own: how it allocates, clones, drops, dereferences, traces and
//! upgrades. It takes the rest from these macros, each of which says what it needs. They are
//! macros because the methods must be inherent, and so that no type pays for a generic layer.

pub(crate) mod local;
#[cfg(feature = "serde")]
pub(crate) mod serde;
pub(crate) mod slices;
pub(crate) mod strong;
pub(crate) mod weak;
