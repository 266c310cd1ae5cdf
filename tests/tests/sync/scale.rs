//! Memory and pauses under heavy load. Pauses are counted in traces, not timed.

use crate::fixtures::{Idle, assert_collects_everything, lock};
use deferred_gc::sync::{self, AtomicGc, BackgroundCollector, Gc, Snapshot};
use deferred_gc::{Trace, Tracer};
use gc_tests::isolation::{on_new_thread, passes_alone};
use std::cell::Cell;
use std::fs::File;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

/// Runs `body` without a background thread, and then with one that the clock does not wake.
fn with_and_without_background(body: impl Fn(bool)) {
    passes_alone(|| {
        for has_background in [false, true] {
            let collector = has_background.then(|| BackgroundCollector::spawn(Duration::MAX));
            body(has_background);
            drop(collector.transpose().unwrap());
            assert_collects_everything();
        }
    });
}

#[test]
fn the_nodes_that_have_left_a_lock_free_queue_do_not_pile_up() {
    #[derive(Trace)]
    struct Link(AtomicGc<Link>, [u64; 256]);

    with_and_without_background(|_| {
        let link = || Gc::new(Link(AtomicGc::null(), [0; _]));
        let tail = AtomicGc::from(link());
        let (head, peak) = (AtomicGc::new(tail.get()), AtomicUsize::new(0));
        let push_and_pop = |turn: usize| {
            let new = link();
            tail.swap(Some(new.clone())).unwrap().0.store(Some(new));
            let guard = sync::pin();
            while let first = head.load(&guard).unwrap()
                && let Some(next) = first.0.load(&guard)
            {
                _ = head.compare_exchange(Some(first), Some(Snapshot::to_gc(next)), &guard);
            }
            if turn.is_multiple_of(64) {
                peak.fetch_max(sync::stats().live_objects, Relaxed);
            }
        };
        thread::scope(|scope| {
            let threads = [(); 4].map(|()| scope.spawn(|| (0..60_000).for_each(push_and_pop)));
            threads.into_iter().for_each(|thread| thread.join().unwrap());
        });
        assert!(peak.load(Relaxed) < 120_000, "{peak:?}");
    });
}

#[test]
fn few_old_copies_of_a_reloaded_table_remain() {
    with_and_without_background(|has_background| {
        let table = AtomicGc::null();
        for _ in 0..300 {
            table.store(Some(Gc::new(vec![0_u8; 1 << 20])));
            let copies = sync::stats().live_objects;
            assert!(copies <= if has_background { 40 } else { 3 }, "{copies}");
        }
    });
}

#[test]
fn cycles_are_paced_by_their_buffers_whenever_those_are_filled_and_however_old_they_die() {
    #[derive(Trace, Default)]
    struct Cycle(Mutex<Option<Gc<Cycle>>>, Mutex<Vec<u8>>);

    const LIVE: usize = 50;
    with_and_without_background(|has_background| {
        for (at_first, later) in [(256 << 10, 0), (0, 256 << 10)] {
            let mut window = vec![None; LIVE];
            for turn in 0..2000 {
                let cycle = Gc::new(Cycle(Mutex::default(), Vec::with_capacity(at_first).into()));
                *lock(&cycle.0) = Some(cycle.clone());
                lock(&cycle.1).reserve(later);
                window[turn % LIVE] = Some(cycle);
                let cycles = sync::stats().live_objects;
                assert!(cycles <= LIVE * if has_background { 8 } else { 4 }, "{cycles} at {turn}");
            }
            drop(window);
            sync::collect();
        }
    });
}

#[test]
#[cfg_attr(debug_assertions, ignore = "it is slow unless optimised")]
fn old_cycles_that_must_be_examined_twice_do_not_gain_on_the_passes() {
    #[derive(Trace, Default)]
    struct Link([AtomicGc<Link>; 2]);

    const LIVE: usize = LARGE / 2;
    passes_alone(|| {
        let pair = || {
            let [first, second] = [(); 2].map(|()| Gc::new(Link::default()));
            first.0.iter().for_each(|link| link.store(Some(second.clone())));
            second.0.iter().for_each(|link| link.store(Some(first.clone())));
            first
        };
        let mut pairs = Vec::from_iter((0..LIVE / 2).map(|_| pair()));
        for _ in 0..20 {
            pairs.fill_with(pair);
            let objects = sync::stats().live_objects;
            assert!(objects < 5 * LIVE, "{objects}");
        }
    });
}

