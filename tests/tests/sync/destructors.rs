//! What destructors may do.

use crate::fixtures::{Idle, Node, assert_collects_everything, lock};
use deferred_gc::sync::{self, AtomicGc, Gc, Guard, Snapshot};
use deferred_gc::{Trace, Tracer};
use gc_tests::fixtures::{Drops, panic_message};
use gc_tests::isolation::{on_new_thread, passes_alone};
use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;

#[test]
fn the_members_of_a_dead_cycle_are_dead_to_each_other() {
    passes_alone(|| {
        let drops = Drops::default();
        for node in Node::ring(&drops, [0, 1]) {
            node.atomic.store(node.links().first().cloned());
            node.on_drop(|node| {
                let (partner, guard) = (node.links()[0].clone(), sync::pin());
                let snapshot = node.atomic.load(&guard).unwrap();
                assert!(
                    Gc::try_deref(&partner).is_none() && Snapshot::try_deref(snapshot).is_none()
                );
                assert!(Gc::downgrade(&partner).upgrade().is_none());
                assert!(panic_message(|| _ = partner.probe.number).contains("dead `sync::"));
                assert!(panic_message(|| _ = snapshot.probe.number).contains("try_deref"));
            });
        }
        assert_collects_everything();
        assert_eq!(drops.sorted(), [0, 1]);
    });
}

#[test]
fn a_dead_pointer_that_a_destructor_stores_away_stays_safely_dead() {
    static KEPT: AtomicGc<Node> = AtomicGc::null();

    passes_alone(|| {
        let drops = Drops::default();
        Node::ring(&drops, [0, 1])[0].on_drop(|node| KEPT.store(node.links().pop()));
        assert_collects_everything();
        let guard = sync::pin();
        let snapshot = KEPT.load(&guard).unwrap();
        on_new_thread(|| {
            KEPT.store(None);
            sync::collect();
        });
        assert!(Gc::try_deref(&Snapshot::to_gc(snapshot)).is_none());
        assert_eq!(drops.sorted(), [0, 1]);
    });
}

#[test]
fn each_cycle_of_a_long_chain_can_use_the_next_and_one_pass_frees_them_in_order() {
    const CYCLES: usize = 2000;
    passes_alone(|| {
        for is_published in [false, true] {
            let drops = Drops::default();
            let mut next: Option<Gc<Node>> = None;
            for number in (0..CYCLES).rev() {
                let [node] = Node::ring(&drops, [number]);
                node.atomic.store(is_published.then(|| node.clone()));
                if let Some(next) = &next {
                    node.link(next);
                    node.on_drop(move |node| assert_eq!(node.links()[1].probe.number, number + 1));
                }
                next = Some(node);
            }
            let passes = sync::stats().full_passes;
            drop(next);
            assert_collects_everything();
            assert_eq!(drops.in_order(), Vec::from_iter(0..CYCLES));
            assert_eq!(sync::stats().full_passes - passes, 2, "one that frees, one that checks");
        }
    });
}

#[test]
fn a_destructor_can_revive_a_cycle_downstream() {
    static REVIVED: Mutex<Option<Gc<Node>>> = Mutex::new(None);

    passes_alone(|| {
        let drops = Drops::default();
        let ([upstream], [downstream, _]) = (Node::ring(&drops, [0]), Node::ring(&drops, [1, 2]));
        upstream.links().push(downstream);
        upstream.on_drop(|node| *lock(&REVIVED) = node.links().pop());
        drop(upstream);
        sync::collect();
        assert_eq!(drops.sorted(), [0]);
        assert_eq!(lock(&REVIVED).take().unwrap().links()[0].probe.number, 2);
        assert_collects_everything();
    });
}

#[test]
fn a_destructor_can_allocate_make_cycles_and_call_collect() {
    fn breed(drops: Drops, generation: usize) {
        if generation < 20 {
            Node::ring(&drops, [generation])[0].on_drop(move |_| {
                (0..600).for_each(|number| drop(AtomicGc::from(Gc::new(Mutex::new(number)))));
                breed(drops.clone(), generation + 1);
                sync::collect();
                assert_eq!(drops.count(), generation, "nothing is re-entered");
            });
        }
    }

    passes_alone(|| {
        let drops = Drops::default();
        breed(drops.clone(), 0);
        assert_collects_everything();
        assert_eq!(drops.count(), 20);
    });
}

#[test]
fn collect_returns_though_destructors_never_stop_making_cycles() {
    fn haunt(drops: Drops) {
        Node::ring(&drops, [0])[0].on_drop(move |_| haunt(drops.clone()));
    }

    passes_alone(|| {
        haunt(Drops::default());
        sync::collect();
        assert_eq!(sync::stats().live_objects, 1);
    });
}

#[test]
fn the_other_destructors_run_when_some_panic() {
    passes_alone(|| {
        let drops = Drops::default();
        Node::ring(&drops, [0, 1, 2])[..2]
            .iter()
            .for_each(|node| node.on_drop(|_| panic!("cycle")));
        assert_eq!(panic_message(sync::collect), "cycle");

        let (parent, child) = (Node::new(&drops, 3), Node::new(&drops, 4));
        parent.on_drop(|_| panic!("parent"));
        child.on_drop(|_| panic!("child"));
        parent.links().push(child);
        assert_eq!(panic_message(|| drop(parent)), "parent");

        let unwound = Node::new(&drops, 5);
        unwound.on_drop(|_| panic!("while unwinding"));
        let first = move || {
            let _unwound = unwound;
            panic!("first")
        };
        assert_eq!(panic_message(first), "first");
        assert_collects_everything();
        assert_eq!(drops.sorted(), [0, 1, 2, 3, 4, 5]);
    });
}

