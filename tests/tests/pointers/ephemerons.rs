//! `WeakMap`, `WeakSet` and `Ephemeron`.

use deferred_gc::{Ephemeron, Gc, GcAny, Trace, WeakMap, WeakSet, collect, collect_step, stats};
use gc_tests::fixtures::{Cons, Drops, Node, SPY, Shelf, Spy, reconfigure, survivors};
use std::rc::Rc;

#[test]
fn a_value_lives_as_long_as_both_its_key_and_its_map() {
    for drops_the_key in [true, false] {
        let drops = Drops::default();
        let (mut key, mut map) = (Some(Gc::new(0)), Some(WeakMap::new()));
        map.as_ref().unwrap().insert(key.as_ref().unwrap(), drops.ring([0]));
        collect();
        assert_eq!(drops.count(), 0);
        if drops_the_key {
            drop(key.take())
        } else {
            drop(map.take())
        }
        collect();
        assert_eq!(drops.count(), 1);
    }
}

#[test]
fn a_value_that_points_at_its_key_does_not_keep_it() {
    let (drops, map) = (Drops::default(), WeakMap::new());
    // A key that cannot be in an ordinary cycle, and one that can.
    for key in [GcAny::from(Gc::new(drops.probe(0))), drops.node(0).into()] {
        let key = Gc::new(key);
        map.insert(&key, Gc::new(key.clone()));
    }
    collect();
    assert_eq!((map.len(), drops.count()), (0, 2));
}

#[test]
fn a_cycle_through_a_map_in_a_managed_object_is_collected() {
    #[derive(Trace, Default)]
    struct Registry(WeakMap<u8, Gc<Registry>>, WeakSet<Registry>);

    let (key, registry) = (Gc::new(0), Gc::<Registry>::default());
    registry.0.insert(&key, registry.clone());
    registry.1.insert(&registry);
    collect();
    assert!(registry.0.contains_key(&key) && registry.1.contains(&registry));
    drop(registry);
    assert_eq!(survivors(), 1);
}

#[test]
fn one_key_can_be_in_many_maps() {
    let (drops, key) = (Drops::default(), Gc::new(0));
    let mut entries: Vec<_> =
        (0..6).map(|number| Ephemeron::new(&key, drops.probe(number))).collect();
    for position in [5, 2, 0] {
        entries.remove(position);
        collect();
    }
    let values = entries.iter().filter_map(|entry| entry.value_with(|probe| probe.number));
    assert!(values.eq([1, 3, 4]) && drops.in_order() == [5, 2, 0]);
    drop(key);
    collect();
    assert!(drops.count() == 6 && entries.iter().all(|entry| entry.key().is_none()));
}

#[test]
fn a_chain_lives_and_dies_whole_in_linear_work_whatever_its_order() {
    const LEN: usize = 3000;
    let orders: [fn(usize) -> usize; 3] = [|it| it, |it| LEN - 1 - it, |it| it * 1777 % LEN];
    let in_steps = || while !collect_step(200) {};
    for (order, finish) in orders.into_iter().flat_map(|it| [(it, collect as fn()), (it, in_steps)])
    {
        let map = WeakMap::new();
        let keys: Vec<_> = (0..LEN).map(|_| Gc::new(SPY)).collect();
        // The last value points to the first key, so no count ever reaches zero.
        for index in (0..LEN).map(order) {
            map.insert(&keys[order(index)], (SPY, keys[order((index + 1) % LEN)].clone()));
        }
        let head = keys.into_iter().next();
        collect();
        Spy::take_count();
        finish();
        assert_eq!(map.len(), LEN);
        drop(head);
        finish();
        assert_eq!(map.len(), 0);
        assert!(Spy::take_count() < 30 * LEN);
    }
}

#[test]
fn a_chain_whose_cyclic_values_point_back_at_the_map_is_gone_when_collect_returns() {
    #[derive(Trace, Default)]
    struct Registry(WeakMap<Cons, Gc<Value>>);
    type Value = Cons<(Gc<Cons>, Gc<Registry>)>;

    reconfigure(|config| config.automatic(false));
    let (registry, mut key) = (Gc::<Registry>::default(), Cons::ring([()]));
    // The death of each key cuts the cycle that the rest of the chain is in.
    for _ in 0..100 {
        let next = Cons::ring([()]);
        registry.0.insert(&key, Cons::ring([(next.clone(), registry.clone())]));
        key = next;
    }
    drop((registry, key));
    assert_eq!(survivors(), 0);
}

