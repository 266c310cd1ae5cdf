//! One more collection after every Rust thread-local is gone, for the cycles that they held.

pub(super) use system::{arm, arm_for_process_exit};

#[cfg(all(unix, not(miri), not(target_family = "wasm")))]
mod system {
    use std::ffi::c_void;
    use std::ptr;
    use std::sync::{Once, OnceLock};

    /// The key's value counts rounds of destructors. Rust's own may run in the first.
    const ROUNDS: usize = 2;

    pub(crate) fn arm() {
        set_rounds_left(ROUNDS);
        if cfg!(target_vendor = "apple") {
            // The listener would not survive into the rounds.
            super::super::announce_exit();
        }
    }

    /// The thread that ends the process gets no rounds, but these handlers follow its
    /// thread-locals.
    pub(crate) fn arm_for_process_exit() {
        extern "C" fn on_process_exit() {
            let is_wanted = super::super::Collector::current().events.exit_listener().is_some();
            if is_wanted && super::super::collect_and_find_survivors() {
                super::super::announce_exit();
            }
        }

        static ARMED: Once = Once::new();
        // SAFETY: the handler takes no arguments and cannot unwind.
        ARMED.call_once(|| _ = unsafe { libc::atexit(on_process_exit) });
    }

    fn set_rounds_left(rounds: usize) {
        static KEY: OnceLock<Option<libc::pthread_key_t>> = OnceLock::new();
        crate::thread_state::stay_loaded();
        let key = KEY.get_or_init(|| {
            let mut key = 0;
            // SAFETY: the call writes only to `key`.
            (unsafe { libc::pthread_key_create(&mut key, Some(on_round)) } == 0).then_some(key)
        });
        if let Some(key) = *key {
            // SAFETY: the key is never deleted, and its value is never dereferenced.
            unsafe { libc::pthread_setspecific(key, ptr::without_provenance(rounds)) };
        }
    }

    extern "C" fn on_round(rounds_left: *mut c_void) {
        // Apple's systems free thread-local storage during these rounds; the state is then new.
        match (super::super::collect_and_find_survivors(), rounds_left.addr()) {
            (false, _) => {}
            (true, ..=1) => super::super::announce_exit(),
            (true, left) => set_rounds_left(left - 1),
        }
    }
}

#[cfg(not(all(unix, not(miri), not(target_family = "wasm"))))]
mod system {
    /// These targets offer no later moment.
    pub(crate) fn arm() {
        super::super::announce_exit();
    }

    pub(crate) fn arm_for_process_exit() {}
}
