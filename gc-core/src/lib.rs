//! A garbage collector that comes as a library.

mod trace;

#[cfg(feature = "derive")]
pub use deferred_gc_derive::Trace;
pub use trace::{RcMap, Trace, Tracer};

/// Plumbing for this crate's macros and tests. It changes without notice.
#[doc(hidden)]
pub mod __private {
    pub use crate::trace::{
        Depth, DropProbe, Facts, Finalizer, MapVisitor, WithoutDrop, map_as_traced,
    };
    pub use memoffset::offset_of;
}
