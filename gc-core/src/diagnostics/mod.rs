//! What is in this thread's heap, why it is still there, and where it came from.
//!
//! | To learn | Call |
//! |---|---|
//! | what fills the heap, and what grows | [`census`], [`Census::since`] |
//! | what holds one object | [`why_alive`] |
//! | whether code leaks | [`assert_no_leaks`], [`report_leaks_at_exit`] |
//! | what retains the most | [`write_heap_snapshot`] |
//! | what a small graph looks like | [`write_dot`] |
//! | which cycles the program makes | [`freed_cycles`] |
//! | whether a hand-written `trace` is right | [`verify_heap`] |
//!
//! Nothing here costs anything until it is called. With the feature `track-sites`, every report
//! also gives the line that allocated each object.

// Its functions are `#[inline]` so that only the programs that call them compile them.

mod allocation;
mod census;
mod cycles;
mod dot;
mod graph;
mod ids;
mod leaks;
pub(crate) mod names;
#[cfg(feature = "track-sites")]
mod operations;
mod retention;
mod search;
mod snapshot;
pub(crate) mod table;

pub use crate::collector::{HeapError, verify_heap};
pub use allocation::Allocation;
pub use census::{Census, CensusRow, census};
pub use cycles::{FreedCycle, freed_cycles};
pub use dot::write_dot;
pub use graph::Root;
pub use leaks::{assert_no_leaks, report_leaks_at_exit};
#[cfg(feature = "track-sites")]
pub use operations::{PointerOperations, pointer_operations};
pub use retention::{Hop, RetentionPath, why_alive, why_alive_of};
pub use snapshot::write_heap_snapshot;
