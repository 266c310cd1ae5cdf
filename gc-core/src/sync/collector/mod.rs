//! The collector that all threads share.
//!
//! A thread queues objects in its `record`. A `worker` makes a `pass` of some, has them `examine`d
//! and `split`, and destroys what is dead. `schedule` and `pacing` say when, and `local` runs the
//! destructors. Grace periods come from `epoch`, once every `lease` has been recalled.

mod atomic_stack;
mod background;
mod barrier;
#[cfg_attr(deferred_gc_loom, path = "epoch_model.rs")]
mod epoch;
mod examine;
mod global;
mod guard;
mod handover;
mod lease;
mod local;
mod pacing;
mod pass;
mod record;
mod ring;
mod schedule;
mod split;
mod stamp;
mod stats;
mod worker;

pub use background::BackgroundCollector;
pub(super) use examine::Examination;
pub use guard::{Guard, pin};
pub(super) use local::Local;
pub use schedule::collect;
pub(super) use stamp::Stamp;
pub use stats::{Stats, stats};