#[test]
fn a_trace_that_panics_or_repeats_itself_frees_nothing_live() {
    static PANICS: AtomicBool = AtomicBool::new(true);
    #[derive(Default)]
    struct Unruly(Mutex<Option<Gc<Unruly>>>);

    // SAFETY: it breaks the first rule on purpose, which the stamps make harmless.
    unsafe impl Trace for Unruly {
        fn trace(&self, tracer: &mut Tracer) {
            self.0.trace(tracer);
            self.0.trace(tracer);
            assert!(!PANICS.swap(false, Relaxed), "in trace");
        }
    }

    passes_alone(|| {
        let node = Gc::new(Unruly::default());
        *lock(&node.0) = Some(node.clone());
        assert_eq!(panic_message(sync::collect), "in trace");
        assert!(lock(&node.0).is_some());
        drop(node);
        assert_collects_everything();
    });
}

#[test]
fn a_destructor_that_blocks_runs_once_and_holds_up_no_other_thread() {
    passes_alone(|| {
        let (drops, meeting) = (Drops::default(), Arc::new(Barrier::new(2)));
        let theirs = meeting.clone();
        Node::ring(&drops, [0])[0].on_drop(move |_| (0..2).for_each(|_| _ = theirs.wait()));
        let blocked = thread::spawn(sync::collect);
        meeting.wait();
        Node::ring(&drops, [1]);
        sync::collect();
        assert_eq!(drops.in_order(), [1]);
        meeting.wait();
        blocked.join().unwrap();
        assert_collects_everything();
        assert_eq!(drops.in_order(), [1, 0]);
    });
}

#[test]
fn a_guard_holds_off_destructors_until_it_is_dropped() {
    passes_alone(|| {
        let drops = Drops::default();
        let (outer, inner) = (sync::pin(), sync::pin());
        drop(Node::new(&drops, 0));
        (1..1000).for_each(|number| drop(Node::ring(&drops, [number])));
        sync::collect();
        drop(outer);
        assert_eq!(drops.count(), 0);
        drop(inner);
        assert_eq!(drops.count(), 1000);
    });
}

#[test]
fn a_guard_that_a_destructor_keeps_holds_off_the_rest_and_loses_none() {
    thread_local!(static KEPT: RefCell<Option<Guard>> = const { RefCell::new(None) });

    let waiting_for_a_guard = |nodes| {
        let _guard = sync::pin();
        drop::<[Gc<Node>; 3]>(nodes);
    };
    let in_one_cycle = |nodes: [Gc<Node>; 3]| {
        (0..3).for_each(|index| nodes[index].link(&nodes[(index + 1) % 3]));
        drop(nodes);
        sync::collect();
    };
    let retired = |nodes: [Gc<Node>; 3]| {
        drop(nodes.map(AtomicGc::from));
        sync::collect();
    };
    passes_alone(|| {
        let ways = [(waiting_for_a_guard as fn(_), false), (in_one_cycle, true), (retired, true)];
        for (let_go, needs_pass) in ways {
            let drops = Drops::default();
            let nodes = [0, 1, 2].map(|number| Node::new(&drops, number));
            nodes.iter().for_each(|node| node.on_drop(|_| KEPT.set(Some(sync::pin()))));
            let_go(nodes);
            for destroyed in 1..=3 {
                assert_eq!(drops.sorted().len(), destroyed);
                drop(KEPT.take());
                if needs_pass {
                    sync::collect();
                }
            }
            assert_collects_everything();
        }
    });
}

#[test]
fn pinning_and_storing_run_no_destructor() {
    passes_alone(|| {
        let drops = Drops::default();
        let atomics = Vec::from_iter((0..2000).map(|n| AtomicGc::from(Node::new(&drops, n))));
        atomics[0].store(None);
        let reader = Idle::after(sync::pin);
        sync::collect();
        drop(reader);
        for atomic in &atomics {
            atomic.store(None);
            assert!(atomic.load(&sync::pin()).is_none());
        }
        assert_eq!(drops.count(), 0);
        assert_collects_everything();
    });
}

#[test]
fn a_thread_local_can_use_the_heap_while_its_thread_exits() {
    struct LastWords(Drops);

    impl Drop for LastWords {
        fn drop(&mut self) {
            let [node] = Node::ring(&self.0, [0]);
            node.atomic.store(Some(Node::new(&self.0, 1)));
            assert_eq!(node.atomic.load(&sync::pin()).unwrap().probe.number, 1);
            sync::collect();
        }
    }

    thread_local!(static LAST_WORDS: RefCell<Option<LastWords>> = const { RefCell::new(None) });

    passes_alone(|| {
        let drops = Drops::default();
        for is_set_first in [true, false] {
            on_new_thread(|| {
                if !is_set_first {
                    drop(sync::pin());
                }
                LAST_WORDS.set(Some(LastWords(drops.clone())));
                drop(Gc::new(0));
            });
        }
        assert_collects_everything();
        assert_eq!(drops.sorted(), [0, 0, 1, 1]);
    });
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs thread-locals destroyed in reverse order")]
fn a_destructor_that_panics_in_an_exited_thread_does_not_abort() {
    struct Collects;

    impl Drop for Collects {
        fn drop(&mut self) {
            sync::collect();
        }
    }

    thread_local!(static COLLECTS: Collects = const { Collects });

    passes_alone(|| {
        let drops = Drops::default();
        Node::ring(&drops, [0])[0].on_drop(|_| panic!("another thread's garbage"));
        on_new_thread(|| COLLECTS.with(|_| drop(sync::pin())));
        assert_eq!(drops.sorted(), [0]);
        assert_collects_everything();
    });
}
