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
//! A value that is in no cycle and was never in an [`AtomicGc`] is destroyed as an `Arc`'s is: by
//! the thread that drops its last [`Gc`], inside that drop. Other values are destroyed inside a
//! later allocation on any thread, by [`collect`], by a [`BackgroundCollector`], or at the end of a
//! thread that retired some. A thread runs none of your destructors while it holds a [`Guard`].
//!
//! The collector works in short steps, and never waits for a lock of yours. It traces one with
//! `try_lock`, so a `try_lock` of yours can fail when no other code of yours holds the lock.

// docs/sync-proof.md gives the protocol, and the argument that the `SAFETY` comments here rely on.
// Each of these uses only those above it, except that a pointer's `trace` calls the collector back.
mod primitives;

mod heap;

mod collector;

mod pointer;

pub(crate) mod diagnostics;

pub use collector::{BackgroundCollector, Guard, Stats, collect, pin, stats};
pub use diagnostics::{assert_no_leaks, census};
pub use pointer::{AtomicGc, CompareExchangeError, Gc, Snapshot, Weak};
