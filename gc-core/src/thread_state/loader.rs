//! Keeps a shared library loaded while the system may still call into it.
//!
//! A loader may wait for the destructors of native thread-locals, but none waits for those of keys.
//! Without this, a thread that ended after `dlclose` would jump to unmapped code.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// From now on, `dlclose` does not unload the library that holds this code.
pub(crate) fn stay_loaded() {
    // Not a `Once`: a library's constructor could wait for it while holding the loader's lock.
    static IS_DONE: AtomicBool = AtomicBool::new(false);
    if !IS_DONE.swap(true, Relaxed) {
        open_again();
    }
}

/// Whether this code is in the program itself, which is never unloaded.
#[cfg(all(target_os = "linux", not(keyed_thread_state)))]
pub(crate) fn is_in_program() -> bool {
    // Asking takes the loader's lock, and searches its symbols.
    static IS_KNOWN_TO_BE: AtomicBool = AtomicBool::new(cfg!(target_feature = "crt-static"));
    #[cfg(not(target_feature = "crt-static"))]
    if !IS_KNOWN_TO_BE.load(Relaxed) {
        let file = file_of(is_in_program as *const _);
        IS_KNOWN_TO_BE.store(file.is_some_and(|file| is_program(&file)), Relaxed);
    }
    IS_KNOWN_TO_BE.load(Relaxed)
}

cfg_select! {
    all(
        any(
            target_os = "linux",
            target_os = "android",
            target_os = "freebsd",
            target_os = "dragonfly",
            target_os = "netbsd",
            target_os = "illumos",
            target_os = "solaris",
        ),
        not(any(miri, target_feature = "crt-static", target_family = "wasm")),
    ) => {
        fn open_again() {
            if let Some(file) = file_of(open_again as *const _).filter(|file| !is_program(file)) {
                // SAFETY: the name is the loader's own, and nothing new is loaded. The handle is
                // never closed.
                unsafe { libc::dlopen(file.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
            }
        }

        fn file_of(address: *const std::ffi::c_void) -> Option<libc::Dl_info> {
            let mut file = std::mem::MaybeUninit::uninit();
            // SAFETY: the call fills in `file` if it succeeds.
            unsafe { (libc::dladdr(address, file.as_mut_ptr()) != 0).then(|| file.assume_init()) }
        }

        /// glibc names the program by its first argument, which may be any file or none.
        #[cfg(target_os = "linux")]
        fn is_program(file: &libc::Dl_info) -> bool {
            // SAFETY: it only reads a table.
            let entry = unsafe { libc::getauxval(libc::AT_ENTRY) };
            file_of(std::ptr::without_provenance(entry as usize))
                .is_some_and(|program| program.dli_fbase == file.dli_fbase)
        }

        #[cfg(not(target_os = "linux"))]
        fn is_program(_: &libc::Dl_info) -> bool {
            false
        }
    }
    _ => {
        /// Apple's loader never unloads a library that has thread-locals, and a static program has
        /// no loader. The other systems are not handled.
        fn open_again() {}
    }
}
