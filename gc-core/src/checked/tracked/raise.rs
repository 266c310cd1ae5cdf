//! From a trap to a panic at the faulty line.

use super::registry::Registry;
use crate::checked::{Response, Trap};
use crate::heap::Site;
use std::cell::Cell;
use std::io::Write;
use std::mem::ManuallyDrop;
use std::panic::Location;

thread_local! {
    /// The leaks that an enclosing call will raise. It is `None` between calls, so it needs no
    /// destructor and works in those of other thread-locals.
    static HELD_BACK: ManuallyDrop<Cell<Option<Vec<Trap>>>> =
        const { ManuallyDrop::new(Cell::new(None)) };
    static LAST_CALL: Cell<Option<Site>> = const { Cell::new(None) };
}

/// This thread's latest operation on a pointer. A drop has no line, but is seldom far from that.
pub(super) fn last_call() -> Option<Site> {
    LAST_CALL.get()
}

/// Runs an operation on the registry, then raises its fault or the leaks that came to light.
#[track_caller]
pub(super) fn checked<R>(operation: impl FnOnce(&mut Registry) -> Result<R, Trap>) -> R {
    let (outcome, leaks) = {
        let registry = &mut *Registry::lock();
        (operation(registry), registry.find_leaks())
    };
    let site = Some(Location::caller());
    LAST_CALL.set(site);
    let leaks = leaks.into_iter().map(|leak| Trap { site, ..leak }).collect();
    match outcome {
        Ok(result) => {
            raise_leaks(leaks);
            result
        }
        Err(trap) => {
            let trap = Trap { site, ..trap };
            announce(leaks, false);
            trap.ask_handler();
            panic!("{trap}")
        }
    }
}

#[track_caller]
pub(super) fn raise_leaks(mut leaks: Vec<Trap>) {
    if leaks.is_empty() {
        return;
    }
    HELD_BACK.with(|held_back| {
        let mut held = held_back.take();
        held.iter_mut().for_each(|held| held.append(&mut leaks));
        held_back.set(held);
    });
    if let Some(leak) = announce(leaks, !std::thread::panicking()) {
        panic!("{leak}");
    }
}

/// Tells the handler of each leak. Of those that it does not let pass, returns one to panic with
/// if that is allowed, and prints the rest.
fn announce(leaks: Vec<Trap>, may_panic: bool) -> Option<Trap> {
    let mut first = None;
    for leak in leaks.into_iter().filter(|leak| leak.ask_handler() == Response::Panic) {
        if may_panic && first.is_none() {
            first = Some(leak);
        } else {
            // `eprintln!` panics if the stream is closed.
            _ = writeln!(std::io::stderr(), "deferred-gc: {leak}");
        }
    }
    first
}

/// Runs code that drops pointers to its end, then blames the caller's line for what it leaked.
#[track_caller]
pub(super) fn holding_back_leaks(drops: impl FnOnce()) {
    struct Frame(Option<Vec<Trap>>);

    impl Drop for Frame {
        fn drop(&mut self) {
            // Something is left only if `drops` panicked.
            announce(swap(self.0.take()).unwrap_or_default(), false);
        }
    }

    fn swap(leaks: Option<Vec<Trap>>) -> Option<Vec<Trap>> {
        HELD_BACK.with(|held_back| held_back.replace(leaks))
    }

    let frame = Frame(swap(Some(Vec::new())));
    drops();
    let mut leaks = swap(None).unwrap_or_default();
    drop(frame);
    for leak in &mut leaks {
        leak.site.get_or_insert(Location::caller());
    }
    raise_leaks(leaks);
}
