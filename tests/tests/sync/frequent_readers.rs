//! Threads that pin so often that their guards bypass the epochs.

use crate::fixtures::{Idle, Node, assert_collects_everything, pin_often};
use deferred_gc::sync::{self, AtomicGc, Gc, Guard};
use gc_tests::fixtures::Drops;
use gc_tests::isolation::passes_alone;
use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

fn retire(drops: &Drops) {
    drop(AtomicGc::from(Node::new(drops, 0)));
}

#[test]
fn an_idle_reader_holds_up_neither_a_collection_nor_allocating_threads() {
    passes_alone(|| {
        let _reader = Idle::after(pin_often);
        retire(&Drops::default());
        assert_collects_everything();

        let (_reader, atomic) = (Idle::after(pin_often), AtomicGc::null());
        for number in 0..10_000 {
            atomic.store(Some(Gc::new(number)));
            assert!(sync::stats().backlog < 300);
        }
    });
}

#[test]
fn the_last_of_its_guards_decides_in_whatever_order_they_go() {
    passes_alone(|| {
        let drops = Drops::default();
        let reader = Idle::after(|| {
            pin_often();
            let (first, second) = (sync::pin(), sync::pin());
            drop(first);
            pin_often();
            second
        });
        retire(&drops);
        sync::collect();
        assert_eq!((drops.count(), sync::stats().backlog), (0, 1));
        drop(reader);
        assert_collects_everything();
    });
}

#[test]
fn a_guard_in_a_thread_local_protects_until_it_is_dropped() {
    struct Parting(
        #[expect(dead_code, reason = "it is only kept")] Guard,
        Sender<()>,
        Receiver<()>,
    );

    impl Drop for Parting {
        fn drop(&mut self) {
            self.1.send(()).unwrap();
            self.2.recv().unwrap();
        }
    }

    thread_local!(static KEPT: RefCell<Option<Parting>> = const { RefCell::new(None) });

    passes_alone(|| {
        let (drops, (exiting, is_exiting), (go_on, may_go_on)) =
            (Drops::default(), channel(), channel());
        // Its first use comes first, so it is destroyed after the collector's state.
        let reader = thread::spawn(|| {
            KEPT.with_borrow_mut(|kept| {
                pin_often();
                *kept = Some(Parting(sync::pin(), exiting, may_go_on));
            });
        });
        is_exiting.recv().unwrap();
        drop(Idle::after(pin_often));
        retire(&drops);
        sync::collect();
        assert_eq!(drops.count(), 0);
        go_on.send(()).unwrap();
        reader.join().unwrap();
        assert_collects_everything();
    });
}

#[test]
fn readers_that_rest_now_and_then_never_see_a_destroyed_value() {
    const WHOLE: u64 = 0x5afe;

    #[derive(deferred_gc::Trace)]
    struct Value(u64);

    impl Drop for Value {
        fn drop(&mut self) {
            *std::hint::black_box(&mut self.0) = 0;
        }
    }

    passes_alone(|| {
        let shared = Arc::new((AtomicGc::from(Gc::new(Value(WHOLE))), AtomicBool::new(false)));
        let readers = [0, 1, 2].map(|seed| {
            let (shared, mut rng) = (shared.clone(), fastrand::Rng::with_seed(seed));
            thread::spawn(move || {
                while !shared.1.load(Relaxed) {
                    let guard = sync::pin();
                    let value = shared.0.load(&guard).unwrap();
                    if rng.u16(..2000) == 0 {
                        thread::yield_now();
                    }
                    assert_eq!(std::hint::black_box(&*value).0, WHOLE);
                    drop(guard);
                    if rng.u16(..2000) == 0 {
                        thread::yield_now();
                    }
                }
            })
        });
        for _ in 0..100 {
            shared.0.store(Some(Gc::new(Value(WHOLE))));
            sync::collect();
        }
        shared.1.store(true, Relaxed);
        readers.into_iter().for_each(|reader| reader.join().unwrap());
        drop(shared);
        assert_collects_everything();
    });
}
