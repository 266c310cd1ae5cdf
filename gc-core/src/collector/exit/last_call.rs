//! One more collection after every Rust thread-local is gone, for the cycles that they held.

pub(super) use system::{arm, arm_for_process_exit, can_stand_in, try_arm};

#[cfg(all(unix, not(miri), not(target_family = "wasm")))]
mod system {
    use std::ffi::c_void;
    use std::ptr;
    use std::sync::{Once, OnceLock};

    /// The key's value counts rounds of destructors. Rust's own may run in the first.
    const ROUNDS: usize = 2;

    /// Whether the rounds can do the hook's work, at no cost but the delay. Arming them keeps a
    /// shared library loaded, and on some systems they may find the state gone.
    pub(crate) fn can_stand_in() -> bool {
        cfg_select! {
            all(target_os = "linux", not(keyed_thread_state)) => {
                // SAFETY: neither call has a precondition.
                let is_main = unsafe { libc::syscall(libc::SYS_gettid) == libc::getpid().into() };
                is_main || crate::thread_state::is_in_program()
            }
            _ => { false }
        }
    }

    /// Returns whether there will be rounds, if it is only the thread that ends.
    pub(crate) fn try_arm() -> bool {
        set_rounds_left(ROUNDS)
    }

    pub(crate) fn arm() {
        try_arm();
        if cfg!(target_vendor = "apple") {
            // The listener would not survive into the rounds.
            super::super::announce_exit();
        }
    }

    /// The thread that ends the process gets no rounds, but these handlers follow its
    /// thread-locals.
    pub(crate) fn arm_for_process_exit() {
        extern "C" fn on_process_exit() {
            super::super::end_process();
        }

        static ARMED: Once = Once::new();
        // SAFETY: the handler takes no arguments and cannot unwind.
        ARMED.call_once(|| _ = unsafe { libc::atexit(on_process_exit) });
    }

    fn set_rounds_left(rounds: usize) -> bool {
        static KEY: OnceLock<Option<libc::pthread_key_t>> = OnceLock::new();
        crate::thread_state::stay_loaded();
        let key = KEY.get_or_init(|| {
            let mut key = 0;
            // SAFETY: the call writes only to `key`.
            (unsafe { libc::pthread_key_create(&mut key, Some(on_round)) } == 0).then_some(key)
        });
        key.is_some_and(|key| {
            // SAFETY: the key is never deleted, and its value is never dereferenced.
            unsafe { libc::pthread_setspecific(key, ptr::without_provenance(rounds)) == 0 }
        })
    }

    extern "C" fn on_round(rounds_left: *mut c_void) {
        // Apple's systems free thread-local storage during these rounds; the state is then new.
        match (super::super::collect_and_find_survivors(), rounds_left.addr()) {
            (false, _) => {}
            (true, ..=1) => super::super::announce_exit(),
            (true, left) => _ = set_rounds_left(left - 1),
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

    pub(crate) fn can_stand_in() -> bool {
        false
    }

    pub(crate) fn try_arm() -> bool {
        false
    }
}
