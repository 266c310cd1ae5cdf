//! Garbage that the program keeps touching, or that never makes the heap grow, still goes.

use deferred_gc::{Ephemeron, Gc, WeakSet, config, stats};
use gc_tests::fixtures::{Cons, Drops, Node};

/// `notify` makes a counted pointer to the listener if it can, and allocates meanwhile.
#[track_caller]
fn assert_goes_within_two_intervals<W>(
    watch: fn(&Gc<Node>) -> W,
    upgrade: fn(&W) -> Option<Gc<Node>>,
) {
    let drops = Drops::default();
    let weak = watch(&drops.node(0));
    for tick in 0..2 * config().get_interval() + 2 {
        let _listener = upgrade(&weak);
        drop(Gc::new(tick));
    }
    assert_eq!(drops.count(), 1);
}

#[test]
fn a_dropped_listener_goes_although_it_is_upgraded_around_every_allocation() {
    assert_goes_within_two_intervals(Gc::downgrade, |weak| weak.upgrade());
    assert_goes_within_two_intervals(|key| Ephemeron::new(key, ()), Ephemeron::key);
    let set_of = |listener: &Gc<Node>| {
        let set = WeakSet::new();
        set.insert(listener);
        set
    };
    assert_goes_within_two_intervals(set_of, |set| set.iter().next());
}

#[test]
fn a_large_dead_cycle_goes_within_a_few_times_its_size_of_allocation() {
    const MIB: usize = 1 << 20;
    let ring = Cons::ring((0..2048).map(|_| Vec::<u8>::with_capacity(MIB / 8)));
    deferred_gc::collect();
    drop(ring);
    for _ in 0..300 * MIB / 4096 {
        drop(Gc::new(std::mem::MaybeUninit::<[u8; 4088]>::uninit()));
    }
    assert!(stats().live_objects < 1000);
}
