//! The guard under which snapshots are taken.

use super::epoch::Pin;
use super::global::GLOBAL;
use super::lease::Lease;
use super::local::Local;
use std::fmt;
use std::marker::PhantomData;

/// Pins this thread, so that it can take [`Snapshot`](crate::sync::Snapshot)s.
///
/// Pinning writes only to the thread's own cache line, and runs no destructor.
/// Guards nest. Keep one for a whole walk, but not for long: what any thread takes out
/// of an [`AtomicGc`](crate::sync::AtomicGc) meanwhile is not freed.
///
/// # Examples
///
/// ```
/// use deferred_gc::sync::{self, AtomicGc, Gc};
///
/// let setting = AtomicGc::from(Gc::new(1));
/// let guard = sync::pin();
/// let before = setting.load(&guard).unwrap();
/// setting.store(Some(Gc::new(2)));
/// assert_eq!(*before, 1);
/// ```
#[inline(always)]
pub fn pin() -> Guard {
    let local = Local::current();
    // A lease is entered only with no guard, and left with the last.
    if local.guards.get() == 0
        && let Some(lease) = local.lease_holder.enter()
    {
        local.guards.set(1);
        return Guard { _pin: None, _hold: Hold(Some(lease), PhantomData) };
    }
    let guards = local.guards.get().checked_add(1);
    let guards = guards.expect("too many guards: were they forgotten in a loop?");
    let lease = local.lease_holder.busy_lease();
    let pin = lease.is_none().then(|| pin_epoch(local));
    local.guards.set(guards);
    Guard { _pin: pin, _hold: Hold(lease, PhantomData) }
}

#[inline(never)]
fn pin_epoch(local: &Local) -> Pin {
    if local.lease_holder.has_earned_lease() && local.will_clean_up() {
        local.lease_holder.open(&GLOBAL.leases);
    }
    local.pin()
}

/// Proof that this thread is pinned. See [`pin`].
///
/// While it lives the thread runs none of your destructors for a shared value, and
/// [`collect`](crate::sync::collect) does nothing. Dropping the last guard does what the thread's
/// own drops and allocations put off meanwhile, and so can run destructors. For a thread that only
/// reads it never does.
///
/// A guard stays on its thread:
///
/// ```compile_fail,E0277
/// let guard = deferred_gc::sync::pin();
/// std::thread::spawn(move || drop(guard));
/// ```
#[must_use = "the thread is pinned only while the guard lives"]
pub struct Guard {
    // In this order, so that the work that was put off does not wait for its own thread's pin.
    _pin: Option<Pin>,
    _hold: Hold,
}

/// With the lease that it rests on, if it has no pin.
struct Hold(Option<&'static Lease>, PhantomData<*const ()>);

impl Drop for Hold {
    #[inline(always)]
    fn drop(&mut self) {
        let local = Local::current();
        local.guards.set(local.guards.get() - 1);
        if local.guards.get() == 0 {
            self.0.inspect(|lease| lease.leave());
            if local.is_behind.get() {
                local.catch_up();
            }
        }
    }
}

impl fmt::Debug for Guard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Guard").finish_non_exhaustive()
    }
}
