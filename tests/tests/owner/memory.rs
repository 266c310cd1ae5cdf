//! Cells come back without a collection.

use crate::{Log, assert_heap_is_empty};
use deferred_gc::owner::Owner;
use deferred_gc::{Config, Trace, configure, stats};

#[derive(Trace)]
#[repr(align(4096))]
struct Page(u8);

#[track_caller]
fn assert_reused<T: Trace + 'static>(rounds: usize, value: impl Fn() -> T) {
    let round = |index: usize| {
        let owner = Owner::new(value());
        assert!(Owner::as_ptr(&owner).is_aligned());
        let observer = (!index.is_multiple_of(3)).then(|| Owner::observe(&owner));
        let lock = observer.as_ref().filter(|_| index % 3 == 2).map(|observer| observer.lock());
        drop((owner, lock, observer));
    };
    (0..3).for_each(round);
    let before = stats().heap_bytes;
    (0..rounds).for_each(round);
    assert!(stats().heap_bytes <= before, "grew from {before} to {}", stats().heap_bytes);
}

#[test]
fn a_loop_of_create_and_destroy_reuses_memory_with_the_collector_off() {
    configure(Config::default().automatic(false)).unwrap();
    assert_reused(100_000, || ());
    assert_reused(100_000, || String::from("small"));
    assert_reused(1000, || Page(0));
    assert_reused(100, || [0_u8; 100_000]);
    assert_eq!(stats().drains, 0);
    assert_heap_is_empty();
}

#[test]
fn a_loop_of_create_and_destroy_reuses_memory_in_prompt_mode() {
    configure(Config::default().prompt(true)).unwrap();
    assert_reused(20_000, || String::from("small"));
    assert_heap_is_empty();
}

#[test]
fn allocating_only_owners_is_enough_to_collect_their_cycles() {
    let log = Log::default();
    for name in 0..50_000 {
        let owner = log.tree(name, []);
        let lock = Owner::observe(&owner).lock().unwrap();
        lock.owned.borrow_mut().push(owner);
    }
    assert!(stats().live_objects < 25_000, "{:?}", stats());
    assert_heap_is_empty();
}
