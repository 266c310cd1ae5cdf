//! The pointers that programs hold.
//!
//! To a local heap the counted ones give the cautious defaults of `Trace` for their facts and their
//! map. So a local object that holds one is dropped, not freed from its map.

mod any;
mod atomic;
mod gc;
#[cfg(feature = "serde")]
mod serde;
mod slice;
mod snapshot;
mod unique;
mod weak;

pub use atomic::{AtomicGc, CompareExchangeError};
pub use gc::Gc;
pub use snapshot::Snapshot;
pub use weak::Weak;
