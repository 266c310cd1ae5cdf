//! A `Gc` that threads can share, and an atomic pointer that is read without counting.
//!
//! ```
//! use deferred_gc::Trace;
//! use deferred_gc::sync::{self, AtomicGc, Gc};
//!
//! #[derive(Trace)]
//! struct Node {
//!     name: &'static str,
//!     next: AtomicGc<Node>,
//! }
//!
//! let a = Gc::new(Node { name: "a", next: AtomicGc::null() });
//! let b = Gc::new(Node { name: "b", next: a.clone().into() });
//! a.next.store(Some(b));
//!
//! std::thread::spawn(move || assert_eq!(a.next.load(&sync::pin()).unwrap().name, "b"))
//!     .join()
//!     .unwrap();
//! sync::collect(); // Allocation would get round to it too.
//! assert_eq!(sync::stats().live_objects, 0);
//! ```
//!
//! # When values are destroyed
//!
//! A value that was never in an [`AtomicGc`] is destroyed when its last [`Gc`] is dropped, or, if
//! the collector is examining it just then, by the collector. Other values, and cycles, are
//! destroyed inside a later allocation on any thread, by [`collect`], or by a
//! [`BackgroundCollector`]. A thread runs no destructor while it holds a [`Guard`].
//!
//! The collector never stops other threads and never waits for a lock. It traces one with
//! `try_lock`, so a `try_lock` of yours can fail when no other code of yours holds the lock.

// docs/sync.md gives the protocol, and the argument that the `SAFETY` comments here rely on.
// Each of these uses only those above it, except that a pointer's `trace` calls the collector back.
mod primitives;

mod heap;

mod collector;

mod pointer;

pub use collector::{BackgroundCollector, Guard, Stats, collect, pin, stats};
pub use pointer::{AtomicGc, CompareExchangeError, Gc, Snapshot, Weak};
