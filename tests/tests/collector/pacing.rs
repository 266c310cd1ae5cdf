//! Collection starts by itself, keeps up, and does work in proportion to allocation.
//!
//! Work is measured by counting traces, drains and pointers found on the stack.

use deferred_gc::{Gc, GcLink, StackSlot, Trace, Weak, collect, collect_step, stack_gc, stats};
use gc_tests::fixtures::{Cons, Drops, SPY, Spy, reconfigure};
use gc_tests::isolation::on_new_thread;
use std::cell::RefCell;
use std::collections::{HashSet, VecDeque};
use std::iter::repeat_n;
use std::time::Duration;

/// The shortest and the longest steps. Neither depends on the clock.
const BUDGETS: [Duration; 2] = [Duration::from_nanos(1), Duration::MAX];

/// Big enough that a few thousand pass the least heap size for a full pass.
type Cargo = (Spy, [u64; 30]);
const CARGO: Cargo = (SPY, [0; 30]);

/// Asserts that the traces per allocation stay few at any size.
#[track_caller]
fn assert_linear(workload: fn(usize)) {
    const MOST_TRACES_PER_ALLOCATION: f64 = 12.0;
    for (size, budget) in [5_000, 50_000].into_iter().flat_map(|it| BUDGETS.map(|b| (it, b))) {
        let traces = on_new_thread(|| {
            reconfigure(|config| config.pause_budget(budget));
            workload(size);
            Spy::take_count() as f64 / stats().allocations as f64
        });
        assert!(0.0 < traces && traces < MOST_TRACES_PER_ALLOCATION, "{traces} at size {size}");
    }
}

#[test]
fn a_growing_heap_is_not_rescanned_at_every_collection() {
    assert_linear(|size| drop(Cons::list(repeat_n(CARGO, size))));
}

#[test]
fn churn_does_not_rescan_a_large_live_heap() {
    assert_linear(|size| {
        let _live = Cons::ring(repeat_n(CARGO, size));
        (0..size / 2).for_each(|_| drop(Cons::ring([CARGO; 2])));
    });
}

#[test]
fn churn_does_not_rescan_one_huge_collection() {
    assert_linear(|size| {
        let _live = Cons::ring([vec![SPY; size]]);
        (0..size / 2).for_each(|_| drop(Cons::ring([[0_u64; 30]; 2])));
    });
}

/// Asserts that passes are rarer beside something that takes `size` units of work to trace, though
/// it adds little to the live bytes.
#[track_caller]
fn assert_is_paid_for<T>(make_kept: fn(usize) -> T) {
    // A unit of work counts as one word of live data.
    let [small, large] = [1000, 2_000_000 / size_of::<usize>()].map(|size| {
        on_new_thread(|| {
            reconfigure(|config| config.growth(4.0).pause_budget(Duration::MAX));
            let _kept = make_kept(size);
            collect();
            let before = stats().backups;
            // These are too few for a young pass.
            (0..1000).for_each(|_| drop(Cons::ring([[0_u8; 1 << 14]])));
            stats().backups - before
        })
    });
    assert!(large < small / 2, "{large} passes against {small}");
}

#[test]
fn tracing_through_boxes_is_paid_for() {
    #[derive(Trace)]
    struct Tree(Option<(Box<Tree>, Box<Tree>)>);
    fn tree(boxes: usize) -> Box<Tree> {
        Box::new(Tree((boxes > 1).then(|| (tree(boxes / 2), tree(boxes / 2)))))
    }
    assert_is_paid_for(|boxes| Cons::ring([tree(boxes)]));
}

#[test]
fn stepping_over_empty_buckets_is_paid_for() {
    assert_is_paid_for(|size| {
        let mut set = HashSet::with_capacity(16 * size);
        set.insert(Gc::new(0_u8));
        Cons::ring([set])
    });
}

#[test]
fn dead_cells_that_weak_pointers_keep_are_paid_for() {
    fn dead_cell(_: usize) -> Weak<GcLink<u8>> {
        Gc::downgrade(&Gc::new(GcLink::default()))
    }
    assert_is_paid_for(|cells| Vec::from_iter((0..cells).map(dead_cell)));
}

