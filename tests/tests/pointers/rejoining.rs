//! A raw pointer that comes back joins the count that it already has.

use deferred_gc::owner::Owner;
use deferred_gc::{Gc, GcRef, Trace, collect, drain};
use gc_tests::fixtures::{Drops, Shelf, reconfigure, survivors};
use gc_tests::isolation::on_new_thread;
use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::rc::Rc;

/// Adopts memory that outlives the test, with a deleter that only logs `name`.
fn adopt<T: ?Sized + 'static>(raw: *const T, log: &Shelf<u32>, name: u32) -> GcRef<T> {
    let (raw, log) = (NonNull::new(raw.cast_mut()).unwrap(), log.clone());
    // SAFETY: the tests pass statics and handles of no size.
    unsafe { GcRef::adopt(raw, move |_| log.borrow_mut().push(name)) }
}

fn rejoin<T: ?Sized + 'static>(raw: *const T) -> Option<GcRef<T>> {
    // SAFETY: the tests pass parts that never change, of objects that they keep.
    unsafe { GcRef::from_ptr(raw) }
}

static MEMORY: [u32; 64] = [7; 64];

#[test]
fn a_pointer_into_an_object_of_any_size_keeps_that_object() {
    for len in [1, 3, 100, 20_000, 2_000_000] {
        let whole: Gc<[u32]> = (0..len).collect();
        let parts = [0, len / 2, len - 1].map(|at| (at, rejoin(&whole[at as usize]).unwrap()));
        let end = rejoin(&whole[len as usize..]).unwrap();
        assert!(Gc::strong_count(&whole) == 5 && end.is_empty());
        drop((whole, end));
        assert!(survivors() == 1 && parts.iter().all(|(at, part)| **part == *at));
        drop(parts);
        assert_eq!(survivors(), 0);
    }
}

#[test]
fn a_pointer_to_anything_else_joins_nothing() {
    let (list, owned, local) = (Gc::new(vec![1]), Owner::new((1, 2)), 3);
    for raw in [&raw const list[0], &raw const owned.1, &raw const local, std::ptr::null()] {
        assert!(rejoin(raw).is_none());
    }
    assert!(rejoin(&*deferred_gc::rc::Rc::new(1)).is_none());
    let address = Gc::as_ptr(&list).expose_provenance();
    assert!(on_new_thread(|| rejoin::<u8>(std::ptr::with_exposed_provenance(address)).is_none()));
}

#[test]
fn a_value_that_was_lent_is_joined_and_then_lent_no_more() {
    let mut shared = Gc::new(2);
    let raw = Gc::as_ptr(&shared);
    *Gc::get_mut(&mut shared).unwrap() = 3;
    let part = rejoin(raw).unwrap();
    assert!(*part == 3 && Gc::get_mut(&mut shared).is_none());
}

