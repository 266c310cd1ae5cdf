//! The pointers that programs hold.
//!
//! The counted ones keep the cautious defaults of `Trace` for their facts and their map. So no
//! container skips them, and a local object that holds one is dropped, not freed from its map.

mod atomic;
mod gc;
#[cfg(feature = "serde")]
mod serde;
mod slice;
mod snapshot;
mod weak;

pub use atomic::{AtomicGc, CompareExchangeError};
pub use gc::Gc;
pub use snapshot::Snapshot;
pub use weak::Weak;
