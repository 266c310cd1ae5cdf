//! What a pass does with all that a dead value owns.

use crate::fixtures::{assert_collects_everything, lock};
use deferred_gc::Trace;
use deferred_gc::sync::{self, AtomicGc, Gc};
use gc_tests::isolation::passes_alone;
use std::sync::Mutex;

const LARGE: usize = 200_000;

#[derive(Trace, Default)]
struct Branch(Mutex<Vec<Gc<Branch>>>);

/// So many nodes, each with up to `width` children.
fn tree(nodes: usize, width: usize) -> Gc<Branch> {
    let mut all = Vec::from_iter((0..nodes).map(|_| Gc::new(Branch::default())));
    while let Some(child) = all.pop() {
        match all.len() {
            0 => return child,
            index => lock(&all[(index - 1) / width].0).push(child),
        }
    }
    unreachable!("there is a root")
}

/// Allocates until nothing is left, and returns the most objects that one allocation destroyed.
fn most_destroyed_at_once() -> usize {
    let (mut live, mut most) = (sync::stats().live_objects, 0);
    while live > 0 {
        // Large cells pay for a pass sooner.
        drop(Gc::new([0_u64; 512]));
        let before = std::mem::replace(&mut live, sync::stats().live_objects);
        most = most.max(before - live);
    }
    most
}

#[test]
fn no_allocation_destroys_much_of_a_list_a_tree_or_a_table_that_a_dead_value_owns() {
    passes_alone(|| {
        for width in [1, 2, LARGE] {
            drop(AtomicGc::from(tree(LARGE, width)));
            assert!(most_destroyed_at_once() < LARGE / 4, "retired, {width} wide");

            let cycle = Gc::new(Branch::default());
            lock(&cycle.0).extend([tree(LARGE, width), cycle.clone()]);
            drop(cycle);
            assert!(most_destroyed_at_once() < LARGE / 4, "in a cycle, {width} wide");
        }
        assert_collects_everything();
    });
}

#[test]
fn a_pass_stops_between_values_that_it_cannot_stop_inside() {
    const EACH: usize = LARGE / 100;
    passes_alone(|| {
        let with_destructor = |number| Gc::new((Logged(number), tree(EACH, 2)));
        drop(AtomicGc::from(Gc::new(Vec::from_iter((0..100).map(with_destructor)))));
        assert!(most_destroyed_at_once() < LARGE / 4);

        let of_numbers = |_| Gc::new(Vec::from_iter((0..EACH).map(Gc::new)));
        drop(AtomicGc::from(Gc::new(Vec::from_iter((0..100).map(of_numbers)))));
        assert!(most_destroyed_at_once() < LARGE / 4);
    });
}

static DROPS: Mutex<Vec<usize>> = Mutex::new(Vec::new());

#[derive(Trace)]
struct Logged(usize);

impl Drop for Logged {
    fn drop(&mut self) {
        lock(&DROPS).push(self.0);
    }
}

/// A random graph in layers, whose nodes have several owners. Few of them have destructors.
macro_rules! layers {
    ($module:ident, $pointer:path $(, $derive:path)?) => {
        mod $module {
            use super::Logged;
            use $pointer as Ptr;

            #[derive(Clone $(, $derive)?)]
            #[allow(dead_code, reason = "it is only dropped")]
            pub enum Child {
                Plain(Ptr<Vec<Child>>),
                Logged(Ptr<(Logged, Vec<Child>, Logged)>),
            }

            pub fn build(seed: u64) -> Ptr<Vec<Child>> {
                let (mut rng, mut below) = (fastrand::Rng::with_seed(seed), Vec::new());
                for layer in 0..12 {
                    let mut node = |number: usize| {
                        let count = rng.usize(..5);
                        let children = (0..count).filter_map(|_| rng.choice(&below).cloned());
                        let children = children.collect();
                        match rng.usize(..6) {
                            0 => Child::Logged(Ptr::new((Logged(number), children, Logged(!number)))),
                            _ => Child::Plain(Ptr::new(children)),
                        }
                    };
                    below = (0..300).map(|index| node(layer * 300 + index)).collect();
                }
                Ptr::new(below)
            }
        }
    };
}

layers!(ours, deferred_gc::sync::Gc, deferred_gc::Trace);
layers!(theirs, std::sync::Arc);

#[test]
fn a_cascade_that_stops_and_goes_on_keeps_the_order_of_arc() {
    passes_alone(|| {
        for seed in 0..8 {
            drop(theirs::build(seed));
            let expected = std::mem::take(&mut *lock(&DROPS));
            drop(AtomicGc::from(ours::build(seed)));
            assert_collects_everything();
            assert!(expected.len() > 1000 && std::mem::take(&mut *lock(&DROPS)) == expected);
        }
    });
}
