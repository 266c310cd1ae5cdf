//! A key of the system whose value stays while the destructors of other keys run.

use std::ffi::c_void;
pub(super) use system::{Key, get};

/// It is never deleted.
pub(super) fn create() -> Key {
    system::create().expect("deferred-gc: the system has no thread-local key left")
}

/// # Safety
/// The value is null, or points to a copy of the key for as long as it is set.
pub(super) unsafe fn set(key: Key, value: *mut c_void) {
    // SAFETY: by the caller's promise.
    if !unsafe { system::set(key, value) } {
        std::alloc::handle_alloc_error(std::alloc::Layout::new::<usize>());
    }
}

#[cfg(unix)]
mod system {
    use std::ffi::c_void;

    pub(in crate::thread_state) type Key = libc::pthread_key_t;

    pub(super) fn create() -> Option<Key> {
        unsafe extern "C" fn put_back(value: *mut c_void) {
            // SAFETY: by the promise made to `set`.
            unsafe { set(value.cast::<Key>().read(), value) };
        }

        // POSIX leaves a key with no destructor alone, but glibc and musl clear it. They stop
        // after a few rounds, where others would go on for as long as a value is put back.
        let (mut key, destructor) = (0, cfg!(target_os = "linux").then_some(put_back as _));
        // SAFETY: the call writes only to `key`.
        (unsafe { libc::pthread_key_create(&mut key, destructor) } == 0).then_some(key)
    }

    pub(in crate::thread_state) fn get(key: Key) -> *mut c_void {
        // SAFETY: keys come from `create`.
        unsafe { libc::pthread_getspecific(key) }
    }

    pub(super) unsafe fn set(key: Key, value: *mut c_void) -> bool {
        // SAFETY: keys come from `create`, and the caller vouches for what `put_back` reads.
        unsafe { libc::pthread_setspecific(key, value) == 0 }
    }
}

#[cfg(windows)]
mod system {
    use std::ffi::c_void;
    use windows_sys::Win32::System::Threading::{
        TLS_OUT_OF_INDEXES, TlsAlloc, TlsGetValue, TlsSetValue,
    };

    pub(in crate::thread_state) type Key = u32;

    pub(super) fn create() -> Option<Key> {
        // SAFETY: it has no precondition.
        Some(unsafe { TlsAlloc() }).filter(|&key| key != TLS_OUT_OF_INDEXES)
    }

    pub(in crate::thread_state) fn get(key: Key) -> *mut c_void {
        // SAFETY: keys come from `create`.
        unsafe { TlsGetValue(key) }
    }

    pub(super) unsafe fn set(key: Key, value: *mut c_void) -> bool {
        // SAFETY: keys come from `create`.
        unsafe { TlsSetValue(key, value) != 0 }
    }
}