#[test]
fn cycles_that_are_made_under_guards_do_not_pile_up() {
    const UNDER_A_GUARD: usize = 20_000;
    with_and_without_background(|_| {
        for _ in 0..30 {
            let guard = sync::pin();
            for _ in 0..UNDER_A_GUARD {
                let cycle = Gc::new(Counted::default());
                *lock(&cycle.0) = Some(cycle.clone());
            }
            drop(guard);
            let cycles = sync::stats().live_objects;
            assert!(cycles < 15 * UNDER_A_GUARD, "{cycles}");
        }
    });
}

#[test]
fn large_buffers_in_cycles_do_not_outrun_the_pass_over_many_small_objects() {
    #[derive(Trace)]
    struct Cycle(Mutex<Option<Gc<Cycle>>>, Vec<u8>);

    with_and_without_background(|_| {
        let _nodes = Vec::from_iter((0..LARGE).map(|_| Gc::new(Counted::default())));
        let mut window = vec![None; 10];
        for turn in 0..200 {
            let cycle = Gc::new(Cycle(Mutex::default(), Vec::with_capacity(1 << 20)));
            *lock(&cycle.0) = Some(cycle.clone());
            window[turn % 10] = Some(cycle);
            let megabytes = sync::stats().live_objects - LARGE;
            assert!(megabytes < 80, "{megabytes} at {turn}");
        }
    });
}

thread_local!(static TRACES: Cell<usize> = const { Cell::new(0) });

#[derive(Default)]
struct Counted(Mutex<Option<Gc<Counted>>>);

// SAFETY: reports what it owns.
unsafe impl Trace for Counted {
    fn trace(&self, tracer: &mut Tracer) {
        TRACES.set(TRACES.get() + 1);
        self.0.trace(tracer);
    }
}

const LARGE: usize = 200_000;

/// The most traces in one allocation, from now until two more full passes have examined the heap.
fn longest_pause() -> usize {
    let (end, mut longest) = (sync::stats().full_passes + 2, 0);
    while sync::stats().full_passes < end {
        for _ in 0..64 {
            TRACES.set(0);
            // Large cells pay for a pass sooner.
            drop(Gc::new([0_u64; 512]));
            longest = longest.max(TRACES.get());
        }
    }
    longest
}

#[test]
fn no_allocation_traces_much_of_a_large_graph_live_or_dead() {
    with_and_without_background(|_| {
        let (mut nodes, mut rng) = (Vec::new(), fastrand::Rng::with_seed(1));
        (0..LARGE).for_each(|_| nodes.push(Gc::new(Counted::default())));
        nodes.iter().for_each(|node| *lock(&node.0) = rng.choice(&nodes).cloned());
        assert!(longest_pause() < LARGE / 4);
        drop(nodes);
        assert!(longest_pause() < LARGE / 4);
    });
}

/// Replaces cycles that own 16 KiB each in turn, until they have come to four times the live
/// bytes. Returns the full passes that this took, the most traces in one allocation,
/// and the peak heap over the live one.
fn replace_cycles_beside_a_large_graph(live_cycles: usize) -> (u64, usize, f64) {
    #[derive(Trace)]
    struct Cycle(Mutex<Option<Gc<Cycle>>>, Vec<u8>);

    const BUFFER: usize = 16 << 10;
    let _nodes = Vec::from_iter((0..3 * LARGE).map(|_| Gc::new(Counted::default())));
    sync::collect();
    let (before, mut window, mut longest, mut peak) =
        (sync::stats(), vec![None; live_cycles], 0, 0);
    let live = before.live_bytes + live_cycles * BUFFER;
    for turn in 0..4 * live / BUFFER {
        TRACES.set(0);
        let cycle = Gc::new(Cycle(Mutex::default(), Vec::with_capacity(BUFFER)));
        longest = longest.max(TRACES.get());
        *lock(&cycle.0) = Some(cycle.clone());
        window[turn % live_cycles] = Some(cycle);
        let cycles = sync::stats().live_objects - before.live_objects;
        peak = peak.max(before.live_bytes + cycles * BUFFER);
    }
    (sync::stats().full_passes - before.full_passes, longest, peak as f64 / live as f64)
}

#[test]
fn cycles_with_buffers_that_outlive_a_few_steps_need_no_pass_over_a_large_graph() {
    passes_alone(|| {
        let (full_passes, _, peak) = replace_cycles_beside_a_large_graph(100);
        assert!(full_passes == 0 && peak < 1.6, "{full_passes} {peak}");
    });
}

