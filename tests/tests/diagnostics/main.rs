//! The reports of `deferred_gc::diagnostics`.

mod census;
mod cycles;
mod events;
mod export;
mod leaks;
mod retention;
mod sites;
mod verify;

use deferred_gc::{Gc, GcLink, Trace};
use gc_tests::fixtures::{panic_message, reconfigure};
use gc_tests::isolation::in_child_process;

#[derive(Trace, Default)]
struct Node {
    next: GcLink<Node>,
}

/// `len` nodes in front of `tail`.
fn chain(len: usize, tail: Gc<Node>) -> Gc<Node> {
    (0..len).fold(tail, |next, _| Gc::new(Node { next: next.into() }))
}

fn ring(len: usize) -> Gc<Node> {
    let last = Gc::<Node>::default();
    last.next.set(Some(chain(len - 1, last.clone())));
    last
}

/// Leaves garbage where it is, whatever the environment says.
fn collect_only_on_request() {
    reconfigure(|config| config.automatic(false).stress(false));
}

#[track_caller]
fn assert_contains(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

/// What `body` writes to stderr in a process of its own, with `DEFERRED_GC_LOG` set to `log`.
fn stderr_of(log: &str, body: impl FnOnce()) -> String {
    let ending = in_child_process(&[("DEFERRED_GC_LOG", log)], body);
    assert!(ending.succeeded, "{}", ending.stderr);
    ending.stderr
}

/// These tests leak on purpose, which LeakSanitizer would rightly report.
#[unsafe(no_mangle)]
extern "C" fn __lsan_is_turned_off() -> std::ffi::c_int {
    1
}
