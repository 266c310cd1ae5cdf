//! What memory checkers need to be told about a heap that bypasses `malloc`.

use std::ptr::NonNull;

#[cfg(address_sanitizer)]
unsafe extern "C" {
    safe fn __asan_poison_memory_region(start: NonNull<u8>, len: usize);
    safe fn __asan_unpoison_memory_region(start: NonNull<u8>, len: usize);
    safe fn __lsan_register_root_region(start: NonNull<u8>, len: usize);
    safe fn __lsan_unregister_root_region(start: NonNull<u8>, len: usize);
}

/// Buffers that live objects own are not leaks.
pub(super) fn mapped(_start: NonNull<u8>, _len: usize) {
    #[cfg(address_sanitizer)]
    __lsan_register_root_region(_start, _len);
}

pub(super) fn unmapping(start: NonNull<u8>, len: usize) {
    allow(start, len);
    #[cfg(address_sanitizer)]
    __lsan_unregister_root_region(start, len);
}

/// Any access to the range is now a fault to report.
#[inline]
pub(super) fn forbid(_start: NonNull<u8>, _len: usize) {
    #[cfg(address_sanitizer)]
    __asan_poison_memory_region(_start, _len);
}

#[inline]
pub(super) fn allow(_start: NonNull<u8>, _len: usize) {
    #[cfg(address_sanitizer)]
    __asan_unpoison_memory_region(_start, _len);
}
