//! What is in this thread's heap, why it is still there, and where it came from.
//!
//! Nothing here costs anything until it is called. With the feature `track-sites`, every report
//! also gives the line that allocated each object.

mod census;
pub(crate) mod names;
#[cfg(feature = "track-sites")]
mod operations;
pub(crate) mod table;

pub use census::{Census, CensusRow, census};
#[cfg(feature = "track-sites")]
pub use operations::{PointerOperations, pointer_operations};
