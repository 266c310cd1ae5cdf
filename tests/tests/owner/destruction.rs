//! When destructors run, and what they may do.

use crate::{Log, OnDrop, assert_heap_is_empty, on_drop};
use deferred_gc::owner::{Observer, Owner};
use deferred_gc::{Gc, Trace, collect};
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

const LONG: usize = 200_000;

fn on_a_small_stack(body: fn()) {
    std::thread::Builder::new().stack_size(128 << 10).spawn(body).unwrap().join().unwrap();
}

#[test]
fn a_long_chain_is_destroyed_in_order_on_a_small_stack() {
    on_a_small_stack(|| {
        let log = Log::default();
        drop((0..LONG).rev().fold(None, |next, name| Some(log.tree(name, next))));
        assert!(log.take().into_iter().eq(0..LONG));
        assert_heap_is_empty();
    });
}

#[test]
fn a_long_chain_of_last_locks_is_destroyed_on_a_small_stack() {
    on_a_small_stack(|| {
        let lock_of = |value: OnDrop| {
            let owner = Owner::new(value);
            let lock = Owner::observe(&owner).lock().unwrap();
            drop(owner);
            lock
        };
        drop((0..LONG).fold(None, |next, _| Some(lock_of(on_drop(|| drop(next))))));
        assert_heap_is_empty();
    });
}

#[test]
fn a_long_chain_of_owners_and_gcs_is_collected_on_a_small_stack() {
    on_a_small_stack(|| {
        let log = Log::default();
        let chain = (0..LONG / 100).fold(None, |next, _| {
            let (last, gc) = (log.tree(0, []), Gc::new(log.node(0)));
            last.shared.borrow_mut().extend(next);
            gc.owned.borrow_mut().push((2..100).fold(last, |next, _| log.tree(0, [next])));
            Some(gc)
        });
        drop(chain);
        assert_heap_is_empty();
        assert_eq!(log.take().len(), LONG);
    });
}

#[test]
fn a_tree_is_destroyed_in_the_order_of_boxes_at_any_depth() {
    for depth in 0..70 {
        let log = Log::default();
        let leaf = |name| log.tree(depth + name, []);
        let crown = log.tree(depth, [log.tree(depth + 1, [leaf(2), leaf(3)]), leaf(4)]);
        drop((0..depth).rev().fold(crown, |next, name| log.tree(name, [next])));
        assert!(log.take().into_iter().eq(0..depth + 5), "at depth {depth}");
    }
}

#[test]
fn an_owner_dropped_in_a_destructor_is_destroyed_there() {
    let holders: [fn(OnDrop); 2] = [|value| drop(Owner::new(value)), |value| drop(Gc::new(value))];
    for hold_and_drop in holders {
        let (log, seen) = (Log::default(), Rc::new(Cell::new(Vec::new())));
        let (inner, report) = (log.tree(1, []), seen.clone());
        hold_and_drop(on_drop(move || {
            drop(inner);
            report.set(log.take());
        }));
        assert_heap_is_empty();
        assert_eq!(seen.take(), [1]);
    }
}

#[test]
fn a_destructor_finds_its_own_observer_empty_and_may_collect() {
    drop(Owner::new_cyclic(|me: &Observer<OnDrop>| {
        let me = me.clone();
        on_drop(move || {
            assert!(me.lock().is_none());
            drop(me);
            collect();
            deferred_gc::__private::check_heap().unwrap();
        })
    }));
    assert_heap_is_empty();
}

#[derive(Trace)]
struct Link(OnDrop, RefCell<Option<Owner<Link>>>);

#[test]
fn a_panicking_destructor_at_any_depth_leaves_nothing_behind() {
    const LENGTH: usize = 40;
    for faulty in 0..LENGTH {
        let dropped = Rc::new(Cell::new(0));
        let chain = (0..LENGTH).fold(None, |next, index| {
            let dropped = dropped.clone();
            let action = on_drop(move || {
                dropped.update(|count| count + 1);
                if index == faulty {
                    std::panic::resume_unwind(Box::new(faulty));
                }
            });
            Some(Owner::new(Link(action, RefCell::new(next))))
        });
        let panic = catch_unwind(AssertUnwindSafe(|| drop(chain))).unwrap_err();
        assert_eq!((panic.downcast_ref(), dropped.get()), (Some(&faulty), LENGTH));
        assert_heap_is_empty();
    }
}

#[test]
fn an_owner_in_a_thread_local_is_destroyed_when_the_thread_ends() {
    thread_local!(static KEPT: Cell<Option<Owner<OnDrop>>> = const { Cell::new(None) });
    for outlives_the_collector in [false, true] {
        let (sender, receiver) = std::sync::mpsc::channel();
        let thread = std::thread::spawn(move || {
            if outlives_the_collector {
                KEPT.take();
            }
            let inner = Owner::new(on_drop(move || sender.send("destroyed").unwrap()));
            let observer = Owner::observe(&inner);
            KEPT.set(Some(Owner::new(on_drop(|| drop((inner, observer))))));
        });
        thread.join().unwrap();
        assert_eq!(receiver.try_recv(), Ok("destroyed"));
    }
}
