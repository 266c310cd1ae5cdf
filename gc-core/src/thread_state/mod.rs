//! Per-thread state that outlives every other thread-local, as any of them may hold a pointer.
//!
//! `thread_state!(Type, value, is_vacant)` gives this thread's `&'static Type`, which starts as the
//! constant `value` and is never dropped. `Type` must not be `Sync`, and the reference must not be
//! stored. `is_vacant` says whether a new state could take the place of one unnoticed.

#[cfg(keyed_thread_state)]
mod key;
#[cfg(keyed_thread_state)]
pub(crate) mod keyed;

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
