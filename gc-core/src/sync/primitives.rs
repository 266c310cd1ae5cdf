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

/// A model's threads share one real thread.
#[cfg(deferred_gc_loom)]
macro_rules! thread_state {
    ($type:ty, $value:expr, $is_vacant:expr) => {{
        use std::mem::ManuallyDrop;

        loom::thread_local!(static STATE: ManuallyDrop<$type> = ManuallyDrop::new($value));
        let _: fn(&$type) -> bool = $is_vacant;
        // SAFETY: the state lasts as long as its thread, and a reference to it cannot leave that.
        STATE.with(|state| unsafe { &*std::ptr::from_ref::<$type>(state) })
    }};
}

#[cfg(not(deferred_gc_loom))]
pub(super) use crate::thread_state::thread_state;
#[cfg(deferred_gc_loom)]
pub(super) use thread_state;
pub(super) use {const_fn, global};
