//! What the loom models replace: the atomics that the protocol rests on, and global state.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{PoisonError, TryLockError};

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

/// No lock of the collector's is left in a bad state by a panic.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    // ThreadSanitizer cannot see into the waiting path of std's lock.
    if cfg!(thread_sanitizer) {
        loop {
            match mutex.try_lock() {
                Ok(guard) => return guard,
                Err(TryLockError::Poisoned(poisoned)) => return poisoned.into_inner(),
                Err(TryLockError::WouldBlock) => yield_now(),
            }
        }
    }
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A `SeqCst` load that follows this thread's write to another word. Loom would let it see an older
/// value than the order of such accesses allows, unless there is a fence.
#[inline(always)]
pub(super) fn load_after_write(word: &atomic::AtomicU64) -> u64 {
    if cfg!(deferred_gc_loom) {
        atomic::fence(SeqCst);
    }
    word.load(SeqCst)
}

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
