//! A fence in two unequal halves: readers pay nothing, and the collector pays with a system call.
//!
//! A [`light`] fence and a [`heavy`] one order memory as two `SeqCst` fences do.

pub(super) use halves::{heavy, is_available, light};

#[cfg(all(target_os = "linux", not(miri), not(deferred_gc_loom)))]
mod halves {
    use libc::{
        MEMBARRIER_CMD_PRIVATE_EXPEDITED as INTERRUPT_THREADS, MEMBARRIER_CMD_QUERY as QUERY,
        MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED as REGISTER, c_int, c_long,
    };
    use std::sync::atomic::Ordering::{Relaxed, SeqCst};
    use std::sync::atomic::{AtomicU8, compiler_fence};

    const UNKNOWN: u8 = 0;
    const AVAILABLE: u8 = 1;
    const REFUSED: u8 = 2;

    static SUPPORT: AtomicU8 = AtomicU8::new(UNKNOWN);

    fn membarrier(command: c_int) -> c_long {
        // SAFETY: the call takes no pointer and changes no memory.
        unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) }
    }

    pub(in crate::sync) fn is_available() -> bool {
        if SUPPORT.load(Relaxed) == UNKNOWN {
            let has_command = membarrier(QUERY).max(0) & c_long::from(INTERRUPT_THREADS) != 0;
            SUPPORT.fetch_max(if has_command { AVAILABLE } else { REFUSED }, Relaxed);
        }
        SUPPORT.load(Relaxed) == AVAILABLE
    }

    #[inline(always)]
    pub(in crate::sync) fn light() {
        compiler_fence(SeqCst);
    }

    /// Returns whether it worked. Registering takes milliseconds, so it waits until it is needed.
    pub(in crate::sync) fn heavy() -> bool {
        let has_worked = membarrier(INTERRUPT_THREADS) == 0
            || membarrier(REGISTER) == 0 && membarrier(INTERRUPT_THREADS) == 0;
        if !has_worked {
            SUPPORT.store(REFUSED, Relaxed);
        }
        has_worked
    }
}

#[cfg(all(any(not(target_os = "linux"), miri), not(deferred_gc_loom)))]
mod halves {
    use std::sync::atomic::{Ordering::SeqCst, fence};

    /// Two whole fences would save nothing.
    pub(in crate::sync) fn is_available() -> bool {
        false
    }

    #[inline]
    pub(in crate::sync) fn light() {
        fence(SeqCst);
    }

    pub(in crate::sync) fn heavy() -> bool {
        fence(SeqCst);
        true
    }
}

/// The halves meet at a word of their own. As whole fences they would pair with every other fence,
/// which the real light half does not, and so hide a missing one.
#[cfg(deferred_gc_loom)]
mod halves {
    use loom::sync::atomic::{AtomicU8, Ordering::AcqRel};

    loom::lazy_static! { static ref MEETING: AtomicU8 = AtomicU8::new(0); }

    pub(in crate::sync) fn is_available() -> bool {
        true
    }

    pub(in crate::sync) fn light() {
        MEETING.swap(0, AcqRel);
    }

    pub(in crate::sync) fn heavy() -> bool {
        MEETING.swap(0, AcqRel);
        true
    }
}
