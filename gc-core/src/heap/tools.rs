//! What memory checkers need to be told about a heap that bypasses `malloc`, and about the scan.

use super::valgrind::Request;
use std::ptr::NonNull;

#[cfg(address_sanitizer)]
unsafe extern "C" {
    safe fn __asan_poison_memory_region(start: NonNull<u8>, len: usize);
    safe fn __asan_unpoison_memory_region(start: NonNull<u8>, len: usize);
}

#[cfg(leak_sanitizer)]
unsafe extern "C" {
    safe fn __lsan_register_root_region(start: NonNull<u8>, len: usize);
    safe fn __lsan_unregister_root_region(start: NonNull<u8>, len: usize);
}

/// Whether a tool will look for leaks when the process ends.
pub(crate) fn are_leaks_checked() -> bool {
    cfg!(any(miri, leak_sanitizer)) || Request::IsRunning.send(0, 0) != 0
}

/// Buffers that live objects own are not leaks. Valgrind searches every mapping unasked.
pub(super) fn mapped(_start: NonNull<u8>, _len: usize) {
    #[cfg(leak_sanitizer)]
    __lsan_register_root_region(_start, _len);
}

pub(super) fn unmapping(start: NonNull<u8>, len: usize) {
    allow(start, len);
    #[cfg(leak_sanitizer)]
    __lsan_unregister_root_region(start, len);
}

/// Any access to the range is now a fault to report.
#[inline]
pub(super) fn forbid(start: NonNull<u8>, len: usize) {
    #[cfg(address_sanitizer)]
    __asan_poison_memory_region(start, len);
    if cfg!(feature = "valgrind") {
        Request::MakeNoAccess.send(start.addr().get(), len);
    }
}

#[inline]
pub(super) fn allow(start: NonNull<u8>, len: usize) {
    #[cfg(address_sanitizer)]
    __asan_unpoison_memory_region(start, len);
    if cfg!(feature = "valgrind") {
        Request::MakeDefined.send(start.addr().get(), len);
    }
}

/// Runs code that reads dead frames, or branches on uninitialised words, on purpose.
#[inline(always)]
pub(crate) fn unreported(scan: impl FnOnce()) {
    struct Resume;

    impl Drop for Resume {
        fn drop(&mut self) {
            Request::ChangeErrorDisablement.send(-1_isize as usize, 0);
        }
    }

    Request::ChangeErrorDisablement.send(1, 0);
    let _resume = Resume;
    scan();
}

/// A copy of a scanned word that counts as initialised. The original stays as it was, so the
/// program's own use of it is still reported.
#[inline(always)]
pub(crate) fn as_initialised(mut word: usize) -> usize {
    Request::MakeDefined.send((&raw mut word).expose_provenance(), size_of::<usize>());
    word
}
