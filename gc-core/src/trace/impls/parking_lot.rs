//! `Trace` for the locks of `parking_lot` 0.12 and 0.13, which are those of `lock_api` 0.4 and 0.5.

use crate::trace::rc_map::holds_pointers;
use crate::trace::{Facts, Trace};

macro_rules! locks {
    ($api:ident) => {
        locks!($api: Mutex<RawMutex> by try_lock, RwLock<RawRwLock> by try_read);
    };
    ($api:ident: $($name:ident<$raw:ident> by $attempt:ident),*) => {$(
        // SAFETY: reports the value it owns, while holding the lock.
        unsafe impl<R: $api::$raw, T: Trace> Trace for $api::$name<R, T> {
            cell!(
                |lock, tracer| {
                    match lock.$attempt() {
                        Some(guard) => Walk::visit(&*guard, tracer),
                        None => tracer.skip_busy_part(),
                    }
                },
                Facts::untraced::<R>()
            );
        }
    )*};
}

locks!(lock_api_04);
locks!(lock_api_05);
