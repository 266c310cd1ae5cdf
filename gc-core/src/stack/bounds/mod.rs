//! The extent of the thread's own stack, whichever stack the caller is on.
//!
//! The scan reads this range for as long as the thread lives, so it must never be that of a
//! coroutine. `of_this_thread` gives an empty range if it cannot be known, and `None` if it may be
//! known later.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "macos.rs")]
#[cfg_attr(target_os = "windows", path = "windows.rs")]
mod system;

pub(super) use system::of_this_thread;
