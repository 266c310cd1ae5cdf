//! A value that was never in a cycle or an `AtomicGc` ends as it would in an `Arc`.

use crate::fixtures::{Node, Stop, assert_collects_everything, lock};
use deferred_gc::Trace;
use deferred_gc::sync::{self, BackgroundCollector, Gc};
use fastrand::Rng;
use gc_tests::fixtures::{Drops, Probe};
use gc_tests::isolation::{on_stack_of, passes_alone};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// The order of drops in a random graph without cycles, whose destructors drop some pointers early.
macro_rules! order_of_drops {
    ($pointer:ident, $seed:expr $(, $derive:path)?) => {{
        $(#[derive($derive)])?
        struct Part {
            _first: Probe,
            early: Vec<$pointer<Part>>,
            middle: Option<Probe>,
            _late: Mutex<Vec<$pointer<Part>>>,
            _last: Probe,
        }

        impl Drop for Part {
            fn drop(&mut self) {
                self.early.clear();
                self.middle = None;
            }
        }

        let (drops, mut rng, mut parts) = (Drops::default(), Rng::with_seed($seed), Vec::new());
        for number in 0..60 {
            let [early, late] = [(); 2]
                .map(|()| Vec::from_iter((0..2).filter_map(|_| rng.choice(&parts).cloned())));
            let [_first, middle, _last] = [0, 1, 2].map(|field| drops.probe(3 * number + field));
            let (middle, _late) = (Some(middle), Mutex::new(late));
            parts.push($pointer::new(Part { _first, early, middle, _late, _last }));
        }
        rng.shuffle(&mut parts);
        drop(parts);
        drops.in_order()
    }};
}

#[test]
fn values_are_dropped_in_the_order_of_arc() {
    for seed in 0..50 {
        assert_eq!(order_of_drops!(Gc, seed, Trace), order_of_drops!(Arc, seed), "seed {seed}");
    }
}

#[test]
fn a_pool_can_close_its_channel_and_join_its_worker_even_in_a_dead_cycle() {
    #[derive(Trace)]
    struct Pool {
        sender: Option<Gc<Sender<()>>>,
        worker: Option<JoinHandle<()>>,
        owner: Mutex<Option<Gc<Pool>>>,
    }

    impl Drop for Pool {
        fn drop(&mut self) {
            self.sender = None;
            self.worker.take().unwrap().join().unwrap();
        }
    }

    passes_alone(|| {
        for is_cycle in [false, true] {
            let (sender, jobs) = channel();
            let worker = Some(thread::spawn(move || jobs.into_iter().for_each(drop)));
            let sender = Some(Gc::new(sender));
            let pool = Gc::new(Pool { sender, worker, owner: Mutex::default() });
            *lock(&pool.owner) = is_cycle.then(|| pool.clone());
            drop(pool);
            assert_eq!(sync::stats().live_objects, if is_cycle { 2 } else { 0 });
            assert_collects_everything();
        }
    });
}

#[test]
fn a_long_chain_of_several_types_is_gone_when_its_drop_returns() {
    #[derive(Trace)]
    struct Even(Option<Gc<Odd>>, Probe);
    #[derive(Trace)]
    struct Odd(Gc<Even>);

    on_stack_of(512 << 10, || {
        let drops = Drops::default();
        let link = |rest, number| Some(Gc::new(Odd(Gc::new(Even(rest, drops.probe(number))))));
        drop((0..20_000).fold(None, link));
        assert_eq!(drops.sorted(), Vec::from_iter(0..20_000));
    });
}

#[test]
fn the_last_drop_destroys_a_value_that_a_pass_has() {
    passes_alone(|| {
        let drops = Drops::default();
        let (before, stop, after) = (Node::new(&drops, 0), Stop::new(), Node::new(&drops, 1));
        before.link(&Node::new(&drops, 2));
        Stop::hold_a_pass(&stop, || {
            drop((before, after));
            assert_eq!(drops.in_order(), [2, 0, 1]);
        });
        drop(stop);
        assert_collects_everything();
    });
}

#[test]
fn no_allocation_or_pass_runs_the_destructor_of_what_another_thread_drops() {
    passes_alone(|| {
        let _collector = BackgroundCollector::spawn(Duration::from_micros(100)).unwrap();
        let (drops, elsewhere, (sender, nodes)) = (Drops::default(), Drops::default(), channel());
        let closer = thread::spawn(move || nodes.into_iter().for_each(drop::<Gc<Node>>));
        for number in 0..10_000 {
            let (node, id) = (Node::new(&drops, number), closer.thread().id());
            let elsewhere = elsewhere.clone();
            node.on_drop(move |_| {
                (thread::current().id() != id).then(|| elsewhere.probe(number));
            });
            sender.send(node).unwrap();
        }
        drop(sender);
        closer.join().unwrap();
        assert_eq!((drops.count(), elsewhere.count()), (10_000, 0));
    });
}

#[test]
fn under_a_guard_plain_values_go_at_once_and_those_with_destructors_are_backlog() {
    passes_alone(|| {
        let (drops, guard) = (Drops::default(), sync::pin());
        (0..1000).for_each(|_| drop(Gc::new((String::from("plain"), Gc::new(vec![0_u8; 100])))));
        assert_eq!(sync::stats().live_objects, 0);
        (0..10).for_each(|number| drop(Gc::new(Gc::new(drops.probe(number)))));
        assert_eq!((sync::stats().live_objects, sync::stats().backlog, drops.count()), (10, 10, 0));
        drop(guard);
        assert_eq!((drops.in_order(), sync::stats().backlog), (Vec::from_iter(0..10), 0));
    });
}
