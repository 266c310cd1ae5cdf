//! The extent of the thread's stack, as the operating system reports it.

use super::Span;

#[cfg(target_os = "linux")]
pub(super) fn of_this_thread() -> Option<Span> {
    /// With no stack limit, the main thread is said to own all the way down to the next mapping,
    /// and the heap can grow into that.
    const MAX_TRUSTED: usize = 1 << 30;

    let mut attributes = std::mem::MaybeUninit::uninit();
    let (mut start, mut len) = (std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read and destroyed only once they have been filled in.
    let status = unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return None;
        }
        let status = libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut len);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        status
    };
    let end = start.addr() + len;
    (status == 0).then(|| Span { start: end - len.min(MAX_TRUSTED), end })
}

#[cfg(target_os = "macos")]
pub(super) fn of_this_thread() -> Option<Span> {
    // SAFETY: both calls only read the record of the running thread.
    let (end, len) = unsafe {
        let thread = libc::pthread_self();
        (libc::pthread_get_stackaddr_np(thread).addr(), libc::pthread_get_stacksize_np(thread))
    };
    Some(Span { start: end.checked_sub(len)?, end })
}

#[cfg(target_os = "windows")]
pub(super) fn of_this_thread() -> Option<Span> {
    use windows_sys::Win32::System::Threading::{GetCurrentThreadStackLimits, IsThreadAFiber};

    let (mut start, mut end) = (0, 0);
    // SAFETY: the calls write only to the two locals.
    let is_fiber = unsafe {
        GetCurrentThreadStackLimits(&mut start, &mut end);
        IsThreadAFiber() != 0
    };
    // The limits follow a switch of stacks, and a switched stack can be freed before the thread.
    (!is_fiber).then_some(Span { start, end })
}
