//! A garbage collector that comes as a library: as easy to use as `Rc`, often faster, and it
//! frees cycles.
//!
//! ```
//! use deferred_gc::{Gc, GcLink, Trace};
//!
//! #[derive(Trace)]
//! struct Node {
//!     name: String,
//!     next: GcLink<Node>,
//! }
//!
//! let a = Gc::new(Node { name: "a".into(), next: GcLink::default() });
//! let b = Gc::new(Node { name: "b".into(), next: a.clone().into() });
//! a.next.set(Some(b));
//!
//! drop(a);
//! deferred_gc::collect(); // Allocation would get round to it too.
//! assert_eq!(deferred_gc::stats().live_objects, 0);
//! ```
//!
//! Take [`rc::Rc`] to port from std, in a library, or wherever the moment of a drop matters: it
//! keeps std's timing. Take [`Gc`] for short pauses, [links](GcLink) and [weak maps](WeakMap). Both
//! free cycles, and they mix. The guide, `docs/guide.md` in the repository, introduces every
//! pointer and lists the features.
//!
//! # When values are destroyed
//!
//! Each thread has its own heap. An object whose count reaches zero waits on the zero-count list
//! for the next *drain*, and a *backup pass* finds cycles. Both run in short steps inside
//! allocations. [`drain`] and [`collect`] do them at once, [`no_collect`] holds them off, and
//! [`Config`] tunes them. A value that only frees buffers mostly goes with its last pointer.
//! [`diagnostics`] says what is still alive, and why.
//!
//! # What may change
//!
//! These describe this version, and a compatible release may change them:
//!
//! - the defaults of [`Config`], which allocation destroys a given unreachable value, and whether
//!   one that runs none of your code waits at all;
//! - the order of destructors within a cycle, and between objects that do not reach each other;
//! - the sizes of cells and headers, and of pointers other than those said to be one word;
//! - the text of reports, logs and panics.

pub mod checked;
mod collector;
mod cycles;
pub mod diagnostics;
mod heap;
pub mod owner;
mod pointer;
pub mod rc;
mod stack;
#[cfg(feature = "sync")]
pub mod sync;
mod thread_state;
mod trace;

pub use collector::{
    AllocError, Config, ConfigError, NoCollect, Stats, collect, collect_for, collect_step, config,
    configure, drain, no_collect, run_postponed, stats,
};
#[cfg(feature = "derive")]
pub use deferred_gc_derive::Trace;
pub use pointer::{
    Ephemeron, EphemeronRef, ExternalBytes, Finalize, Gc, GcAny, GcLink, GcRef, StackGc,
    StackGcAny, StackPtr, StackPtrAny, StackSlot, Untraced, Weak, WeakAny, WeakMap, WeakSet,
};
pub use trace::{Depth, Facts, Finalizer, RcMap, Trace, Tracer};

/// Plumbing for this crate's macros and tests. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use crate::__implement_trace as implement_trace;
    pub use crate::collector::{OfGc, OfRc, check_heap};
    pub use crate::pointer::{
        Captures, Coerce, coercion, coercion_result, coercion_to, traced_closure,
    };
    pub use crate::trace::{
        DropProbe, Field, FieldSum, Glance, Inferred, MapVisitor, MaybeUnsized, SizeProbe,
        UnsizedField, WithoutDrop, absent, enter_field, inspect_skipped, inspect_untraced,
        leave_field,
    };
    pub use memoffset::offset_of;
    // A program can give the names `core` and `std` to other crates.
    pub use std::{compile_error, mem::needs_drop, option::Option::Some};

    /// Whether slots on this target can go uncounted.
    pub const SCANS_STACK: bool = cfg!(scan_stack);
    /// Whether AddressSanitizer is on, which keeps locals away from the stack.
    pub const SANITIZES_ADDRESSES: bool = cfg!(address_sanitizer);
}
