//! The C library records the stacks that it makes. The main thread's is the kernel's, and grows.

use crate::stack::Span;
use std::fs::File;
use std::io::Read;
use std::mem::MaybeUninit;

/// With no stack limit, the main thread is said to own all the way down to the next mapping,
/// and the heap can grow into that.
const MAX_TRUSTED: usize = 1 << 30;

pub(in crate::stack) fn of_this_thread() -> Option<Span> {
    let Span { start, end } = reported().and_then(with_room_to_grow).unwrap_or(Span::EMPTY);
    Some(Span { start: start.max(end.saturating_sub(MAX_TRUSTED)), end })
}

fn reported() -> Option<Span> {
    let mut attributes = MaybeUninit::uninit();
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
    (status == 0).then(|| Span { start: start.addr(), end: start.addr() + len })
}

/// Of the main stack, musl reports only what is mapped so far. It can grow to its limit, or to the
/// mapping below if the limit has been raised since the program started.
fn with_room_to_grow(reported: Span) -> Option<Span> {
    // SAFETY: the calls only read the process's own records.
    let (is_first_thread, on_main_stack) = unsafe {
        (libc::syscall(libc::SYS_gettid) == libc::getpid().into(), libc::getauxval(libc::AT_RANDOM))
    };
    if !is_first_thread {
        return Some(reported);
    }
    let room = mapping_and_gap_below(on_main_stack as usize)?;
    // After a fork, the first thread has the stack of whichever thread forked.
    if !room.contains(reported.end - 1) {
        return Some(reported);
    }
    let start = room.start.max(room.end.saturating_sub(stack_limit()?));
    Some(Span { start: start.min(reported.start), end: reported.end })
}

fn stack_limit() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the call writes only to `limit`.
    let status = unsafe { libc::getrlimit(libc::RLIMIT_STACK, &mut limit) };
    (status == 0).then(|| limit.rlim_cur.try_into().unwrap_or(usize::MAX))
}

/// From the end of the mapping before the one that holds `address`, to the end of that one.
/// It does not allocate, as a slot must work when the allocator refuses.
fn mapping_and_gap_below(address: usize) -> Option<Span> {
    let mut file = File::open("/proc/self/maps").ok()?;
    let chunks = std::iter::from_fn(|| {
        let mut chunk = [0; 512];
        let len = file.read(&mut chunk).ok().filter(|&len| len > 0)?;
        Some(chunk.into_iter().take(len))
    });
    let (mut text, mut start) = (chunks.flatten().map(char::from), 0);
    // Each line begins `start-end `, in hexadecimal and in order.
    loop {
        text.find(|&next| next == '-')?;
        let digits = text.by_ref().map_while(|next| next.to_digit(16));
        let end = digits.fold(0, |end, digit| end << 4 | digit as usize);
        text.find(|&next| next == '\n')?;
        if address < end {
            return Some(Span { start, end });
        }
        start = end;
    }
}
