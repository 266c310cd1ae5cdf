//! The thread library records every thread's whole stack.

use crate::stack::Span;

pub(in crate::stack) fn of_this_thread() -> Option<Span> {
    // SAFETY: both calls only read the record of the running thread.
    let (end, len) = unsafe {
        let thread = libc::pthread_self();
        (libc::pthread_get_stackaddr_np(thread).addr(), libc::pthread_get_stacksize_np(thread))
    };
    Some(end.checked_sub(len).map_or(Span::EMPTY, |start| Span { start, end }))
}
