//! What is in the shared heap, and what should not be.

use super::collector::{KindTotal, Local, Notebook, collect, is_any_work_pending, totals_by_kind};
use crate::collector::Stopwatch;
use crate::diagnostics::Census;
use std::time::Duration;

/// How long a leak assertion gives other threads to finish with its objects.
const TRIES: u32 = 500;
const TRIES_IF_ALL_IS_QUIET: u32 = 5;
const PAUSE: Duration = Duration::from_millis(2);
/// A collection yields to a pinned thread, so on a busy machine those tries would take minutes.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

/// Counts the shared objects that have not been destroyed, by type, for all threads together.
///
/// It reads counters, not objects, so it is quick in a heap of any size. Objects and bytes are exact
/// when the other threads are quiet. Buffers are estimated from a sample, and there are no rows by
/// site. Call [`collect`] first to leave out garbage.
///
/// # Examples
///
/// ```
/// use deferred_gc::sync::{self, Gc};
///
/// let before = sync::census();
/// let _kept = [Gc::new(1_u64), Gc::new(2_u64)];
/// assert_eq!(sync::census().since(&before).of::<u64>().unwrap().objects, 2);
/// ```
#[must_use]
pub fn census() -> Census {
    census_of(totals_by_kind())
}

fn census_of(totals: impl Iterator<Item = KindTotal>) -> Census {
    Census::of_types(totals.map(|KindTotal { kind, objects, bytes, buffer_bytes }| {
        ((kind.descriptor().identity)(), [objects, bytes, buffer_bytes])
    }))
}

/// Runs `body`, collects, and checks that every shared object that any thread allocated meanwhile
/// is gone. So no other test that uses the shared heap may run in the process at the same time.
/// [`diagnostics::assert_no_leaks`](crate::diagnostics::assert_no_leaks) checks the objects of the
/// calling thread alone, in both heaps.
///
/// # Panics
///
/// If anything is left, with a list by type. Also if it cannot collect: in a destructor, or under a
/// [`Guard`](super::Guard).
///
/// # Examples
///
/// ```
/// use deferred_gc::{Trace, sync::{self, AtomicGc, Gc}};
///
/// #[derive(Trace, Default)]
/// struct Node(AtomicGc<Node>);
///
/// sync::assert_no_leaks(|| {
///     let node = Gc::new(Node::default());
///     std::thread::spawn(move || node.0.store(Some(node.clone()))).join().unwrap();
/// });
/// ```
#[track_caller]
pub fn assert_no_leaks(body: impl FnOnce()) {
    let watch = LeakWatch(Notebook::open(None));
    body();
    watch.assert_none_left();
}

/// Knows the shared objects that were allocated since it was made.
pub(crate) struct LeakWatch(Notebook);

impl LeakWatch {
    pub(crate) fn of_this_thread() -> Self {
        Self(Notebook::open(Some(Local::current().thread_number())))
    }

    /// It collects only if some are left.
    #[track_caller]
    pub(crate) fn assert_none_left(&self) {
        let (mut left, mut tries) = (self.0.survivors(), 0);
        let stopwatch = Stopwatch::start();
        let may_wait = || is_any_work_pending() && stopwatch.elapsed() < Some(LONGEST_WAIT);
        while !left.is_empty() && tries < if may_wait() { TRIES } else { TRIES_IF_ALL_IS_QUIET } {
            assert!(
                Local::current().can_work(),
                "`assert_no_leaks` must collect the shared heap, but cannot in a destructor or \
                 while a `sync::Guard` lives"
            );
            if tries > 0 && !cfg!(target_family = "wasm") {
                std::thread::sleep(PAUSE);
            }
            collect();
            (left, tries) = (self.0.survivors(), tries + 1);
        }
        let total = |&(kind, bytes)| KindTotal { kind, objects: 1, bytes, buffer_bytes: 0 };
        assert!(
            left.is_empty(),
            "{} shared object{} leaked\n\n{}\n\n{}",
            left.len(),
            if left.len() == 1 { "" } else { "s" },
            census_of(left.iter().map(total)),
            if is_any_work_pending() {
                "Some garbage still waits for another thread: is one staying pinned?"
            } else {
                "Look for a `sync::Gc` that is still held or was forgotten, or for a cycle through \
                 a skipped field, a closure, a channel or an `Arc`."
            }
        );
    }
}
