//! A `trace` that panics runs the panic hook, and so any code, in the middle of a backup pass.

use deferred_gc::{Gc, NoCollect, Trace, Tracer, collect_step, no_collect, stats};
use gc_tests::fixtures::{Cons, Drops, survivors};
use gc_tests::isolation::passes_alone;
use std::cell::{Cell, RefCell};
use std::panic::{catch_unwind, set_hook, take_hook};

const CYCLES: usize = 3;

thread_local! {
    /// The trace that takes this from one to zero panics.
    static TRACES_LEFT: Cell<usize> = const { Cell::new(0) };
    /// Each tells, once, whether a pointer to its cycle could still be had.
    static WATCHERS: RefCell<Vec<Box<dyn FnOnce() -> bool>>> = const { RefCell::new(Vec::new()) };
    /// The hook's guard, and the number of objects that it could have peeked at.
    static LEFT_BY_HOOK: Cell<Option<(NoCollect, usize)>> = const { Cell::new(None) };
}

struct Unreliable {
    /// A value of no size would not be traced.
    _size: u8,
}

// SAFETY: reports nothing.
unsafe impl Trace for Unreliable {
    fn trace(&self, _tracer: &mut Tracer) {
        let left = TRACES_LEFT.replace(TRACES_LEFT.get().saturating_sub(1));
        assert_ne!(left, 1, "this trace fails");
    }
}

/// Makes dead cycles of one object each, and collects them in steps of `work` until a panic in the
/// given trace leaves a guard. Returns whether the pass got that far.
fn interrupt<T: Trace + 'static>(cargo: impl Fn() -> T, work: usize, trace: usize) -> bool {
    for _ in 0..CYCLES {
        let weak = Gc::downgrade(&Cons::ring([(Unreliable { _size: 0 }, cargo())]));
        WATCHERS.with_borrow_mut(|all| all.push(Box::new(move || weak.upgrade().is_some())));
    }
    TRACES_LEFT.set(trace);
    set_hook(Box::new(|_| {
        let guard = no_collect();
        // The weak pointers go too, because an object that has one is never freed at once.
        let reached = WATCHERS.take().into_iter().map(|watch| usize::from(watch())).sum();
        LEFT_BY_HOOK.set(Some((guard, reached)));
    }));
    let panicked = catch_unwind(|| while !collect_step(work) {}).is_err();
    drop((take_hook(), WATCHERS.take()));
    TRACES_LEFT.set(0);

    if panicked {
        let (_guard, reached) = LEFT_BY_HOOK.take().expect("the hook ran");
        let live = stats().live_objects;
        assert!(
            live >= reached,
            "{live} of {reached} left after trace {trace}, in steps of {work}"
        );
    }
    assert_eq!(survivors(), 0);
    panicked
}

fn interrupt_at_every_trace<T: Trace + 'static>(cargo: impl Fn() -> T) {
    for work in (1..20).chain([usize::MAX]) {
        let interrupted = (1..).take_while(|&trace| interrupt(&cargo, work, trace)).count();
        // The first trace of each object only counts its pointers.
        assert!(interrupted > CYCLES, "no panic came after the guess, in steps of {work}");
    }
}

#[test]
fn a_guard_that_a_panic_hook_leaves_stops_the_pass_from_freeing_buffers() {
    passes_alone(|| interrupt_at_every_trace(|| "a buffer".to_owned()));
}

#[test]
fn a_guard_that_a_panic_hook_leaves_stops_the_pass_from_running_destructors() {
    passes_alone(|| interrupt_at_every_trace(|| Drops::default().probe(0)));
}
