//! The end of a thread: destroy its garbage, and release all memory that nothing counts.
//!
//! Other thread-locals may be destroyed after the collector's and may still hold pointers. The
//! state therefore stays usable, and drains promptly from here on. What is still counted at the
//! very end stays mapped, since a leaked pointer may have lent out a `&'static T`.

use super::descriptor::FarTypes;
use super::discard_panic;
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
        collector.life.set(Life::Exiting);
        collector.apply(collector.config.get());
        if collect_and_find_survivors() {
            last_call::arm();
        }
    }
}

/// Calls the exit listener, unless it has been called.
fn announce_exit() {
    if let Some(listener) = Collector::current().listeners.on_exit.take() {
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
        self.listeners.on_exit.set(Some(listener));
        last_call::arm_for_process_exit();
    }

    /// No frame that could hold a plain pointer will run again.
    fn forget_plain_pointers(&self) {
        self.stack.forget_plain_pointers();
        for object in self.kept_until_exit.take() {
            // SAFETY: this is the reference that `keep_until_exit` made.
            unsafe { object.release_quietly() };
        }
    }

    pub(super) fn release_everything_unused(&self) {
        if self.backup.borrow().is_running() {
            return;
        }
        self.trim(0);
        self.heap.shed_tables();
        self.found_on_stack.take();
        if self.heap.used_bytes() == 0 {
            self.keys.shrink();
            self.far_types.replace(FarTypes::new());
        }
    }
}

/// One more collection after every Rust thread-local is gone, for the cycles that they held.
#[cfg(all(unix, not(miri), not(target_family = "wasm")))]
mod last_call {
    use std::ffi::c_void;
    use std::ptr;
    use std::sync::{Once, OnceLock};

    /// The key's value counts rounds of destructors. Rust's own may run in the first.
    const ROUNDS: usize = 2;

    pub(super) fn arm() {
        set_rounds_left(ROUNDS);
        if cfg!(target_vendor = "apple") {
            // The listener would not survive into the rounds.
            super::announce_exit();
        }
    }

    /// The thread that ends the process gets no rounds, but these handlers follow its
    /// thread-locals.
    pub(super) fn arm_for_process_exit() {
        extern "C" fn on_process_exit() {
            let is_wanted = super::Collector::current().listeners.on_exit.get().is_some();
            if is_wanted && super::collect_and_find_survivors() {
                super::announce_exit();
            }
        }

        static ARMED: Once = Once::new();
        // SAFETY: the handler takes no arguments and cannot unwind.
        ARMED.call_once(|| _ = unsafe { libc::atexit(on_process_exit) });
    }

    fn set_rounds_left(rounds: usize) {
        static KEY: OnceLock<Option<libc::pthread_key_t>> = OnceLock::new();
        let key = KEY.get_or_init(|| {
            #[cfg(all(target_os = "linux", not(target_feature = "crt-static")))]
            stay_loaded();
            let mut key = 0;
            // SAFETY: the call writes only to `key`.
            (unsafe { libc::pthread_key_create(&mut key, Some(on_round)) } == 0).then_some(key)
        });
        if let Some(key) = *key {
            // SAFETY: the key is never deleted, and its value is never dereferenced.
            unsafe { libc::pthread_setspecific(key, ptr::without_provenance(rounds)) };
        }
    }

    /// The loader keeps a shared library for its thread-locals' destructors, but not for a key's.
    #[cfg(all(target_os = "linux", not(target_feature = "crt-static")))]
    fn stay_loaded() {
        let file_of = |address: *const c_void| {
            let mut file = std::mem::MaybeUninit::uninit();
            // SAFETY: the call fills in `file` if it succeeds.
            unsafe { (libc::dladdr(address, file.as_mut_ptr()) != 0).then(|| file.assume_init()) }
        };
        // SAFETY: it only reads a table.
        let entry = unsafe { libc::getauxval(libc::AT_ENTRY) };
        let program = file_of(ptr::without_provenance(entry as usize)).map(|file| file.dli_fbase);
        if let Some(file) = file_of(on_round as *const c_void)
            && Some(file.dli_fbase) != program
        {
            // SAFETY: the name is the loader's own, and nothing new is loaded. The handle is never
            // closed.
            unsafe { libc::dlopen(file.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
        }
    }

    extern "C" fn on_round(rounds_left: *mut c_void) {
        // Apple's systems free thread-local storage during these rounds; the state is then new.
        match (super::collect_and_find_survivors(), rounds_left.addr()) {
            (false, _) => {}
            (true, ..=1) => super::announce_exit(),
            (true, left) => set_rounds_left(left - 1),
        }
    }
}

#[cfg(not(all(unix, not(miri), not(target_family = "wasm"))))]
mod last_call {
    /// These targets offer no later moment.
    pub(super) fn arm() {
        super::announce_exit();
    }

    pub(super) fn arm_for_process_exit() {}
}
