//! Gives a test a heap of its own.

use std::panic::resume_unwind;
use std::thread;

/// Runs `body` on a new thread, and returns once the thread's destructors have run too.
pub fn on_new_thread<R: Send>(body: impl FnOnce() -> R + Send) -> R {
    on_stack_of(8 << 20, body)
}

/// Like [`on_new_thread`], with a stack of `bytes`.
pub fn on_stack_of<R: Send>(bytes: usize, body: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(bytes).spawn_scoped(scope, body);
        thread.expect("a thread starts").join().unwrap_or_else(|panic| resume_unwind(panic))
    })
}
