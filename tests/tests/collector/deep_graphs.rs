//! No shape of graph makes the collector recurse.

use deferred_gc::{Gc, GcLink, Trace, WeakMap, collect, collect_step, drain, stats};
use gc_tests::fixtures::{Cons, Drops, reconfigure};
use gc_tests::isolation::on_stack_of;
use std::cell::RefCell;

/// With frames of even 16 bytes, recursion would overflow the stack several times over.
const DEPTH: usize = 30_000;

/// Builds a graph on a small stack, collects while it lives, and then frees it with `free`.
fn assert_freed_on_a_small_stack<T>(build: impl FnOnce() -> T + Send, free: fn()) {
    on_stack_of(128 << 10, || {
        let graph = build();
        collect();
        assert!(stats().live_objects >= DEPTH);
        drop(graph);
        free();
        assert_eq!(stats().live_objects, 0);
    });
}

fn probes(drops: &Drops) -> impl Iterator<Item = gc_tests::fixtures::Probe> {
    (0..DEPTH).map(|number| drops.probe(number))
}

#[test]
fn a_long_list_is_drained() {
    let drops = Drops::default();
    assert_freed_on_a_small_stack(|| Cons::list(0..DEPTH), drain);
    assert_freed_on_a_small_stack(|| Cons::list(probes(&drops)), drain);
    assert!(drops.in_order().into_iter().eq((0..DEPTH).rev()));
}

#[test]
fn a_long_list_is_destroyed_promptly() {
    let drops = Drops::default();
    let build = || {
        reconfigure(|config| config.prompt(true));
        Cons::list(probes(&drops))
    };
    assert_freed_on_a_small_stack(build, || ());
    assert_eq!(drops.count(), DEPTH);
}

#[test]
fn a_long_ring_is_collected_at_once_or_in_steps() {
    let in_steps = || while !collect_step(500) {};
    for free in [collect, in_steps] {
        let drops = Drops::default();
        assert_freed_on_a_small_stack(|| Cons::ring(0..DEPTH), free);
        assert_freed_on_a_small_stack(|| Cons::ring(probes(&drops)), free);
        assert!(drops.sorted().into_iter().eq(0..DEPTH));
    }
}

#[test]
fn a_long_chain_of_cycles_is_collected_from_upstream() {
    let drops = Drops::default();
    let build = || {
        (0..DEPTH).fold(None, |downstream, number| {
            let [node] = drops.ring([number]);
            node.side.set(downstream);
            Some(node)
        })
    };
    assert_freed_on_a_small_stack(build, collect);
    assert!(drops.in_order().into_iter().eq((0..DEPTH).rev()));
}

#[test]
fn deep_nesting_through_containers_and_slices_is_drained() {
    #[derive(Trace)]
    enum Tree {
        Leaf,
        Children(RefCell<Vec<Gc<Tree>>>),
        Slice(Gc<[Tree]>),
    }
    let wrap = |tree| Tree::Children(vec![Gc::new(Tree::Slice([tree].into()))].into());
    assert_freed_on_a_small_stack(|| (0..DEPTH).fold(Tree::Leaf, |tree, _| wrap(tree)), drain);
}

#[test]
fn a_long_chain_of_maps_and_ephemerons_is_drained() {
    #[derive(Trace, Default)]
    struct Key(WeakMap<Key, GcLink<Key>>);

    let build = || {
        (0..DEPTH / 3 + 1).fold(None, |next, _| {
            let key = Gc::<Key>::default();
            key.0.insert(&key, GcLink::new(next));
            Some(key)
        })
    };
    assert_freed_on_a_small_stack(build, drain);
}
