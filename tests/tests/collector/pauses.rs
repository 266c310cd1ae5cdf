//! The work of one step does not grow with the heap. It is counted, never timed.

use deferred_gc::{Gc, collect, collect_for, collect_step, drain, stats};
use gc_tests::fixtures::{Cons, Drops, SPY, Spy, reconfigure, survivors};
use std::iter::repeat_n;
use std::time::Duration;

const NODES: usize = 60_000;
/// A few slices of work, and a small part of [`NODES`].
const ONE_STEP: usize = 10_000;

/// Each automatic step then stops at its first look at the clock.
fn shorten_steps() {
    reconfigure(|config| config.pause_budget(Duration::from_nanos(1)));
}

/// Calls `step` until it returns `true`, and returns the most that `total` rose in one call.
fn largest_rise(total: impl Fn() -> usize, mut step: impl FnMut() -> bool) -> usize {
    let mut largest = 0;
    for _ in 0..100 * NODES {
        let before = total();
        let is_done = step();
        largest = largest.max(total() - before);
        if is_done {
            return largest;
        }
    }
    panic!("the collector never finished");
}

fn deaths() -> usize {
    stats().allocations as usize - stats().live_objects
}

/// Returns the most traces in one call.
fn most_traces(mut step: impl FnMut() -> bool) -> usize {
    let total = std::cell::Cell::new(0);
    Spy::take_count();
    let most =
        largest_rise(|| total.get(), || (step(), total.update(|it| it + Spy::take_count())).0);
    assert!(most > 0, "nothing was traced");
    most
}

/// Allocates up to the next automatic step.
fn step_by_allocating() {
    let drains = stats().drains;
    while stats().drains == drains {
        (0..8).for_each(|value| drop(Gc::new(value)));
    }
}

#[test]
fn by_default_a_long_list_is_not_destroyed_in_one_step() {
    drop(Cons::list(0..1_000_000));
    step_by_allocating();
    assert!(stats().live_objects > 500_000);
    drain();
    assert_eq!(stats().live_objects, 0);
}

#[test]
fn a_long_list_is_destroyed_in_short_steps_that_outpace_allocation() {
    shorten_steps();
    drop(Cons::list(0..NODES));
    let largest = largest_rise(deaths, || (step_by_allocating(), stats().live_objects < 2000).1);
    assert!(largest <= ONE_STEP, "{largest} deaths in one step");
    assert!(stats().allocations as usize <= NODES + NODES / 4);
}

#[test]
fn the_destructors_of_a_long_list_or_ring_are_spread_over_steps() {
    for build in [Cons::list, Cons::ring] {
        let drops = Drops::default();
        drop(build((0..NODES / 4).map(|number| drops.probe(number)).collect::<Vec<_>>()));
        let step = || (collect_for(Duration::ZERO), drops.count() == NODES / 4).1;
        assert!(largest_rise(|| drops.count(), step) <= 100);
    }
}

#[test]
fn a_growing_heap_is_marked_in_short_steps() {
    shorten_steps();
    let mut live = Cons::ring([(SPY, [0_u64; 8])]);
    let most = most_traces(|| {
        let next = std::mem::replace(&mut live, Cons::list([(SPY, [0; 8])]));
        live.next.set(Some(next));
        Gc::strong_count(&live) == 1 && (deferred_gc::stats().allocations as usize) >= NODES
    });
    assert!(stats().backups > 3 && most <= ONE_STEP, "{most} traces in one step");
}

#[test]
fn many_small_dead_cycles_are_swept_in_short_steps() {
    reconfigure(|config| config.automatic(false));
    let drops = Drops::default();
    for number in 0..NODES / 20 {
        drop((Cons::ring([SPY; 4]), Cons::ring([0; 4].map(|_| (SPY, drops.probe(number))))));
    }
    let most = most_traces(|| collect_step(100));
    assert!(most <= 300, "{most} traces in one step");
    assert_eq!(stats().live_objects, 0);
}

#[test]
fn objects_with_many_pointers_each_are_traced_a_few_at_a_time() {
    let _live = Cons::ring(repeat_n(vec![SPY; 1000], 200));
    collect();
    let most = most_traces(|| collect_step(2000));
    assert!(most <= 4000, "{most} traces in one step");
}

#[test]
fn a_live_ring_that_the_guess_takes_for_garbage_causes_no_long_step() {
    reconfigure(|config| config.automatic(false));
    let weak = Gc::downgrade(&Cons::ring(repeat_n(SPY, NODES / 2)));
    let (mut traces, mut revived) = (0, None);
    let mut most = 0;
    while !collect_step(1000) {
        let in_step = Spy::take_count();
        (traces, most) = (traces + in_step, most.max(in_step));
        // By then every node has been counted, and no root was found.
        if traces > NODES * 3 / 4 {
            revived = revived.or(weak.upgrade());
        }
    }
    assert!(most <= ONE_STEP, "{most} traces in one step");
    assert!(revived.is_some() && survivors() == NODES / 2);
}

#[test]
fn the_smallest_and_largest_steps_finish_a_pass() {
    let steps: [fn() -> bool; 5] = [
        || collect_step(0),
        || collect_step(1),
        || collect_step(usize::MAX),
        || collect_for(Duration::ZERO),
        || collect_for(Duration::MAX),
    ];
    for step in steps {
        let drops = Drops::default();
        drop((drops.ring([0, 1]), drops.node(2), Cons::ring(0..100)));
        assert!((0..10_000).any(|_| step()));
        assert_eq!((stats().live_objects, drops.sorted()), (0, vec![0, 1, 2]));
    }
}

#[test]
fn collect_finishes_the_job_in_the_middle_of_a_pass() {
    for work in (0..100).chain([1000]) {
        let ring = Cons::ring(0..10);
        collect_step(work);
        drop(ring);
        assert_eq!(survivors(), 0);
    }
}
