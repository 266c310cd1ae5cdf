//! A `cdylib` that leaves work for the end of its caller's thread.

use deferred_gc::{Gc, GcLink, StackGc, Trace, collect, stack_gc, stats};

#[derive(Trace)]
struct Cycle {
    this: GcLink<Cycle>,
    #[trace(skip)]
    on_drop: extern "C" fn(),
}

impl Drop for Cycle {
    fn drop(&mut self) {
        (self.on_drop)();
    }
}

/// Collects while only a slot holds the new cycle.
fn new_cycle(on_drop: extern "C" fn()) -> Gc<Cycle> {
    stack_gc!(let cycle = &Gc::new(Cycle { this: GcLink::default(), on_drop }));
    cycle.this.set(Some(StackGc::to_gc(&cycle)));
    collect();
    StackGc::to_gc(&cycle)
}

#[unsafe(no_mangle)]
extern "C" fn leave_garbage(on_drop: extern "C" fn()) -> usize {
    new_cycle(on_drop);
    stats().live_objects
}

/// If this is the first call, its thread-local outlives the collector's own.
#[unsafe(no_mangle)]
extern "C" fn keep(on_drop: extern "C" fn()) -> usize {
    thread_local!(static KEPT: GcLink<Cycle> = GcLink::default());
    KEPT.with(|kept| kept.set(Some(new_cycle(on_drop))));
    stats().live_objects
}
