//! Owners beside the collector's other features.

use crate::{Log, Node, assert_heap_is_empty, on_drop};
use deferred_gc::owner::Owner;
use deferred_gc::{
    Finalize, Gc, GcAny, GcLink, StackPtr, Trace, collect, collect_step, no_collect, stack_gc,
    unsize,
};
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

/// A shared node 1 that owns node 2, which points back at it.
fn mixed_cycle(log: &Log) -> Gc<Node> {
    let (parent, child) = (Gc::new(log.node(1)), log.tree(2, []));
    child.shared.borrow_mut().push(parent.clone());
    parent.owned.borrow_mut().push(child);
    parent
}

#[test]
fn a_cycle_through_an_owner_is_collected_unless_a_member_is_locked() {
    let log = Log::default();
    let child = Owner::observe(&mixed_cycle(&log).owned.borrow()[0]);
    let lock = child.lock();
    collect();
    assert_eq!(log.take(), []);
    drop(lock);
    assert_heap_is_empty();
    assert_eq!((log.take_sorted(), child.is_alive()), (vec![1, 2], false));
}

#[test]
fn an_owner_moved_into_its_own_value_is_collected() {
    let log = Log::default();
    let owner = log.tree(1, []);
    let lock = Owner::observe(&owner).lock().unwrap();
    lock.owned.borrow_mut().push(owner);
    drop(lock);
    assert_heap_is_empty();
    assert_eq!(log.take(), [1]);
}

#[test]
fn an_owner_rescued_from_a_dead_cycle_stays_dead() {
    #[derive(Trace)]
    struct Parent(Cell<Option<Owner<Gc<Parent>>>>);
    thread_local!(static RESCUED: Cell<Option<Owner<Gc<Parent>>>> = const { Cell::new(None) });
    impl Drop for Parent {
        fn drop(&mut self) {
            RESCUED.set(self.0.take());
        }
    }

    let endings: [fn(Owner<Gc<Parent>>); 4] = [
        |owner| assert!(Owner::try_destroy(owner).is_ok()),
        |owner| assert!(Owner::try_unwrap(owner).is_err()),
        |owner| assert!(Gc::try_deref(&Owner::into_shared(owner)).is_none()),
        |owner| assert!(!Owner::into_self_owned(owner).dismiss()),
    ];
    for ending in endings {
        let parent = Gc::new(Parent(Cell::new(None)));
        parent.0.set(Some(Owner::new(parent.clone())));
        drop(parent);
        collect();
        let owner = RESCUED.take().unwrap();
        assert!(Owner::try_deref(&owner).is_none() && Owner::observe(&owner).lock().is_none());
        let panic = catch_unwind(AssertUnwindSafe(|| drop(Gc::clone(&owner)))).unwrap_err();
        assert!(panic.downcast_ref::<String>().unwrap().contains("Owner::try_deref"));
        ending(owner);
        assert_heap_is_empty();
    }
}

#[test]
fn owners_come_and_go_at_every_point_of_an_incremental_pass() {
    for steps in 0.. {
        let log = Log::default();
        let roots: Vec<_> = (0..8).map(|_| mixed_cycle(&log)).collect();
        let children: Vec<_> =
            roots.iter().map(|root| Owner::observe(&root.owned.borrow()[0])).collect();
        drop(roots);
        let is_finished = (0..steps).any(|_| collect_step(1));
        // Cut some cycles, revive others, and fill the cells that this frees.
        let mut kept = Vec::new();
        for (index, child) in children.into_iter().enumerate() {
            let Some(parent) = child.lock().map(|child| child.shared.borrow()[0].clone()) else {
                continue;
            };
            if index % 2 == 0 {
                parent.owned.take();
            }
            kept.push((parent, log.tree(3, [])));
        }
        while !collect_step(1) {}
        assert!(kept.iter().all(|(parent, new)| (parent.name, new.name) == (1, 3)));
        let expected = 16 + kept.len();
        drop(kept);
        assert_heap_is_empty();
        assert_eq!(log.take().len(), expected);
        if is_finished {
            break;
        }
    }
}

#[test]
fn under_a_guard_an_owner_is_destroyed_at_once_and_what_it_shared_is_not() {
    let log = Log::default();
    let owner = Owner::new((log.node(1), GcLink::from(Gc::new(log.node(2)))));
    let guard = no_collect();
    let peeked = owner.1.peek(&guard).unwrap();
    drop(owner);
    assert_eq!((log.take(), peeked.name), (vec![1], 2));
    drop(guard);
    assert_heap_is_empty();
}

#[test]
fn a_slot_or_a_projection_keeps_the_values_that_its_object_owns() {
    let log = Log::default();
    stack_gc!(let held = &Gc::new(log.tree(1, [])));
    let projected = Gc::project(Gc::new(log.tree(2, [])), |owner| &owner.name);
    collect();
    assert_eq!((held.name, *projected, log.take()), (1, 2, vec![]));
}

#[test]
fn a_word_on_the_stack_does_not_lock_an_owned_value() {
    // SAFETY: the pointer is never used.
    let _scan_everything = unsafe { StackPtr::new(&Gc::new(0)) };
    let was_destroyed = Rc::new(Cell::new(0));
    let (owner, count) = (Owner::new(1_u64), was_destroyed.clone());
    let address = Owner::as_ptr(&owner);
    black_box(&address);
    // Stale words may keep some of these, and the first to be destroyed makes the attempt.
    let owner = Rc::new(Cell::new(Some(owner)));
    for _ in 0..100 {
        let (owner, count) = (owner.clone(), count.clone());
        drop(Gc::new(on_drop(move || {
            if let Some(owner) = owner.take() {
                count.set(u8::from(Owner::try_destroy(owner).is_ok()));
            }
        })));
    }
    collect();
    black_box(&address);
    assert_eq!(was_destroyed.get(), 1);
}

#[test]
fn only_a_shared_value_has_its_own_run_time_type() {
    let owner = unsize!(Owner::new(5_u32) => dyn Any);
    assert!(Gc::from_ref(owner.downcast_ref::<u32>().unwrap()).is_none());
    let shared = GcAny::from(Owner::into_shared(owner)).downcast::<u32>().unwrap();
    assert_eq!(Gc::try_unwrap(shared), Ok(5));
}

#[test]
fn a_finalizer_runs_only_for_a_value_that_became_shared() {
    #[derive(Trace)]
    #[trace(finalize)]
    struct Finalized(usize, Log, RefCell<Option<Owner<Finalized>>>);
    impl Finalize for Finalized {
        fn finalize(this: &Gc<Self>) {
            this.1.0.borrow_mut().push(this.0);
        }
    }

    let log = Log::default();
    let value = |name| Finalized(name, log.clone(), RefCell::default());
    for owner in [Owner::new(value(1)), Owner::new_cyclic(|_| value(2))] {
        let lock = Owner::observe(&owner).lock().unwrap();
        lock.2.replace(Some(owner));
    }
    drop(Owner::into_shared(Owner::new(value(3))));
    assert_heap_is_empty();
    assert_eq!(log.take(), [3]);
}
