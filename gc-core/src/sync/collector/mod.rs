//! The collector that all threads share.
//!
//! A thread queues objects in its `record`. A `job` takes some through their stages: it has them
//! `examine`d and `split`, and destroys what is dead in a `cascade`. Jobs run in `steps`, as a
//! `pass` that a `worker` on any thread can continue. `schedule`, `help` and `pacing` say when, by
//! the account in the records and `ledgers`. Grace periods come from `epoch`, once every `lease` has
//! been recalled.

mod allocate;
mod atomic_stack;
mod background;
mod barrier;
mod cascade;
mod destroy;
mod entries;
#[cfg_attr(deferred_gc_loom, path = "epoch_model.rs")]
mod epoch;
mod examine;
mod global;
mod guard;
mod handover;
mod help;
mod job;
mod lease;
mod ledgers;
mod local;
mod notes;
mod pacing;
mod pass;
mod pile;
mod record;
mod ring;
mod schedule;
mod split;
mod stamp;
mod stats;
mod steps;
mod worker;

pub use background::BackgroundCollector;
pub(super) use examine::Examination;
pub use guard::{Guard, pin};
pub(super) use local::Local;
pub(super) use notes::Notebook;
pub use schedule::collect;
pub(super) use stamp::Stamp;
pub(super) use stats::{KindTotal, is_any_work_pending, totals_by_kind};
pub use stats::{Stats, stats};
