//! What the loom models replace: the atomics that the protocol rests on, and global state.

#[cfg(not(deferred_gc_loom))]
pub(super) use std::{sync::atomic, thread::yield_now};

#[cfg(deferred_gc_loom)]
pub(super) use loom::{sync::atomic, thread::yield_now};

/// A static with a constant initialiser. Each run of a model gets a new one.
macro_rules! global {
    ($visibility:vis static $name:ident: $type:ty = $value:expr;) => {
        #[cfg(not(deferred_gc_loom))]
        $visibility static $name: $type = $value;
        #[cfg(deferred_gc_loom)]
        loom::lazy_static! { $visibility static ref $name: $type = $value; }
    };
}

/// A thread-local with a constant initialiser.
macro_rules! per_thread {
    (static $name:ident: $type:ty = $value:expr;) => {
        #[cfg(not(deferred_gc_loom))]
        thread_local! { static $name: $type = const { $value }; }
        #[cfg(deferred_gc_loom)]
        loom::thread_local! { static $name: $type = $value; }
    };
}

pub(super) use {global, per_thread};