#[test]
fn a_buffer_that_moves_from_object_to_object_is_not_traced_by_every_young_pass() {
    assert_linear(|size| {
        let mut holder = Gc::new(RefCell::new(vec![SPY; 2 * size]));
        for _ in 0..size / 200 {
            holder = Gc::new(RefCell::new(holder.take()));
            (0..200).for_each(|_| drop(Cons::ring([(), ()])));
        }
    });
}

#[test]
fn a_chain_of_dead_cycles_takes_linear_work() {
    assert_linear(|size| {
        let drops = Drops::default();
        let link = |next| Some(deferred_gc::GcAny::from(Cons::ring([(SPY, drops.probe(0), next)])));
        drop((0..size / 4).fold(None, |next, _| link(next)));
        collect();
        assert_eq!(drops.count(), size / 4);
    });
}

#[test]
fn objects_that_cannot_be_in_a_cycle_are_never_traced() {
    struct Leaf(Spy);
    // SAFETY: it holds no pointer.
    unsafe impl deferred_gc::Trace for Leaf {
        fn trace(&self, tracer: &mut deferred_gc::Tracer) {
            self.0.trace(tracer);
        }

        fn trace_facts<D: deferred_gc::Depth>() -> deferred_gc::Facts {
            deferred_gc::Facts::PLAIN
        }
    }
    let _ring = Cons::ring([Gc::new((Gc::new(Leaf(SPY)), Gc::new(Leaf(SPY))))]);
    collect();
    assert_eq!(Spy::take_count(), 0);
}

/// The most bytes live while rings of `ring` nodes pass through a queue of `queue` of them.
fn peak_bytes(ring: usize, queue: usize, allocations: usize) -> usize {
    let mut live = VecDeque::new();
    let mut peak = 0;
    for round in 0..allocations / ring {
        live.push_back(Cons::ring(repeat_n(CARGO, ring)));
        live.drain(..live.len().saturating_sub(queue));
        if (round * ring) % 64 < ring {
            peak = peak.max(stats().live_bytes);
        }
    }
    peak
}

const CELL: usize = 8 + size_of::<Cons<Cargo>>();

#[test]
fn cycles_that_die_young_are_collected_young() {
    for budget in BUDGETS {
        let peak = on_new_thread(|| {
            reconfigure(|config| config.pause_budget(budget));
            let _old = Cons::ring(repeat_n(CARGO, 30_000));
            // Young passes rest while they find nothing, as they have so far.
            peak_bytes(4, 0, 40_000);
            collect();
            let old = stats().live_bytes;
            peak_bytes(4, 0, 20_000) - old
        });
        assert!(peak < 5000 * CELL, "{} nodes of garbage", peak / CELL);
    }
}

#[test]
fn a_survivor_of_one_young_pass_is_in_the_next_and_in_no_more() {
    fn churn_through_a_pass() {
        let passes = stats().backups;
        while stats().backups == passes {
            Cons::ring([(), ()]);
        }
    }
    for (passes_survived, expected_drops) in [(0, 2), (1, 2), (2, 0)] {
        on_new_thread(|| {
            reconfigure(|config| config.pause_budget(Duration::MAX));
            let drops = Drops::default();
            // They fill whole bitmap words, so that no later allocation renews the middle one.
            let mut rings = Vec::from_iter((0..200).map(|_| drops.ring([0, 1])));
            (0..passes_survived).for_each(|_| churn_through_a_pass());
            rings.remove(100);
            churn_through_a_pass();
            assert_eq!(drops.count(), expected_drops, "after {passes_survived} passes");
        });
    }
}

#[test]
fn cycles_that_outlive_the_young_pass_are_collected_without_tracing_the_old_heap() {
    const OLD: usize = 150_000;
    reconfigure(|config| config.automatic(false));
    let _old = Cons::ring(repeat_n(SPY, OLD));
    collect();
    let old = stats().live_bytes;
    reconfigure(|config| config.automatic(true));
    Spy::take_count();
    // Every other ring dies young, which shows the collector that there are cycles to find.
    let mut kept = VecDeque::new();
    for _ in 0..OLD / 4 {
        drop(Cons::ring(0..4));
        kept.push_back(Cons::ring(0..4));
        if kept.len() > 1000 {
            kept.pop_front();
        }
    }
    assert!(stats().live_bytes < old + old / 2, "the rings were not collected");
    assert!(Spy::take_count() < OLD / 10, "the old heap was traced");
}

