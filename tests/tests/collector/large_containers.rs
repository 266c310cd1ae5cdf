//! A large container is traced in parts, and a large dead cycle is marked dead in parts.

use deferred_gc::{__private, Gc, GcAny, GcLink, Trace, Tracer, collect_step, stats};
use gc_tests::fixtures::{Cons, Drops, SPY, Spy, reconfigure, survivors};
use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, LinkedList, VecDeque};

const LEN: usize = 100_000;

type Element = (Spy, Option<GcAny>);

struct ByHand(Vec<Element>);

// SAFETY: reports each element once.
unsafe impl Trace for ByHand {
    fn trace(&self, tracer: &mut Tracer) {
        tracer.walk_indexed(&self.0, self.0.iter(), Element::trace);
    }
}

/// Two walks of which it says no more than that they lie in the same vector.
struct InHalves(Vec<Element>);

// SAFETY: reports each element once.
unsafe impl Trace for InHalves {
    fn trace(&self, tracer: &mut Tracer) {
        let (front, back) = self.0.split_at(LEN / 2);
        tracer.walk_indexed(&self.0, front.iter(), Element::trace);
        tracer.walk_indexed(&self.0, back.iter(), Element::trace);
    }
}

/// Checks the steps beside the container, that they find a cycle elsewhere and spare what it holds,
/// and that it is collected once it is in a dead cycle itself.
#[track_caller]
fn assert_is_traced_in_parts<C: Trace + 'static>(most_traces: usize, make: fn(Vec<Element>) -> C) {
    reconfigure(|config| config.automatic(false));
    let holder = Gc::new(RefCell::new(None));
    let member = |at: usize| (at % 1000 == 999).then(|| Cons::ring([holder.clone()]).into());
    holder.replace(Some(make((0..LEN).map(|at| (SPY, member(at))).collect())));
    drop(Cons::ring([0, 1]));

    let (mut most, mut is_done) = (0, false);
    Spy::take_count();
    while !is_done {
        is_done = collect_step(1000);
        most = most.max(Spy::take_count());
    }
    assert!(most <= most_traces, "{most} traces in one step");
    assert_eq!(stats().live_objects, 1 + LEN / 1000);

    drop(holder);
    while !collect_step(1000) {}
    assert_eq!(stats().live_objects, 0);
}

#[test]
fn an_indexed_container_is_traced_within_the_budget() {
    assert_is_traced_in_parts(4000, |elements| elements);
    assert_is_traced_in_parts(4000, Vec::into_boxed_slice);
    assert_is_traced_in_parts(4000, VecDeque::from);
    assert_is_traced_in_parts(4000, ByHand);
    assert_is_traced_in_parts(4000, InHalves);
    assert_is_traced_in_parts(4000, |it| Vec::from_iter(it.chunks(300).map(<[_]>::to_vec)));
}

#[test]
fn any_other_is_traced_a_small_part_at_a_time() {
    assert_is_traced_in_parts(LEN / 10, |it| HashMap::<_, _>::from_iter((0..).zip(it)));
    assert_is_traced_in_parts(LEN / 10, |it| BTreeMap::from_iter((0..).zip(it)));
    assert_is_traced_in_parts(LEN / 10, LinkedList::from_iter);
}

#[test]
fn a_container_may_change_in_any_way_between_its_parts() {
    reconfigure(|config| config.automatic(false));
    let (mut random, drops) = (fastrand::Rng::with_seed(1), Drops::default());
    let ring = || Some(drops.ring([0])[0].clone());
    let holder = Gc::new(RefCell::new(Vec::from_iter((0..12_000).map(|_| ring()))));
    for _ in 0..300 {
        collect_step(500);
        let mut rings = holder.borrow_mut();
        let at = random.usize(..rings.len());
        match random.u8(..3) {
            0 => rings.rotate_left(at),
            1 => rings.reverse(),
            _ => *rings = rings.split_off(at).into_iter().chain(rings.drain(..)).collect(),
        }
    }
    assert_eq!((drops.count(), survivors()), (0, 12_001));
}

#[derive(Trace)]
struct Member(GcLink<Cons<Member>>);

impl Drop for Member {
    fn drop(&mut self) {
        assert!(self.0.get().is_none_or(|partner| Gc::try_deref(&partner).is_none()));
    }
}

#[test]
fn a_large_cycle_is_all_dead_before_its_first_destructor_and_weak_pointers_expire_at_once() {
    const NODES: usize = 30_000;
    reconfigure(|config| config.automatic(false));
    let head = Cons::ring((0..NODES).map(|_| Member(GcLink::default())));
    let nodes: Vec<_> = std::iter::successors(Some(head), |it| it.next.get()).take(NODES).collect();
    nodes.iter().zip(nodes.iter().rev()).for_each(|(a, b)| a.cargo.0.set(Some(b.clone())));
    let weak: Vec<_> = nodes.iter().step_by(NODES / 10).map(Gc::downgrade).collect();
    drop(nodes);

    let mut most = 0;
    while stats().live_objects > 0 {
        let before = stats().live_objects;
        collect_step(1000);
        most = most.max(before - stats().live_objects);
        let alive = weak.iter().filter(|weak| weak.strong_count() > 0).count();
        assert_eq!(alive, if stats().live_objects == NODES { weak.len() } else { 0 });
    }
    assert!(most <= 1100, "{most} deaths in one step");
    assert_eq!((__private::check_heap(), survivors()), (Ok(()), 0));
}