#[test]
fn a_destructor_cannot_rejoin_its_own_object() {
    #[derive(Trace)]
    struct Dying(u32, #[trace(skip)] Rc<Cell<Option<bool>>>);
    impl Drop for Dying {
        fn drop(&mut self) {
            self.1.set(Some(rejoin(&self.0).is_some()));
        }
    }
    let rejoined = Rc::new(Cell::new(None));
    drop(Gc::new(Dying(1, rejoined.clone())));
    assert_eq!((survivors(), rejoined.get()), (0, Some(false)));
}

#[test]
fn a_box_that_is_adopted_twice_is_deleted_once_after_both() {
    let drops = Drops::default();
    let raw = NonNull::from(Box::leak(Box::new((drops.probe(1), 7))));
    // SAFETY: the box lives until the first deleter takes it back.
    let adopt = || unsafe { GcRef::adopt(raw, |raw| drop(Box::from_raw(raw.as_ptr()))) };
    let (first, second) = (adopt(), adopt());
    assert!(GcRef::ptr_eq(&first, &second));
    drop(second);
    assert_eq!((survivors(), first.1, drops.count()), (1, 7, 0));
    let field = rejoin(&first.1).unwrap();
    drop(first);
    assert_eq!((survivors(), *field, drops.count()), (1, 7, 0));
    drop(field);
    assert_eq!((survivors(), drops.count()), (0, 1));
}

#[test]
fn memory_that_comes_back_while_its_deleter_waits_is_not_deleted_under_it() {
    for is_stressed in [false, true] {
        reconfigure(|config| config.stress(is_stressed));
        let log = Shelf::default();
        let mut latest = adopt(&MEMORY, &log, 0);
        // Reviving it after each step has the collector give up on the object, and make another.
        for name in 1..5 {
            drop(latest);
            latest = adopt(&MEMORY, &log, name);
            drain();
        }
        collect();
        assert_eq!(*log.borrow(), []);
        drop(latest);
        assert_eq!((survivors(), log.take(), Rc::strong_count(&log)), (0, vec![0], 1));
    }
}

#[test]
fn memory_that_a_dead_cycle_adopts_again_outlives_the_cycle() {
    #[derive(Trace)]
    struct Ring(RefCell<Option<Gc<Ring>>>, GcRef<[u32]>, #[trace(skip)] Shelf<GcRef<u32>>);
    impl Drop for Ring {
        fn drop(&mut self) {
            self.2.borrow_mut().extend(rejoin(&MEMORY[9]));
        }
    }
    let (log, shelf) = (Shelf::default(), Shelf::default());
    let ring = Gc::new(Ring(RefCell::default(), adopt(&MEMORY[..], &log, 0), shelf.clone()));
    ring.0.replace(Some(ring.clone()));
    drop(ring);
    assert_eq!((survivors(), *shelf.borrow()[0], log.take()), (1, 7, vec![]));
    shelf.take();
    assert_eq!((survivors(), log.take()), (0, vec![0]));
}

#[test]
fn an_address_is_new_again_once_its_deleter_has_run() {
    let log = Shelf::default();
    for name in 0..2 {
        drop(adopt(&MEMORY, &log, name));
        assert_eq!((survivors(), log.take()), (0, vec![name]));
        assert!(rejoin(&MEMORY[0]).is_none());
    }
}

#[test]
fn a_pointer_joins_the_smallest_adopted_memory_around_it() {
    let log = Shelf::default();
    let arena = adopt(&MEMORY[..40], &log, 0);
    let chunks = [adopt(&MEMORY[4..8], &log, 1), adopt(&MEMORY[8..12], &log, 2)];
    let [first, second] = &chunks;
    for (at, expected) in [(3, &arena), (4, first), (7, first), (8, second), (12, &arena)] {
        assert!(GcRef::whole(&rejoin(&MEMORY[at]).unwrap()).ptr_eq(GcRef::whole(expected)), "{at}");
    }
    assert!(rejoin(&MEMORY[40..40]).is_some() && rejoin(&MEMORY[41]).is_none());
    // The first element is the same memory under another type.
    assert!(GcRef::whole(&adopt(&MEMORY[0], &log, 3)).ptr_eq(GcRef::whole(&arena)));
    drop(chunks);
    assert_eq!((survivors(), log.take().len()), (1, 2));
}

#[test]
fn handles_of_no_size_join_only_with_their_own_type_and_boxes_of_nothing_never() {
    struct File;
    struct Window;
    fn handle<T>(number: usize) -> *const T {
        std::ptr::without_provenance(number)
    }

    let log = Shelf::default();
    let files = [adopt::<File>(handle(3), &log, 0), adopt::<File>(handle(3), &log, 1)];
    let window = adopt::<Window>(handle(3), &log, 2);
    let nothings = [3, 4].map(|name| adopt(std::ptr::dangling::<()>(), &log, name));
    drop((files, window, nothings));
    collect();
    log.borrow_mut().sort_unstable();
    assert_eq!(log.take(), [0, 2, 3, 4]);
}

#[test]
fn memory_that_a_thread_local_holds_is_deleted_when_the_thread_ends() {
    thread_local!(static KEPT: RefCell<Vec<GcRef<u32>>> = const { RefCell::new(Vec::new()) });
    let token = std::sync::Arc::new(());
    on_new_thread(|| {
        for token in [token.clone(), token.clone()] {
            // SAFETY: it is a static.
            let adopted = unsafe { GcRef::adopt((&MEMORY[0]).into(), |_| drop(token)) };
            KEPT.with_borrow_mut(|kept| kept.push(adopted));
        }
    });
    assert_eq!(std::sync::Arc::strong_count(&token), 1);
}
