//! That garbage does not pile up, with no call of `collect` unless the test is about one.

use crate::fixtures::{Idle, Node, assert_collects_everything};
use deferred_gc::Trace;
use deferred_gc::sync::{self, AtomicGc, BackgroundCollector, Gc};
use gc_tests::fixtures::Drops;
use gc_tests::isolation::{on_new_thread, passes_alone};
use std::sync::mpsc::channel;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

fn allocate(count: usize) {
    (0..count).for_each(|number| drop(Gc::new(number)));
}

/// The most objects that were alive after any of these turns.
fn peak(turns: usize, turn: impl Fn(usize)) -> usize {
    (0..turns).map(turn).map(|()| sync::stats().live_objects).max().unwrap()
}

/// A cycle and a retired object.
fn make_garbage(drops: &Drops) {
    Node::ring(drops, [0, 1]);
    drop(AtomicGc::from(Node::new(drops, 2)));
}

#[test]
fn the_backlog_is_bounded_under_constant_replacement() {
    passes_alone(|| {
        let atomic = AtomicGc::null();
        assert!(peak(50_000, |number| atomic.store(Some(Gc::new(number)))) < 100);
        let under_guard = |number| {
            let _guard = sync::pin();
            atomic.store(Some(Gc::new(number)));
        };
        assert!(peak(50_000, under_guard) < 100);
    });
}

#[test]
fn cycles_that_die_young_or_old_are_bounded() {
    passes_alone(|| {
        let drops = Drops::default();
        assert!(peak(20_000, |_| drop(Node::ring(&drops, [0, 1, 2]))) < 1000);
        let window = Vec::from_iter((0..1000).map(|_| Mutex::new(None)));
        let replace = |turn: usize| {
            *window[turn % window.len()].lock().unwrap() = Some(Node::ring(&drops, [0, 1]));
        };
        assert!(peak(50_000, replace) < 8000);
    });
}

#[test]
fn young_passes_start_again_when_cycles_follow_a_long_time_without() {
    passes_alone(|| {
        let drops = Drops::default();
        // So large a live heap puts full passes far apart.
        let nodes = Vec::from_iter((0..50_000).map(|number| Node::new(&drops, number)));
        let churn = |_| drop(Node::ring(&drops, [0]));
        let peaks = [peak(5000, churn), peak(20_000, churn)].map(|live| live - nodes.len());
        // What was made before the first probe may have become old, and stays.
        assert!(peaks[1] < peaks[0] + 1000, "{peaks:?}");
    });
}

#[test]
fn old_cycles_are_found_though_the_heap_has_stopped_growing() {
    passes_alone(|| {
        let drops = Drops::default();
        let ring = Node::ring(&drops, [0, 1]);
        sync::collect();
        drop(ring);
        allocate(100_000);
        assert_eq!(drops.count(), 2);
    });
}

#[test]
fn full_passes_are_few_while_a_live_heap_grows() {
    passes_alone(|| {
        let drops = Drops::default();
        let nodes = Vec::from_iter((0..200_000).map(|number| Node::new(&drops, number)));
        assert!((1..16).contains(&sync::stats().full_passes), "{:?}", sync::stats());
        assert_eq!((drops.count(), sync::stats().live_objects), (0, nodes.len()));
    });
}

#[test]
fn idle_and_finished_threads_strand_nothing() {
    passes_alone(|| {
        for clean_up in [sync::collect, || allocate(10_000)] {
            let drops = Drops::default();
            on_new_thread(|| make_garbage(&drops));
            let theirs = drops.clone();
            let _idle = Idle::after(move || make_garbage(&theirs));
            clean_up();
            assert_eq!(drops.count(), 6);
        }
    });
}

#[test]
fn threads_that_each_allocate_little_still_collect() {
    passes_alone(|| {
        let drops = Drops::default();
        assert!(peak(1000, |_| on_new_thread(|| make_garbage(&drops))) < 500);
        assert!(peak(1000, |_| on_new_thread(|| drop(Node::ring(&drops, [0])))) < 500);
    });
}

#[test]
fn a_pinned_reader_delays_only_what_it_could_see_and_stats_shows_it() {
    passes_alone(|| {
        let (drops, atomic) = (Drops::default(), AtomicGc::null());
        let reader = Idle::after(sync::pin);
        (0..=30_000).for_each(|number| atomic.store(Some(Gc::new(number))));
        Node::ring(&drops, [0, 1]);
        sync::collect();
        assert_eq!((sync::stats().backlog, drops.count()), (30_000, 2));
        drop((reader, atomic));
        assert_collects_everything();
    });
}

#[test]
fn a_long_list_is_freed_in_one_grace_period() {
    #[derive(Trace)]
    struct Link(AtomicGc<Link>);

    passes_alone(|| {
        drop((0..10_000).fold(AtomicGc::null(), |rest, _| Gc::new(Link(rest)).into()));
        // With a reader always pinned, an epoch ends only when one takes over from another.
        let mut reader = Idle::after(sync::pin);
        sync::collect();
        assert_eq!(sync::stats().backlog, 10_000);
        for _ in 0..3 {
            drop(std::mem::replace(&mut reader, Idle::after(sync::pin)));
            sync::collect();
        }
        assert_collects_everything();
    });
}

#[test]
fn the_background_thread_frees_old_cycles_and_survives_a_panic() {
    passes_alone(|| {
        let (drops, (sender, receiver)) = (Drops::default(), channel());
        let _collector = BackgroundCollector::spawn(Duration::from_millis(1)).unwrap();
        for number in 0..2 {
            let ([node], sender) = (Node::ring(&drops, [number]), sender.clone());
            node.on_drop(move |_| {
                sender.send(thread::current().name().map(String::from)).unwrap();
                panic!("in the background");
            });
            sync::collect();
            drop(node);
            assert_eq!(receiver.recv().unwrap().as_deref(), Some("deferred-gc"));
        }
    });
}