#[test]
#[cfg_attr(debug_assertions, ignore = "it is slow unless optimised")]
fn cycles_with_buffers_that_die_old_pay_for_full_passes_a_little_at_each_allocation() {
    passes_alone(|| {
        let (full_passes, longest, peak) = replace_cycles_beside_a_large_graph(4000);
        assert!(
            full_passes > 1 && longest < LARGE / 6 && peak < 3.0,
            "{full_passes} {longest} {peak}"
        );
    });
}

#[test]
fn files_in_cycles_that_outlive_a_few_steps_are_closed_soon_beside_a_large_graph() {
    #[derive(Trace)]
    struct Cycle(Mutex<Option<Gc<Cycle>>>, File);

    passes_alone(|| {
        let nodes = Vec::from_iter((0..3 * LARGE).map(|_| Gc::new(Counted::default())));
        sync::collect();
        let (path, mut window, mut peak) = (std::env::current_exe().unwrap(), vec![None; 20], 0);
        for turn in 0..2000 {
            let cycle = Gc::new(Cycle(Mutex::default(), File::open(&path).unwrap()));
            *lock(&cycle.0) = Some(cycle.clone());
            window[turn % 20] = Some(cycle);
            peak = peak.max(sync::stats().live_objects - nodes.len());
        }
        assert!(peak < 200, "{peak}");
    });
}

#[test]
fn a_large_container_is_traced_in_parts_and_its_lock_is_free_between_them() {
    #[derive(Trace, Default)]
    struct Table(Mutex<Vec<(Counted, Gc<Table>)>>);

    passes_alone(|| {
        let table = Gc::new(Table::default());
        lock(&table.0).extend((0..LARGE).map(|_| (Counted::default(), table.clone())));
        let lock_of_table = &table.0;
        sync::collect();
        let end = sync::stats().full_passes + 2;
        while sync::stats().full_passes < end {
            TRACES.set(0);
            drop(Gc::new([0_u64; 512]));
            assert!(TRACES.get() < LARGE / 2 && lock_of_table.try_lock().is_ok());
        }
        drop(table);
        while sync::stats().live_objects > 0 {
            drop(Gc::new([0_u64; 512]));
        }
    });
}

/// Once such a pass is tracing, it has them all. The account of buffers traces only a few at a time.
fn give_every_object_to_a_full_pass() {
    sync::collect();
    TRACES.set(0);
    while TRACES.get() < 64 {
        TRACES.set(0);
        drop(Gc::new([0_u64; 512]));
    }
}

#[test]
fn a_thread_that_ends_destroys_what_it_has_left_to_an_unfinished_pass() {
    #[derive(Trace)]
    struct Holder(AtomicGc<Holder>);

    passes_alone(|| {
        for is_nested in [false, true] {
            let inner = Gc::new(Holder(AtomicGc::null()));
            let (weak, mut atomic) = (Gc::downgrade(&inner), AtomicGc::from(inner));
            let nodes = Vec::from_iter((0..LARGE / 2).map(|_| Gc::new(Counted::default())));
            give_every_object_to_a_full_pass();
            if is_nested {
                atomic = Gc::new(Holder(atomic)).into();
            }
            assert!(TRACES.get() < nodes.len());
            on_new_thread(move || drop(atomic));
            assert_eq!((weak.strong_count(), sync::stats().live_objects), (0, nodes.len()));
        }
    });
}

#[test]
fn a_thread_that_ends_destroys_what_another_has_taken_from_the_pass_that_it_was_left_to() {
    passes_alone(|| {
        let atomic = AtomicGc::from(Gc::new(Counted::default()));
        let nodes = Vec::from_iter((0..LARGE / 2).map(|_| Gc::new(Counted::default())));
        give_every_object_to_a_full_pass();
        let dropper = Idle::after(move || drop(atomic));
        assert_eq!(sync::stats().backlog, 0);
        while sync::stats().backlog == 0 {
            drop(Gc::new([0_u64; 512]));
        }
        drop(dropper);
        assert_eq!(sync::stats().live_objects, nodes.len());
    });
}

#[test]
fn threads_that_each_do_little_finish_a_long_pass_between_them() {
    passes_alone(|| {
        let last = Gc::new(Counted::default());
        let first =
            (0..LARGE / 4).fold(last.clone(), |next, _| Gc::new(Counted(Some(next).into())));
        *lock(&last.0) = Some(first);
        sync::collect();
        drop(last);
        let allocate = || {
            (0..512).for_each(|_| drop(Gc::new([0_u64; 32])));
            TRACES.get()
        };
        let mut tracers = 0;
        while sync::stats().live_objects > 0 {
            tracers += usize::from(on_new_thread(allocate) > 0);
        }
        assert!(tracers > 1);
    });
}
