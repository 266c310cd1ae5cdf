//! What a thread that has used the local collector leaves with the allocator when it ends.

use deferred_gc::owner::Owner;
use deferred_gc::{ExternalBytes, Gc, StackSlot, WeakMap, collect, no_collect};
use gc_tests::fixtures::{Cons, Drops};
use gc_tests::isolation::{on_new_thread, passes_alone};
use gc_tests::metering::{Metered, growth};
use std::any::Any;
use std::cell::Cell;

#[global_allocator]
static ALLOCATOR: Metered = Metered;

// Keyed thread-locals are destroyed in an order that their first use in the process fixes, so
// each order needs a thread-local of its own.
thread_local! {
    static BEFORE_COLLECTOR: Cell<Option<Box<dyn Any>>> = const { Cell::new(None) };
    static AFTER_COLLECTOR: Cell<Option<Box<dyn Any>>> = const { Cell::new(None) };
}

struct OnDrop(fn());

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0();
    }
}

/// Threads end with what `make` returns in a thread-local, for both orders of first use.
#[track_caller]
fn assert_nothing_is_left<T: 'static>(make: fn(&Drops) -> T, drops_per_thread: usize) {
    passes_alone(|| {
        for (order, kept) in [("before", &BEFORE_COLLECTOR), ("after", &AFTER_COLLECTOR)] {
            let thread = || {
                let drops = Drops::default();
                on_new_thread(|| {
                    BEFORE_COLLECTOR.set(None);
                    kept.set(Some(Box::new(make(&drops))));
                });
                assert_eq!(drops.count(), drops_per_thread, "used {order} the collector");
            };
            // The process allocates some things once.
            thread();
            // The harness's own thread may still allocate, but not in every attempt.
            let growths = [(); 3].map(|()| growth(|| (0..4).for_each(|_| thread())));
            assert!(growths.contains(&0), "used {order} the collector: {growths:?}");
        }
    });
}

#[test]
fn with_nothing_in_a_thread_local() {
    assert_nothing_is_left(|drops| drop((drops.node(0), drops.ring([1, 2]))), 3);
}

#[test]
fn with_a_pointer() {
    assert_nothing_is_left(|drops| drops.node(0), 1);
}

#[test]
#[cfg_attr(not(unix), ignore = "nothing runs after the last thread-local's destructor")]
fn with_a_cycle() {
    assert_nothing_is_left(|drops| drops.ring([0, 1]), 2);
}

#[test]
fn with_a_weak_pointer() {
    assert_nothing_is_left(|drops| Gc::downgrade(&drops.node(0)), 1);
}

#[test]
fn with_a_weak_map() {
    let make = |drops: &Drops| {
        let (key, map) = (drops.node(0), WeakMap::new());
        map.insert(&key, drops.node(1));
        (key, map)
    };
    assert_nothing_is_left(make, 2);
}

#[test]
fn with_the_ids_of_a_heap_snapshot() {
    let make = |drops: &Drops| {
        let snapshot = || deferred_gc::diagnostics::write_heap_snapshot(std::io::sink()).unwrap();
        let node = drops.node(0);
        snapshot();
        (OnDrop(snapshot), node)
    };
    assert_nothing_is_left(make, 1);
}

#[test]
fn with_a_slot() {
    let make = |drops: &Drops| {
        let mut slot = Box::new(StackSlot::new());
        _ = slot.hold(&drops.node(0));
        slot
    };
    assert_nothing_is_left(make, 1);
}

#[test]
fn with_an_owner() {
    assert_nothing_is_left(|drops| Owner::new(drops.node(0)), 1);
}

#[test]
fn with_an_observer() {
    assert_nothing_is_left(|drops| Owner::observe(&Owner::new(drops.node(0))), 1);
}

#[test]
fn with_a_guard_and_an_empty_heap() {
    assert_nothing_is_left(|_| no_collect(), 0);
}

#[test]
fn with_external_bytes_and_an_empty_heap() {
    fn check() {
        assert_eq!(deferred_gc::stats().external_bytes, 7);
    }

    assert_nothing_is_left(|_| (OnDrop(check), ExternalBytes::new(7)), 0);
}

#[test]
fn with_a_destructor_that_is_the_first_to_allocate() {
    assert_nothing_is_left(|_| OnDrop(|| drop(Cons::ring(0..100))), 0);
}

#[test]
fn with_a_destructor_that_allocates_once_the_heap_is_gone() {
    let make = |_: &Drops| {
        collect();
        OnDrop(|| drop(Cons::list(0..100)))
    };
    assert_nothing_is_left(make, 0);
}

/// A coroutine can stop inside the collector in one thread-local's destructor, and go on in another's.
#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod suspended_in_a_panics_destructor {
    use super::*;
    use corosensei::{Coroutine, Yielder};
    use deferred_gc::Trace;
    use std::ptr;
    use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

    static YIELDER: AtomicPtr<Yielder<(), ()>> = AtomicPtr::new(ptr::null_mut());

    #[derive(Trace)]
    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            // SAFETY: the payload is dropped on the coroutine that set the pointer.
            let suspend = || unsafe { &*YIELDER.load(Relaxed) }.suspend(());
            std::panic::resume_unwind(Box::new(OnDrop(suspend)));
        }
    }

    thread_local! {
        static SUSPENDER: Cell<Option<Suspender>> = const { Cell::new(None) };
        static RESUMER: Cell<Option<Resumer>> = const { Cell::new(None) };
    }

    struct Suspender(Option<Box<dyn Any>>);

    impl Drop for Suspender {
        fn drop(&mut self) {
            let bomb = self.0.take();
            let mut coroutine = Coroutine::new(|yielder, ()| {
                YIELDER.store(ptr::from_ref(yielder).cast_mut(), Relaxed);
                drop(bomb);
            });
            assert!(coroutine.resume(()).as_yield().is_some());
            collect();
            RESUMER.set(Some(Resumer(coroutine)));
        }
    }

    struct Resumer(Coroutine<(), (), ()>);

    impl Drop for Resumer {
        fn drop(&mut self) {
            assert!(self.0.resume(()).as_return().is_some());
        }
    }

    fn assert_state_lasts(start: fn(), bomb: fn() -> Box<dyn Any>) {
        passes_alone(|| {
            // With keys in this order, the state has its chance to go between the two.
            on_new_thread(|| {
                start();
                RESUMER.set(None);
                SUSPENDER.set(None);
            });
            growth(|| {
                on_new_thread(|| {
                    SUSPENDER.set(None);
                    SUSPENDER.set(Some(Suspender(Some(bomb()))));
                });
            });
        });
    }

    #[test]
    fn the_local_state_lasts() {
        assert_state_lasts(|| drop(Gc::new(0)), || Box::new(Gc::new(Bomb)));
    }

    #[test]
    #[cfg(feature = "sync")]
    fn the_sync_state_lasts() {
        use deferred_gc::sync::Gc;

        assert_state_lasts(|| drop(Gc::new(0)), || Box::new(Gc::new(Bomb)));
    }
}
