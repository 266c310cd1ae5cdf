//! Per-thread state that outlives every other thread-local, as any of them may hold a pointer.
//!
//! `thread_state!(Type, value, is_vacant)` gives this thread's `&'static Type`, which starts as the
//! constant `value` and is never dropped. `Type` must not be `Sync`, and the reference must not be
//! stored. `is_vacant` says whether a new state could take the place of one unnoticed.
//!
//! It must say no while user code runs in a frame that has the reference: on a coroutine, that frame
//! can stop in one thread-local's destructor and go on in another's.

#[cfg(keyed_thread_state)]
mod key;
#[cfg(keyed_thread_state)]
pub(crate) mod keyed;
#[cfg(all(unix, any(keyed_thread_state, not(any(miri, target_family = "wasm")))))]
mod loader;

#[cfg(all(target_os = "linux", not(any(keyed_thread_state, miri, target_family = "wasm"))))]
pub(crate) use loader::is_in_program;
#[cfg(all(unix, any(keyed_thread_state, not(any(miri, target_family = "wasm")))))]
pub(crate) use loader::stay_loaded;

#[cfg(all(keyed_thread_state, not(any(unix, windows))))]
compile_error!("deferred-gc has no way to keep its state until a thread's very end on this target");

/// A native thread-local with no destructor lasts, and is reached without a check.
#[cfg(not(keyed_thread_state))]
macro_rules! thread_state {
    ($type:ty, $value:expr, $is_vacant:expr) => {{
        use std::mem::ManuallyDrop;

        thread_local!(static STATE: ManuallyDrop<$type> = const { ManuallyDrop::new($value) });
        let _: fn(&$type) -> bool = $is_vacant;
        // SAFETY: the state is never dropped, and a reference to it cannot leave the thread.
        STATE.with(|state| unsafe { &*std::ptr::from_ref::<$type>(state) })
    }};
}

#[cfg(keyed_thread_state)]
macro_rules! thread_state {
    ($type:ty, $value:expr, $is_vacant:expr) => {{
        use $crate::thread_state::keyed::{Home, Ticket};

        static HOME: Home<$type> = Home::new(|| const { $value }, $is_vacant);
        thread_local!(static TICKET: Ticket<$type> = HOME.ticket());
        TICKET.try_with(Ticket::state).unwrap_or_else(|_| HOME.state())
    }};
}

pub(crate) use thread_state;

/// Tells `is_vacant` of user code that leaves no other mark on the state. Where states are never
/// freed, it is nothing.
pub(crate) struct UserCalls(#[cfg(keyed_thread_state)] std::cell::Cell<usize>);

impl UserCalls {
    pub(crate) const fn new() -> Self {
        Self(
            #[cfg(keyed_thread_state)]
            std::cell::Cell::new(0),
        )
    }

    /// The state is not freed before the matching [`Self::leave`].
    #[inline(always)]
    pub(crate) fn enter(&self) {
        #[cfg(keyed_thread_state)]
        self.0.update(|calls| calls + 1);
    }

    #[inline(always)]
    pub(crate) fn leave(&self) {
        #[cfg(keyed_thread_state)]
        self.0.update(|calls| calls - 1);
    }

    pub(crate) fn is_any_running(&self) -> bool {
        #[cfg(keyed_thread_state)]
        return self.0.get() > 0;
        #[cfg(not(keyed_thread_state))]
        false
    }
}
