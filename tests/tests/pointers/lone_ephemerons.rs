//! `Ephemeron`, against a model of what is reachable.

use deferred_gc::diagnostics::why_alive;
use deferred_gc::{Ephemeron, Gc, Trace, Weak, collect, collect_step, stats};
use fastrand::Rng;
use gc_tests::fixtures::{Cons, Drops, reconfigure, survivors};
use std::cell::RefCell;
use std::collections::BTreeSet;

#[test]
fn it_is_one_object_that_clones_share_and_a_borrow_keeps_its_key() {
    let (drops, key) = (Drops::default(), Gc::new(1));
    let note = Ephemeron::new(&key, (drops.probe(7), key.clone())).clone();
    assert_eq!(stats().allocations, 2);
    let value = note.value_ref().unwrap();
    drop(key);
    collect();
    assert_eq!((value.0.number, drops.count()), (7, 0));
    drop(value);
    assert_eq!((survivors(), drops.count(), note.has_key()), (0, 1, false));
}

#[test]
fn a_key_that_has_just_been_lent_is_alive() {
    let mut key = Gc::new(1);
    *Gc::get_mut(&mut key).unwrap() = 2;
    let note = Ephemeron::new(&key, "two");
    assert_eq!((note.value(), note.key()), (Some("two"), Some(key)));
}

#[test]
fn unwrapping_the_key_ends_it() {
    let (drops, key) = (Drops::default(), Gc::new(1));
    let note = Ephemeron::new(&key, drops.probe(0));
    assert_eq!((Gc::into_inner(key), note.key()), (Some(1), None));
    assert_eq!((survivors(), drops.count()), (0, 1));
}

#[test]
fn a_large_cycle_through_ephemerons_dies_in_small_steps() {
    reconfigure(|config| config.automatic(false));
    let key = Gc::new(0);
    let ring =
        Cons::ring((0..6000).map(|_| RefCell::new(None::<Ephemeron<i32, deferred_gc::GcAny>>)));
    ring.cargo.replace(Some(Ephemeron::new(&key, ring.clone().into())));
    let own_key = Gc::new(0);
    ring.next
        .get()
        .unwrap()
        .cargo
        .replace(Some(Ephemeron::new(&own_key, Gc::new((own_key.clone(), ring.clone())).into())));
    drop((ring, own_key));
    (0..2).for_each(|_| while !collect_step(100) {});
    assert_eq!(stats().live_objects, 1);
}

#[derive(Trace)]
struct Node {
    id: usize,
    links: RefCell<Vec<Gc<Node>>>,
    notes: RefCell<Vec<Note>>,
}

type Note = Ephemeron<Node, Gc<Node>>;

/// The ids that a program can reach, found as it would find them.
fn reachable(roots: &[Gc<Node>], loose: &[Note]) -> BTreeSet<usize> {
    let (mut seen, mut pending, mut notes) = (BTreeSet::new(), roots.to_vec(), loose.to_vec());
    while !pending.is_empty() {
        while let Some(node) = pending.pop() {
            if seen.insert(node.id) {
                pending.extend(node.links.borrow().iter().cloned());
                notes.extend(node.notes.borrow().iter().cloned());
            }
        }
        let is_open = |note: &mut Note| note.key().is_some_and(|key| seen.contains(&key.id));
        pending.extend(notes.extract_if(.., is_open).map(|note| note.value().unwrap()));
    }
    seen
}

#[test]
fn random_graphs_keep_exactly_what_is_reachable_whatever_the_steps() {
    reconfigure(|config| config.automatic(false));
    for seed in 0..150 {
        let mut random = Rng::with_seed(seed);
        let (mut roots, mut loose) = (Vec::<Gc<Node>>::new(), Vec::new());
        let mut all: Vec<Weak<Node>> = Vec::new();
        for _ in 0..120 {
            // Upgrading revives garbage in the middle of a pass.
            let [a, b, c] = [(); 3].map(|()| random.choice(&all).and_then(Weak::upgrade));
            match (random.u8(..10), a, b, c) {
                (0, Some(a), Some(b), _) => a.links.borrow_mut().push(b),
                (1 | 2, Some(a), Some(b), Some(c)) => {
                    a.notes.borrow_mut().push(Ephemeron::new(&b, c))
                }
                (3, Some(a), Some(b), _) => loose.push(Ephemeron::new(&a, b)),
                (4, Some(a), ..) => a.notes.borrow_mut().extend(loose.last().cloned()),
                (5, Some(a), ..) => loose.extend(a.notes.borrow_mut().pop()),
                (6, ..) if !loose.is_empty() => {
                    drop(loose.swap_remove(random.usize(..loose.len())))
                }
                (7 | 8, ..) if roots.len() > 1 => {
                    drop(roots.swap_remove(random.usize(..roots.len())))
                }
                _ => {
                    let (links, notes) = Default::default();
                    roots.push(Gc::new(Node { id: all.len(), links, notes }));
                    all.extend(roots.last().map(Gc::downgrade));
                }
            }
            let before = reachable(&roots, &loose);
            collect_step(random.usize(..seed as usize + 1));
            assert_eq!(reachable(&roots, &loose), before, "seed {seed}");
        }
        let expected = reachable(&roots, &loose);
        let ids =
            |keep: fn(&Weak<Node>) -> bool| (0..all.len()).filter(|&id| keep(&all[id])).collect();
        assert_eq!(expected, ids(|weak| why_alive(weak).is_some()), "seed {seed}");
        survivors();
        assert_eq!(expected, ids(|weak| weak.upgrade().is_some()), "seed {seed}");
        drop((roots, loose));
        assert_eq!(survivors(), 0, "seed {seed}");
    }
}
