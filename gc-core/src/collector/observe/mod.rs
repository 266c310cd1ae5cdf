//! Looking at the collector without changing it: statistics, events, inspection and the checkers.

mod check;
mod events;
mod inspect;
mod older;
mod stats;
mod verify;

pub use check::check_heap;
pub(super) use events::{Events, read_environment};
pub(crate) use inspect::{BufferMeter, Inspector, Numbering};
pub(crate) use older::OlderObjects;
pub(super) use stats::Counters;
pub(crate) use stats::Operation;
pub use stats::{Stats, stats};
pub(super) use verify::passes_verification;
pub use verify::{HeapError, verify_heap};