#[test]
fn cycles_that_die_old_keep_the_heap_within_twice_the_live_bytes() {
    const LIVE: usize = 15_000;
    for (ring, budget) in [5, 5000].into_iter().flat_map(|it| BUDGETS.map(|b| (it, b))) {
        let peak = on_new_thread(|| {
            reconfigure(|config| config.pause_budget(budget));
            peak_bytes(ring, LIVE / ring - 1, 5 * LIVE)
        });
        assert!(peak < 2 * LIVE * CELL + (2 << 20), "{} nodes in rings of {ring}", peak / CELL);
    }
}

#[test]
fn an_old_cycle_is_collected_although_the_heap_does_not_grow() {
    let drops = Drops::default();
    let ring = drops.ring([0]);
    collect();
    drop(ring);
    let churned = (0..10_000).take_while(|_| drops.count() == 0);
    churned.for_each(|_| drop(Gc::<[u8]>::from(vec![0; 20_000])));
    assert_eq!(drops.count(), 1);
}

#[test]
fn a_larger_growth_factor_means_fewer_traces() {
    let [tight, loose] = [1.2, 4.0].map(|growth| {
        on_new_thread(|| {
            reconfigure(|config| config.growth(growth).pause_budget(Duration::MAX));
            Cons::list(repeat_n(CARGO, 40_000));
            Spy::take_count()
        })
    });
    assert!(loose < tight / 2, "{loose} against {tight}");
}

#[test]
fn reading_statistics_does_not_disturb_collection() {
    let [unread, read] = [false, true].map(|reads| {
        on_new_thread(|| {
            reconfigure(|config| config.pause_budget(Duration::MAX));
            for _ in 0..5000 {
                Cons::ring([CARGO; 2]);
                _ = reads.then(stats);
            }
            (stats().drains, stats().backups, stats().live_objects, Spy::take_count())
        })
    });
    assert!(unread == read && read.1 > 0, "{unread:?} against {read:?}");
}

#[test]
fn a_deep_stack_of_survivors_is_not_scanned_at_every_allocation() {
    const ALLOCATIONS: u64 = 10_000;
    fn descend(depth: usize) {
        stack_gc!(let _held = &Gc::new(depth));
        if depth > 0 {
            return descend(depth - 1);
        }
        reconfigure(|config| config.interval(1));
        let before = stats().found_on_stack;
        (0..ALLOCATIONS).for_each(|value| drop(Gc::new(value)));
        assert!(stats().found_on_stack - before < 10 * ALLOCATIONS);
        assert!(stats().live_objects < 5000, "the interval was stretched too far");
    }
    on_new_thread(|| descend(1000));
}

#[test]
fn the_interval_returns_to_normal_once_the_slots_are_gone() {
    reconfigure(|config| config.interval(10));
    let link = GcLink::from(Gc::new(0));
    let mut slots: [StackSlot; 1000] = std::array::from_fn(|_| StackSlot::new());
    let held: Vec<_> = slots.iter_mut().map(|slot| link.load(slot)).collect();
    (0..1000).for_each(|value| drop(Gc::new(value)));
    drop(held);
    (0..1000).for_each(|value| drop(Gc::new(value)));
    assert!(stats().live_objects <= 12);
}

/// Runs `body` while so many objects are held by slots alone.
fn beside_slots<const SLOTS: usize>(body: impl FnOnce()) {
    let mut slots: [StackSlot; SLOTS] = std::array::from_fn(|_| StackSlot::new());
    let _held = Vec::from_iter(slots.iter_mut().map(|slot| slot.hold(&Gc::new(0))));
    body();
}

#[test]
fn the_smallest_steps_finish_a_pass_however_many_slots_there_are() {
    beside_slots::<100>(|| {
        let drops = Drops::default();
        drops.ring([0, 1]);
        assert!((0..1000).any(|_| collect_step(1)));
        assert_eq!(drops.count(), 2);
    });
}

#[test]
fn passes_keep_up_although_the_scan_uses_the_whole_pause() {
    reconfigure(|config| config.pause_budget(Duration::from_nanos(1)));
    beside_slots::<10_000>(|| {
        let peak = peak_bytes(4, 0, 50_000);
        assert!(peak < 25_000 * CELL, "{} nodes of garbage", peak / CELL);
    });
}
