//! Deferral does not pile up what objects own outside the heap.

use deferred_gc::{ExternalBytes, Gc, StackPtr, stack_gc, stats};
use gc_tests::fixtures::{Cons, Drops, reconfigure, survivors};
use std::fs::File;
use std::time::Duration;

const MOST_WAITING: usize = 32;

/// A buffer with no destructor of the user's. It declares one byte, only so that it can be counted.
fn buffer() -> (Vec<u8>, ExternalBytes) {
    (Vec::with_capacity(1 << 20), ExternalBytes::new(1))
}

#[track_caller]
fn assert_few_buffers_wait(mut make_garbage: impl FnMut(usize)) {
    for round in 0..300 {
        make_garbage(round);
        let waiting = stats().external_bytes;
        assert!(waiting <= MOST_WAITING, "{waiting} buffers wait in round {round}");
    }
}

fn assert_few_buffers_wait_wherever_they_are_kept() {
    assert_few_buffers_wait(|_| drop(Gc::new(buffer())));
    assert_few_buffers_wait(|_| drop(Gc::<[_]>::from([buffer()])));
    assert_few_buffers_wait(|_| drop(Gc::new_cyclic(|_| buffer())));
    assert_few_buffers_wait(|_| drop(Gc::new(Gc::new(Gc::new(buffer())))));
    assert_few_buffers_wait(|_| drop(Gc::new((Gc::new(buffer()), Cons::list(0..10)))));
    assert_few_buffers_wait(|round| drop((Gc::new(buffer()), Cons::list(0..=round))));
    assert_few_buffers_wait(|_| {
        let held = Gc::new(buffer());
        Gc::new((Gc::downgrade(&held), held));
    });
    assert_few_buffers_wait(|_| {
        stack_gc!(let _held = &Gc::new(buffer()));
    });
}

#[test]
fn few_buffers_wait_by_default() {
    assert_few_buffers_wait_wherever_they_are_kept();
}

#[test]
fn few_buffers_wait_however_short_the_steps_are() {
    reconfigure(|config| config.pause_budget(Duration::from_nanos(1)));
    assert_few_buffers_wait_wherever_they_are_kept();
}

#[test]
fn a_long_cascade_delays_only_the_buffers_that_were_waiting() {
    reconfigure(|config| config.pause_budget(Duration::from_nanos(1)));
    let list = Cons::list(0..100_000);
    let delayed = [(); 20].map(|()| Gc::new(buffer())).len();
    drop(list);
    for _ in 0..300 {
        Gc::new(buffer());
        assert!(stats().external_bytes <= delayed + MOST_WAITING);
    }
}

#[test]
fn few_buffers_wait_on_a_thread_with_plain_pointers() {
    // SAFETY: the pointer is not used.
    let _ = unsafe { StackPtr::new(&Gc::new(0)) };
    for _ in 0..300 {
        Gc::new(buffer());
        // Stale words on the stack keep some more.
        assert!(stats().external_bytes <= 2 * MOST_WAITING);
    }
}

#[test]
fn few_files_stay_open() {
    let (drops, path) = (Drops::default(), std::env::current_exe().unwrap());
    for opened in 1..=2000 {
        Gc::new((File::open(&path).unwrap(), drops.probe(0)));
        assert!(opened - drops.count() <= MOST_WAITING);
    }
}

#[test]
fn a_loop_that_allocates_only_under_guards_still_collects() {
    for round in 0..5000 {
        let _guard = deferred_gc::no_collect();
        Gc::new(buffer());
        assert!(stats().external_bytes <= 2 * MOST_WAITING, "in round {round}");
    }
}

#[test]
fn big_values_bring_the_drain_forward() {
    for _ in 0..200 {
        drop(Gc::<[u8]>::from(vec![0; 100_000]));
        assert!(stats().live_objects <= 2);
    }
}

#[test]
fn cycles_that_declare_big_buffers_are_collected_in_time() {
    const BUFFER: usize = 10 << 20;
    for _ in 0..300 {
        Cons::ring([ExternalBytes::new(BUFFER)]);
        assert!(stats().external_bytes <= 4 * BUFFER);
    }
    assert_eq!((survivors(), stats().external_bytes), (0, 0));
}

#[test]
fn absurd_declarations_do_no_harm() {
    for bytes in [usize::MAX, usize::MAX - 100_000, usize::MAX / 2] {
        let declared = [ExternalBytes::new(bytes), ExternalBytes::new(0)];
        for round in 0..6 {
            declared[1].set(if round == 5 { bytes } else { 0 });
            Cons::ring(0..3000);
        }
        drop(declared);
        assert_eq!((survivors(), stats().external_bytes), (0, 0));
    }
}

#[test]
fn passes_return_to_their_pace_once_a_huge_declaration_is_gone() {
    for bytes in [1 << 30, usize::MAX] {
        let declared = ExternalBytes::new(bytes);
        deferred_gc::collect();
        drop(declared);
        let before = stats().backups;
        for _ in 0..10 {
            Cons::ring(0..20_000);
        }
        let (live, passes) = (stats().live_objects, stats().backups - before);
        assert!(live < 150_000 && passes < 50, "{live} objects are left after {passes} passes");
    }
}