#[test]
fn collect_is_exact_beside_the_background_thread() {
    passes_alone(|| {
        let _collector = BackgroundCollector::spawn(Duration::from_micros(10)).unwrap();
        for _ in 0..100 {
            let drops = Drops::default();
            (0..200).for_each(|_| make_garbage(&drops));
            assert_collects_everything();
        }
    });
}

#[test]
fn allocating_threads_take_over_only_when_the_background_thread_is_far_behind() {
    passes_alone(|| {
        let (drops, gate) = (Drops::default(), Arc::new(std::sync::Barrier::new(2)));
        let theirs = gate.clone();
        Node::ring(&drops, [0])[0].on_drop(move |_| (0..2).for_each(|_| _ = theirs.wait()));
        let _collector = BackgroundCollector::spawn(Duration::from_millis(1)).unwrap();
        gate.wait();
        let churn = |_| drop(Node::ring(&drops, [1]));
        let peaks = [peak(10_000, churn), peak(150_000, churn)];
        gate.wait();
        assert!(peaks[0] == 10_000 && peaks[1] < 100_000, "{peaks:?}");
    });
}

#[test]
fn large_garbage_is_bounded_in_bytes_while_the_background_thread_is_stuck() {
    passes_alone(|| {
        let gate = Arc::new(std::sync::Barrier::new(2));
        let theirs = gate.clone();
        Node::ring(&Drops::default(), [0])[0]
            .on_drop(move |_| (0..2).for_each(|_| _ = theirs.wait()));
        let _collector = BackgroundCollector::spawn(Duration::MAX).unwrap();
        gate.wait();
        let (atomic, megabyte) = (AtomicGc::null(), vec![0_u8; 1 << 20]);
        let replace = |_| atomic.store(Some(Gc::new(Gc::<[u8]>::from(&*megabyte))));
        let peaks = [peak(30, replace), peak(200, replace)];
        gate.wait();
        assert!(peaks[0] == 2 * 30 && peaks[1] < 2 * 70, "{peaks:?}");
    });
}

#[test]
fn the_background_thread_stops_though_a_destructor_takes_its_wake_up() {
    passes_alone(|| {
        let (drops, (sender, receiver)) = (Drops::default(), channel());
        // A channel's `recv` parks in the same way.
        Node::ring(&drops, [0])[0].on_drop(move |_| {
            sender.send(()).unwrap();
            thread::park();
        });
        let collector = BackgroundCollector::spawn(Duration::MAX).unwrap();
        receiver.recv().unwrap();
        drop(collector);
        assert_eq!(drops.count(), 1);
    });
}

#[test]
fn a_background_period_of_zero_is_an_error() {
    let error = BackgroundCollector::spawn(Duration::ZERO).unwrap_err();
    assert!(error.to_string().contains("more than zero"));
}

#[test]
fn dead_cycles_go_though_their_weak_pointers_are_upgraded_beside_a_reader() {
    passes_alone(|| {
        let (drops, mut listed, mut reader) = (Drops::default(), Vec::new(), None);
        for _ in 0..100 {
            for _ in 0..200 {
                let node = Node::new(&drops, 0);
                node.atomic.store(Some(node.clone()));
                listed.push(Gc::downgrade(&node));
            }
            listed.retain(|weak| weak.upgrade().is_some());
            assert!(listed.len() < 3000);
            drop(reader.take());
            reader = Some(Idle::after(sync::pin));
        }
    });
}

#[test]
fn what_a_thread_has_retired_is_destroyed_when_it_ends() {
    passes_alone(|| {
        let drops = Drops::default();
        on_new_thread(|| {
            let first = Node::new(&drops, 0);
            first.atomic.store(Some(Node::new(&drops, 1)));
            // Only its destructor retires the third.
            let hidden = AtomicGc::from(Node::new(&drops, 2));
            first.on_drop(move |_| hidden.store(None));
            AtomicGc::from(first).store(None);
        });
        assert_eq!(drops.sorted(), [0, 1, 2]);
    });
}

#[test]
fn what_a_thread_has_retired_is_destroyed_by_a_collection_during_which_it_ends() {
    passes_alone(|| {
        let drops = Drops::default();
        let theirs = drops.clone();
        let retire = move || drop(AtomicGc::from(Node::new(&theirs, 1)));
        Node::ring(&drops, [0])[0].on_drop(move |_| on_new_thread(&retire));
        sync::collect();
        assert_eq!(drops.sorted(), [0, 1]);
    });
}

#[test]
fn what_any_thread_has_retired_is_destroyed_when_the_background_thread_ends() {
    passes_alone(|| {
        let (drops, collector) = (Drops::default(), BackgroundCollector::spawn(Duration::MAX));
        let theirs = drops.clone();
        let _idle = Idle::after(move || drop(AtomicGc::from(Node::new(&theirs, 0))));
        drop(AtomicGc::from(Node::new(&drops, 1)));
        drop(collector.unwrap());
        assert_eq!(drops.sorted(), [0, 1]);
    });
}

#[test]
fn a_thread_ends_though_a_reader_stays_pinned_or_a_retired_value_panics() {
    passes_alone(|| {
        let drops = Drops::default();
        let retire = || {
            let node = Node::new(&drops, 0);
            node.on_drop(|_| panic!("at the end of a thread"));
            drop(AtomicGc::from(node));
        };
        let reader = Idle::after(sync::pin);
        on_new_thread(retire);
        assert_eq!((drops.count(), sync::stats().backlog), (0, 1));
        drop(reader);
        on_new_thread(retire);
        assert_eq!((drops.count(), sync::stats().backlog), (2, 0));
    });
}
