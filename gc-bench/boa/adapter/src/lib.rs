//! What `boa_engine` needs of `boa_gc`, built on the public API of deferred-gc.
//!
//! Boa's contract is that a managed value's `Drop` touches no managed pointer, and that anything
//! else belongs in a finalizer. So every object is declared to free only memory, and the few types
//! with a finalizer wait for an allocation at which no cell is borrowed.

mod cell;
mod containers;
mod pointer;
mod trace;
mod weak;

pub use boa_adapter_derive::{Finalize, Trace};
pub use cell::{BorrowError, BorrowMutError, GcRef, GcRefCell, GcRefMut};
pub use deferred_gc::Tracer;
pub use pointer::{Gc, GcBox, finalizer_safe};
pub use trace::{Finalize, Trace};
pub use weak::{Ephemeron, WeakGc, WeakMap};

/// Destroys all that is unreachable, unless a finalizer could meet a cell that is borrowed.
pub fn force_collect() {
    if cell::is_none_borrowed() {
        deferred_gc::collect();
    }
}
