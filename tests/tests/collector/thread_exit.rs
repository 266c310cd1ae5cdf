//! The end of a thread, when its thread-locals are destroyed in an order that it does not choose.

use deferred_gc::{Gc, StackPtr, WeakMap, collect, collect_step, no_collect, stack_gc};
use gc_tests::fixtures::{Cons, Drops, reconfigure, survivors};
use gc_tests::isolation::{on_new_thread, passes_alone};
use std::cell::Cell;

struct AtExit(Cell<Option<Box<dyn FnOnce()>>>);

impl Drop for AtExit {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|action| action());
    }
}

thread_local!(static AT_EXIT: AtExit = const { AtExit(Cell::new(None)) });

/// Runs `prepare` on a new thread, and what it returns in the destructor of a thread-local that
/// was first used before the collector, then after it. Each time, `expected` must be dropped.
#[track_caller]
fn assert_dropped_in_both_orders<F: FnOnce() + 'static>(
    expected: &[usize],
    prepare: fn(Drops) -> F,
) {
    for is_used_first in [true, false] {
        let drops = Drops::default();
        on_new_thread(|| {
            if is_used_first {
                AT_EXIT.with(|_| ());
            }
            let action = prepare(drops.clone());
            AT_EXIT.with(|at_exit| at_exit.0.set(Some(Box::new(action))));
        });
        assert_eq!(drops.sorted(), expected, "used first: {is_used_first}");
    }
}

#[test]
fn garbage_is_destroyed_when_its_thread_ends() {
    let drops = Drops::default();
    on_new_thread(|| drop((drops.node(0), drops.ring([1, 2]))));
    assert_eq!(drops.sorted(), [0, 1, 2]);
}

#[test]
fn a_thread_may_end_at_any_point_of_a_pass() {
    for steps in 0..60 {
        let drops = Drops::default();
        on_new_thread(|| {
            let _live = drops.ring([0, 1]);
            drops.ring([2, 3]);
            (0..steps).for_each(|_| _ = collect_step(1));
        });
        assert_eq!(drops.sorted(), [0, 1, 2, 3], "after {steps} steps");
    }
}

#[test]
fn a_pointer_in_a_thread_local_can_be_used_and_dropped() {
    assert_dropped_in_both_orders(&[0], |drops| {
        let node = drops.node(0);
        let (weak, map) = (Gc::downgrade(&node), WeakMap::new());
        map.insert(&node, 7);
        move || {
            stack_gc!(let held = &weak.upgrade().unwrap());
            assert_eq!(map.get(&node), Some(7));
            drop(node);
            collect();
            assert_eq!((held.number(), drops.count()), (0, 0));
        }
    });
}

#[test]
#[cfg_attr(not(unix), ignore = "nothing runs after the last thread-local's destructor")]
fn a_cycle_that_a_thread_local_held_is_destroyed() {
    assert_dropped_in_both_orders(&[0, 1], |drops| {
        let ring = drops.ring([0, 1]);
        move || drop(ring)
    });
}

#[test]
fn a_thread_locals_destructor_can_allocate_and_collect() {
    assert_dropped_in_both_orders(&[0, 1], |drops| {
        drops.node(0);
        move || {
            drop((drops.ring([1]), Cons::ring(0..3000)));
            assert_eq!(survivors(), 0);
        }
    });
}

#[test]
fn the_collector_can_be_first_used_by_a_thread_locals_destructor() {
    assert_dropped_in_both_orders(&[0, 1], |drops| move || drop((drops.node(0), drops.ring([1]))));
}

#[test]
fn a_guard_in_a_thread_local_only_delays_the_end() {
    assert_dropped_in_both_orders(&[0], |drops| {
        let guard = no_collect();
        drops.node(0);
        move || {
            assert_eq!(drops.count(), 0);
            drop(guard);
        }
    });
}

#[test]
fn a_destructor_that_panics_at_the_end_does_not_abort() {
    passes_alone(|| {
        assert_dropped_in_both_orders(&[0, 1, 2], |drops| {
            let node = drops.node(0);
            node.on_drop(|_| panic!("held by a thread-local"));
            drops.ring([1, 2])[0].on_drop(|_| panic!("garbage"));
            move || drop(node)
        });
    });
}

#[test]
fn a_plain_pointer_does_not_keep_garbage_past_the_end() {
    let drops = Drops::default();
    // SAFETY: the pointer is a temporary.
    on_new_thread(|| assert_eq!(unsafe { StackPtr::new(&drops.node(7)) }.number(), 7));
    assert_eq!(drops.count(), 1);
}

#[test]
#[cfg_attr(miri, ignore = "leaks on purpose")]
fn what_is_lent_out_for_ever_outlives_its_thread() {
    // The sanitizer would report the leaks.
    let ending =
        gc_tests::isolation::in_child_process(&[("ASAN_OPTIONS", "detect_leaks=0")], || {
            let by_count: &'static String = on_new_thread(|| {
                Cons::ring(0..1000);
                &**Box::leak(Box::new(Gc::new(String::from("counted"))))
            });
            let by_guard: &'static String = on_new_thread(|| {
                let link = deferred_gc::GcLink::from(Gc::new(String::from("peeked")));
                link.peek(Box::leak(Box::new(no_collect()))).unwrap()
            });
            on_new_thread(|| drop(Cons::list(vec![[0xFF_u8; 16]; 1000])));
            assert_eq!([by_count, by_guard], ["counted", "peeked"]);
        });
    assert!(ending.succeeded, "{}", ending.stderr);
}

#[test]
#[cfg_attr(miri, ignore = "leaks on purpose")]
fn a_thread_that_opts_out_destroys_nothing_at_its_end() {
    assert!(deferred_gc::Config::default().get_collect_at_exit());
    let ending =
        gc_tests::isolation::in_child_process(&[("ASAN_OPTIONS", "detect_leaks=0")], || {
            assert_dropped_in_both_orders(&[], |drops| {
                reconfigure(|config| config.collect_at_exit(false).stress(false));
                let held = drops.node(0);
                drop((drops.node(1), drops.ring([2, 3])));
                move || drop(held)
            });
        });
    assert!(ending.succeeded, "{}", ending.stderr);
}