#[test]
fn a_collection_can_land_in_any_operation() {
    reconfigure(|config| config.stress(true));
    let (map, key) = (WeakMap::new(), Gc::new(0));
    assert_eq!(map.insert(&key, Gc::new(1)), None);
    map.insert(&Gc::new(9), Gc::new(9));
    assert_eq!(map.insert(&key, Gc::new(2)), Some(Gc::new(1)));
    let interruptions: [&dyn Fn(); 3] =
        [&|| drop(map.remove(&key)), &|| drop(map.insert(&key, Gc::new(3))), &|| map.clear()];
    for interruption in interruptions {
        map.insert(&key, Gc::new(2));
        let read = map.get_with(&key, |value| {
            interruption();
            collect();
            **value
        });
        assert_eq!(read, Some(2));
    }
    assert_eq!((map.len(), survivors()), (0, 1));
}

#[test]
fn a_values_destructor_can_use_the_same_map() {
    let (drops, map) = (Drops::default(), Rc::new(WeakMap::new()));
    let (lasting, removed) = (Gc::new(0), Gc::new(1));
    map.insert(&removed, drops.node(1));
    let value = drops.node(0);
    let captured = (map.clone(), lasting.clone(), drops.clone());
    value.on_drop(move |_| {
        let (map, lasting, drops) = captured;
        assert_eq!((map.len(), map.remove(&removed).unwrap().number()), (1, 1));
        map.insert(&lasting, drops.node(2));
    });
    map.insert(&Gc::new(2), value);
    collect();
    assert_eq!((drops.sorted(), map.len()), (vec![0, 1], 1));
    assert_eq!(map.get(&lasting).unwrap().number(), 2);
}

#[test]
fn a_destructor_can_make_the_first_entry_during_the_first_insertion() {
    for allocations_before_drain in 1..4 {
        let (drops, map) = (Drops::default(), Rc::new(WeakMap::new()));
        let (outer, inner) = (Gc::new(0), Gc::new(1));
        let captured = (map.clone(), inner.clone());
        drops.node(0).on_drop(move |_| _ = captured.0.insert(&captured.1, 1));
        reconfigure(|config| config.interval(allocations_before_drain));
        map.insert(&outer, 0);
        collect();
        assert_eq!((map.get(&outer), map.get(&inner)), (Some(0), Some(1)));
    }
}

#[test]
fn a_dead_key_gets_no_entry() {
    let (drops, map) = (Drops::default(), Rc::new(WeakMap::<Node, u8>::new()));
    let ([node], same) = (drops.ring([0]), map.clone());
    map.insert(&node, 1);
    node.on_drop(move |node| {
        let dead = node.next.get().unwrap();
        assert_eq!((same.insert(&dead, 2), same.get(&dead), same.keys().len()), (None, None, 0));
    });
    drop(node);
    collect();
    assert!(map.is_empty() && drops.count() == 1);
}

#[test]
fn a_map_that_a_destructor_takes_from_its_dead_cycle_can_be_used_again() {
    #[derive(Trace)]
    struct Holder(
        WeakMap<u8, Option<Gc<Holder>>>,
        #[trace(skip)] Shelf<WeakMap<u8, Option<Gc<Holder>>>>,
    );
    impl Drop for Holder {
        fn drop(&mut self) {
            self.1.borrow_mut().push(std::mem::take(&mut self.0));
        }
    }
    let (key, shelf) = (Gc::new(0), Shelf::default());
    let holder = Gc::new(Holder(WeakMap::new(), shelf.clone()));
    holder.0.insert(&key, Some(holder.clone()));
    drop(holder);
    assert_eq!(survivors(), 1);
    let map = shelf.take().remove(0);
    assert!(map.is_empty() && map.get(&key).is_none());
    map.insert(&key, None);
    assert!(map.contains_key(&key));
}

#[test]
fn a_cache_of_short_lived_keys_stays_small_without_being_asked() {
    let cache = WeakMap::new();
    for value in 0..30_000 {
        let key = Cons::list([[value; 20]]);
        cache.insert(&key, key.clone());
    }
    assert!(cache.len() < 12_000 && stats().backups > 0, "{} entries", cache.len());
}
