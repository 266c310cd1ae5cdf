//! What one thread sees.

use crate::fixtures::{Node, assert_collects_everything};
use deferred_gc::__private::SANITIZES_ADDRESSES;
use deferred_gc::sync::{self, AtomicGc, Gc, Snapshot, Weak};
use deferred_gc::{Finalize, Trace, unsize};
use gc_tests::fixtures::{Drops, Probe, panic_message};
use gc_tests::isolation::{on_stack_of, passes_alone};
use std::collections::HashMap;
use std::sync::{Mutex, OnceLock, RwLock};

/// A test that a cycle through a `$cell` of `Option<Gc<_>>` is freed once it is unreachable.
macro_rules! cycle_through {
    ($(#[$condition:meta])* $name:ident, $cell:ty, |$field:ident, $link:ident| $set:expr) => {
        #[test]
        $(#[$condition])*
        fn $name() {
            #[derive(Trace)]
            struct Looped($cell, Probe);

            passes_alone(|| {
                let drops = Drops::default();
                let node = Gc::new(Looped(Default::default(), drops.probe(1)));
                let ($field, $link) = (&node.0, Some(node.clone()));
                $set;
                sync::collect();
                assert_eq!(drops.count(), 0);
                drop(node);
                assert_collects_everything();
                assert_eq!(drops.count(), 1);
            });
        }
    };
}

type Link<T> = Option<Gc<T>>;

cycle_through!(a_cycle_through_a_mutex_is_freed, Mutex<Link<Looped>>, |cell, link| {
    *cell.lock().unwrap() = link;
});
cycle_through!(a_cycle_through_an_rw_lock_is_freed, RwLock<Link<Looped>>, |cell, link| {
    *cell.write().unwrap() = link;
});
cycle_through!(a_cycle_through_a_once_lock_is_freed, OnceLock<Link<Looped>>, |cell, link| {
    cell.get_or_init(|| link);
});
cycle_through!(a_cycle_through_an_atomic_is_freed, AtomicGc<Looped>, |cell, link| cell.store(link));
cycle_through!(
    a_cycle_through_nested_containers_is_freed,
    Mutex<HashMap<u8, Vec<std::cell::RefCell<AtomicGc<Looped>>>>>,
    |cell, link| cell.lock().unwrap().insert(0, vec![AtomicGc::new(link).into()])
);
cycle_through!(
    #[cfg(feature = "parking_lot")]
    a_cycle_through_the_locks_of_parking_lot_is_freed,
    parking_lot::RwLock<parking_lot::Mutex<Link<Looped>>>,
    |cell, link| *cell.read().lock() = link
);
cycle_through!(
    #[cfg(feature = "parking_lot")]
    a_cycle_through_the_locks_of_the_previous_parking_lot_is_freed,
    parking_lot_012::RwLock<parking_lot_012::Mutex<Link<Looped>>>,
    |cell, link| *cell.read().lock() = link
);

#[test]
fn the_last_drop_destroys_a_value_at_once() {
    let drops = Drops::default();
    let value = Gc::new(drops.probe(1));
    let (other, weak) = (value.clone(), Gc::downgrade(&value));
    drop(value);
    assert_eq!((drops.count(), weak.upgrade().unwrap().number), (0, 1));
    drop(other);
    assert!(drops.count() == 1 && weak.upgrade().is_none());
}

#[test]
fn a_cycle_through_a_trait_object_and_a_slice_is_freed() {
    trait Named: Send + Sync {
        fn name(&self) -> &str;
    }

    #[derive(Trace)]
    struct Group(Gc<str>, OnceLock<Gc<[Gc<dyn Named>]>>);

    impl Named for Group {
        fn name(&self) -> &str {
            &self.0
        }
    }

    passes_alone(|| {
        let group = Gc::new(Group("all".into(), OnceLock::new()));
        let weak = unsize!(Gc::downgrade(&group) => dyn Named);
        group.1.get_or_init(|| [unsize!(group.clone() => dyn Named)].into());
        drop(group);
        assert_eq!(weak.upgrade().unwrap().name(), "all");
        assert_collects_everything();
        assert!(weak.upgrade().is_none());
    });
}

#[test]
fn values_of_any_size_and_alignment_are_placed_and_freed() {
    #[derive(Trace, Clone)]
    #[repr(align(4096))]
    struct Page(u8);

    passes_alone(|| {
        let (page, pages) = (Gc::new(Page(1)), Gc::<[Page]>::from(vec![Page(2); 3]));
        assert!(Gc::as_ptr(&page).is_aligned() && pages.as_ptr().is_aligned());
        assert_eq!((page.0, pages[2].0), (1, 2));
        assert!(!Gc::ptr_eq(&Gc::new(()), &Gc::new(())));
        assert_eq!(Gc::<[()]>::from(vec![(); 9]).len(), 9);
        assert_eq!(&*Gc::<str>::default(), "");
        assert_eq!(*(1..4).collect::<Gc<[u8]>>(), [1, 2, 3]);
        drop((page, pages));
        assert_collects_everything();
    });
}

#[test]
fn long_lists_and_rings_are_freed_on_a_small_stack() {
    #[derive(Trace)]
    struct Immutable(Link<Immutable>);
    #[derive(Trace, Default)]
    struct Atomic(AtomicGc<Atomic>);

    const LENGTH: usize = 100_000;
    passes_alone(|| {
        // Drops nest 64 deep, which under AddressSanitizer takes over 128 KiB.
        on_stack_of(if SANITIZES_ADDRESSES { 512 << 10 } else { 128 << 10 }, || {
            drop((0..LENGTH).fold(None, |rest, _| Some(Gc::new(Immutable(rest)))));
            assert_eq!(sync::stats().live_objects, 0);
            for is_ring in [false, true] {
                let last = Gc::new(Atomic::default());
                let first = (0..LENGTH).fold(last.clone(), |rest, _| Gc::new(Atomic(rest.into())));
                last.0.store(is_ring.then_some(first));
                drop(last);
                assert_collects_everything();
            }
        });
    });
}

#[test]
fn a_held_lock_keeps_what_it_guards_and_is_not_waited_for() {
    passes_alone(|| {
        let drops = Drops::default();
        let [a, _] = Node::ring(&drops, [0, 1]);
        let links = a.links();
        sync::collect();
        assert_eq!((drops.count(), links[0].probe.number), (0, 1));
        drop(links);
        drop(a);
        assert_collects_everything();
    });
}

#[test]
fn a_shared_pointer_in_a_local_cycle_is_a_root_until_that_is_freed() {
    #[derive(Trace)]
    struct Holder(deferred_gc::GcLink<Holder>, Vec<Gc<Node>>, AtomicGc<Node>, Weak<Node>);

    passes_alone(|| {
        let drops = Drops::default();
        let [a, b] = Node::ring(&drops, [0, 1]);
        let weak = Gc::downgrade(&a);
        let holder = deferred_gc::Gc::new(Holder(Default::default(), vec![a], b.into(), weak));
        holder.0.set(Some(holder.clone()));
        deferred_gc::collect();
        sync::collect();
        assert_eq!(drops.count(), 0);
        drop(holder);
        deferred_gc::collect();
        assert_collects_everything();
        assert_eq!(drops.sorted(), [0, 1]);
    });
}

#[test]
fn a_load_changes_no_count() {
    let value = Gc::new(1);
    let (atomic, guard) = (AtomicGc::from(value.clone()), sync::pin());
    let snapshot = atomic.load(&guard).unwrap();
    assert_eq!((*snapshot, Gc::strong_count(&value)), (1, 2));
}

#[test]
fn a_failed_exchange_gives_back_the_new_value_and_shows_the_current() {
    let (atomic, guard) = (AtomicGc::from(Gc::new(1)), sync::pin());
    let error = atomic.compare_exchange(None, Some(Gc::new(2)), &guard).unwrap_err();
    assert_eq!((error.current.map(Snapshot::get), error.new.as_deref()), (Some(&1), Some(&2)));
    let old = atomic.compare_exchange(error.current, error.new, &guard).unwrap();
    assert_eq!((old.as_deref(), atomic.get().as_deref()), (Some(&1), Some(&2)));
}

#[test]
fn a_panic_in_new_cyclic_leaves_a_weak_pointer_that_never_upgrades() {
    let mut escaped = Weak::new();
    panic_message(|| {
        drop(Gc::<String>::new_cyclic(|me| {
            assert!(me.upgrade().is_none());
            escaped = me.clone();
            panic!("no value")
        }));
    });
    assert!(!escaped.ptr_eq(&Weak::new()) && escaped.upgrade().is_none());
}

#[test]
fn debug_stops_at_a_cycle() {
    #[derive(Trace, Debug, Default)]
    struct Looped(AtomicGc<Looped>);

    let node = Gc::new(Looped::default());
    node.0.store(Some(node.clone()));
    assert_eq!(format!("{node:?}"), "Looped(AtomicGc(Some(<cycle>)))");
}

#[test]
fn a_type_with_a_finalizer_is_refused_by_name() {
    #[derive(Trace)]
    #[trace(finalize)]
    struct Farewell;

    impl Finalize for Farewell {
        fn finalize(_: &deferred_gc::Gc<Self>) {}
    }

    let message = panic_message(|| drop(Gc::new(Farewell)));
    assert!(message.contains("Farewell` has `#[trace(finalize)]`"), "{message}");
}

#[test]
fn one_weak_pointer_too_many_panics_and_leaves_the_object_whole() {
    // A leak checker finds the cell here.
    static VALUE: OnceLock<Gc<u8>> = OnceLock::new();

    let value = VALUE.get_or_init(|| Gc::new(1));
    let message = panic_message(|| {
        loop {
            std::mem::forget(Gc::downgrade(value));
        }
    });
    assert!(message.contains("too many `sync::Weak`"), "{message}");
    assert_eq!((**value, Gc::strong_count(value), Gc::weak_count(value)), (1, 1, 1 << 25));
}

#[test]
fn an_untraced_value_is_dropped_and_its_pointers_are_roots() {
    struct Foreign(Gc<Node>);

    passes_alone(|| {
        let drops = Drops::default();
        let foreign = Gc::new_untraced(Foreign(Node::ring(&drops, [0])[0].clone()));
        sync::collect();
        assert_eq!(foreign.0.probe.number, 0);
        drop(foreign);
        assert_collects_everything();
    });
}

#[test]
fn a_shared_error_shows_its_message_and_its_source() {
    use std::error::Error;

    #[derive(Debug, Trace)]
    struct Failure(#[trace(skip)] std::fmt::Error);

    impl std::fmt::Display for Failure {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("failed")
        }
    }

    impl Error for Failure {
        fn source(&self) -> Option<&(dyn Error + 'static)> {
            Some(&self.0)
        }
    }

    let error: Box<dyn Error + Send + Sync> = Gc::new(Failure(std::fmt::Error)).into();
    assert!(error.to_string() == "failed" && error.source().unwrap().is::<std::fmt::Error>());
}

#[test]
fn a_downcast_keeps_the_object_and_its_cycle_is_still_freed() {
    passes_alone(|| {
        let [node] = Node::ring(&Drops::default(), [0]);
        let any = deferred_gc::unsize!(node => dyn std::any::Any + Send + Sync);
        let node = any.downcast::<u8>().unwrap_err().downcast::<Node>().ok().unwrap();
        assert!(Gc::ptr_eq(&node, &node.links()[0]));
        drop(node);
        assert_collects_everything();
    });
}

#[test]
fn a_weak_pointer_to_nothing_survives_being_raw() {
    // SAFETY: it came from `into_raw`.
    let weak = unsafe { sync::Weak::from_raw(sync::Weak::<u64>::new().into_raw()) };
    assert_eq!((weak.upgrade(), weak.strong_count(), weak.weak_count()), (None, 0, 0));
}
