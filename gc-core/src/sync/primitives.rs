//! What the loom models replace: the atomics that the protocol rests on, and global state.

#[cfg(not(deferred_gc_loom))]
pub(super) use std::{
    sync::{Mutex, MutexGuard, atomic},
    thread::yield_now,
};

#[cfg(deferred_gc_loom)]
pub(super) use loom::{
    sync::{Mutex, MutexGuard, atomic},
    thread::yield_now,
};

/// A `const fn`, except in a model, whose atomics cannot be made in one.
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        #[cfg(not(deferred_gc_loom))]
        $(#[$attribute])* $visibility const fn $($rest)*
        #[cfg(deferred_gc_loom)]
        $(#[$attribute])* $visibility fn $($rest)*
    };
}

/// A static with a constant initialiser. Each run of a model gets a new one.
macro_rules! global {
    (pub(super) static $name:ident: $type:ty = $value:expr;) => {
        #[cfg(not(deferred_gc_loom))]
        pub(super) static $name: $type = $value;
        #[cfg(deferred_gc_loom)]
        loom::lazy_static! { pub(super) static ref $name: $type = $value; }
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

pub(super) use {const_fn, global, per_thread};
