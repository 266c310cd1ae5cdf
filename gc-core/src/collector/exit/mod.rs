//! The end of a thread: destroy its garbage, and release all memory that nothing counts.
//!
//! Other thread-locals may be destroyed after the collector's and may still hold pointers. The
//! state therefore stays usable, and drains promptly from here on. What is still counted at the
//! very end stays mapped, since a leaked pointer may have lent out a `&'static T`.
//!
//! The hook cannot tell whether the whole process is ending, which frees memory much faster. So if
//! only memory is at stake, it leaves the work to the last call, which a process never makes.

mod last_call;
mod stakes;

use super::reclaim::discard_panic;
use super::{Collector, Life};
use crate::heap::tools;
use stakes::Stakes;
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
        let config = collector.policy.config();
        collector.begin(Life::Exiting, config);
        if !config.get_collect_at_exit() && collector.events.exit_listener().is_none() {
            // The process may be exiting from inside a step.
            if collector.can_step() {
                collector.end_step_at_exit();
            }
        } else if !put_off_collection() && collect_and_find_survivors() {
            last_call::arm();
        }
    }
}

/// Leaves the collection to the last call if nobody could tell, and returns whether it did.
fn put_off_collection() -> bool {
    let collector = Collector::current();
    let is_watched = collector.events.exit_listener().is_some()
        || collector.events.cycle_listener().is_some()
        || tools::are_leaks_checked();
    if is_watched
        || collector.heap.used_bytes() == 0
        || !collector.can_step()
        || !last_call::can_stand_in()
    {
        return false;
    }
    collector.forget_plain_pointers();
    let mut stakes = find_stakes();
    // A drain is much cheaper than a pass, and may run all the destructors that there are.
    if stakes == Stakes::Destructors {
        catch_unwind(super::drain).unwrap_or_else(discard_panic);
        stakes = find_stakes();
    }
    let is_put_off = stakes != Stakes::Destructors && last_call::try_arm();
    if is_put_off && stakes == Stakes::MemoryForNow {
        last_call::arm_for_process_exit();
    }
    is_put_off
}

fn find_stakes() -> Stakes {
    let stakes = catch_unwind(|| Collector::current().stakes());
    stakes.map_err(discard_panic).unwrap_or(Stakes::Destructors)
}

/// For the thread that ends the process, once its thread-locals are gone.
#[cfg(all(unix, not(miri), not(target_family = "wasm")))]
fn end_process() {
    let collector = Collector::current();
    let may_be_put_off = collector.is_exiting()
        && collector.policy.config().get_collect_at_exit()
        && collector.can_step();
    let is_wanted = collector.events.exit_listener().is_some()
        || (may_be_put_off && find_stakes() == Stakes::Destructors);
    if is_wanted && collect_and_find_survivors() {
        announce_exit();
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
