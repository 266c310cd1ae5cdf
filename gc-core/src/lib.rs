//! A garbage collector that comes as a library.

mod trace;

pub use trace::{Trace, Tracer};

/// Plumbing for this crate's macros and tests. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use crate::trace::{Depth, Facts, Finalizer, MapVisitor};
}
