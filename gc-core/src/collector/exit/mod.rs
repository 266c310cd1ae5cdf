//! The end of a thread: destroy its garbage, and release all memory that nothing counts.
//!
//! Other thread-locals may be destroyed after the collector's and may still hold pointers. The
//! state therefore stays usable, and drains promptly from here on. What is still counted at the
//! very end stays mapped, since a leaked pointer may have lent out a `&'static T`.

mod last_call;

use super::reclaim::discard_panic;
use super::{Collector, Life};
use std::panic::catch_unwind;

struct ExitHook;

thread_local!(static EXIT_HOOK: ExitHook = const { ExitHook });

/// Returns whether the hook is still to run.
pub(super) fn register() -> bool {
    EXIT_HOOK.try_with(|_| ()).is_ok()
}

impl Drop for ExitHook {
    fn drop(&mut self) {
        let collector = Collector::current();
        collector.begin(Life::Exiting, collector.policy.config());
        if collect_and_find_survivors() {
            last_call::arm();
        }
    }
}

/// Calls the exit listener, unless it has been called.
fn announce_exit() {
    if let Some(listener) = Collector::current().events.set_exit_listener(None) {
        catch_unwind(listener).unwrap_or_else(discard_panic);
    }
}

/// A panic out of a thread-local's destructor would abort the process.
fn collect_and_find_survivors() -> bool {
    Collector::current().forget_plain_pointers();
    catch_unwind(super::collect).unwrap_or_else(discard_panic);
    Collector::current().heap.used_bytes() > 0
}

impl Collector {
    /// Has `listener` called if objects survive the thread's last collection.
    pub(crate) fn listen_for_exit(&self, listener: fn()) {
        self.start_if_needed();
        self.events.set_exit_listener(Some(listener));
        last_call::arm_for_process_exit();
    }

    /// No frame that could hold a plain pointer will run again.
    fn forget_plain_pointers(&self) {
        self.stack.forget_plain_pointers();
        // SAFETY: this is the reference that kept it.
        self.roots.stop_keeping(|object| unsafe { self.reclaimer.release(object) });
    }
}
