//! What the collector keeps from the allocator, which `stats` does not show.

use crate::fixtures::{Idle, assert_collects_everything, dead_node, pin_often};
use deferred_gc::sync::{self, AtomicGc, Gc, Guard};
use gc_tests::isolation::{on_new_thread, passes_alone};
use gc_tests::metering::{Metered, growth};
use std::cell::RefCell;

#[global_allocator]
static ALLOCATOR: Metered = Metered;

/// A megabyte of cells, of every size that a thread keeps and some that it does not.
fn fill_and_free() {
    drop(Vec::from_iter((0..6000).map(|number| Gc::<[u8]>::from(&[0; 300][..number % 300]))));
}

#[test]
fn a_thread_keeps_few_cells_and_none_once_it_collects_or_ends() {
    passes_alone(|| {
        // The first objects bring the tables of their threads.
        fill_and_free();
        sync::collect();
        on_new_thread(fill_and_free);
        assert!(growth(fill_and_free) <= 256 << 10);
        sync::collect();
        assert!(growth(|| on_new_thread(fill_and_free)) < 1000);
        let fill_and_collect = || {
            fill_and_free();
            sync::collect();
        };
        assert!(growth(fill_and_collect) < 1000);
    });
}

#[test]
fn the_cells_of_tracked_objects_come_back_whenever_and_wherever_they_die() {
    let make = |count| Vec::from_iter((0..count).map(|_| Gc::new(AtomicGc::<u8>::null())));

    passes_alone(|| {
        let at_once = growth(|| (0..200_000).for_each(|_| drop(make(1))));
        let when_old = growth(|| (0..40).for_each(|_| drop(make(5000))));
        let elsewhere = growth(|| {
            (0..200).map(|_| make(1000)).for_each(|batch| on_new_thread(|| drop(batch)));
        });
        // Kept for good, the cells of each would come to 6 MB.
        let growths = [at_once, when_old, elsewhere];
        assert!(growths.iter().all(|&bytes| bytes < 1 << 20), "{growths:?}");
    });
}

#[test]
fn threads_that_end_with_a_guard_in_a_thread_local_leave_nothing_behind() {
    thread_local!(static KEPT: RefCell<Option<Guard>> = const { RefCell::new(None) });

    /// The thread-local that is used first is destroyed last.
    fn read(is_kept_first: bool) {
        if is_kept_first {
            KEPT.set(None);
        }
        pin_often();
        KEPT.set(Some(sync::pin()));
    }

    passes_alone(|| {
        sync::collect();
        for is_kept_first in [false, true] {
            let threads = |count| {
                (0..count).for_each(|_| on_new_thread(|| read(is_kept_first)));
                // Grace periods, in which crossbeam frees what it had for these threads.
                for _ in 0..16 {
                    drop(AtomicGc::from(Gc::new(0)));
                    assert_collects_everything();
                }
            };
            threads(4);
            let bytes = growth(|| threads(100));
            assert!(bytes < 100 * 64, "{bytes}");
        }
    });
}

#[test]
fn loads_of_a_dead_pointer_do_not_pile_up_and_a_collection_frees_its_cell() {
    passes_alone(|| {
        let dead = dead_node();
        let (atomic, _reader) = (AtomicGc::from(dead.clone()), Idle::after(pin_often));
        for _ in 0..20_000 {
            assert!(atomic.load(&sync::pin()).is_some());
            assert!(Gc::weak_count(&dead) < 1000);
        }
        sync::collect();
        assert_eq!(Gc::weak_count(&dead), 0);
    });
}
