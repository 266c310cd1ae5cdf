//! What proving a cycle dead costs, and that it notices changes between the steps of a pass.

use deferred_gc::{Gc, Trace, collect_step, stats};
use gc_tests::fixtures::{Cons, Drops, Node, SPY, Shelf, Spy, reconfigure, survivors};

const MEMBERS: usize = 50_000;

/// How often each member of a large dead ring is read by a pass in steps of `work`, to the
/// nearest whole number.
fn reads_of_each<T: Trace + 'static>(work: usize, cargo: impl Fn(usize) -> T) -> usize {
    reconfigure(|config| config.automatic(false));
    drop(Cons::ring((0..MEMBERS).map(|number| (SPY, cargo(number)))));
    Spy::take_count();
    while !collect_step(work) {}
    assert_eq!(stats().live_objects, 0);
    (Spy::take_count() + MEMBERS / 2) / MEMBERS
}

fn reads_for_each_cargo(work: usize) -> [usize; 3] {
    let drops = Drops::default();
    [
        reads_of_each(work, |_| ()),
        reads_of_each(work, |_| String::new()),
        reads_of_each(work, |number| drops.probe(number)),
    ]
}

#[test]
fn a_large_cycle_that_is_found_within_one_step_is_read_at_most_twice() {
    let reads = reads_for_each_cargo(usize::MAX);
    assert!(reads.iter().all(|reads| (1..=2).contains(reads)), "{reads:?}");
}

#[test]
fn a_large_cycle_that_is_found_in_many_steps_is_read_at_most_three_times() {
    let reads = reads_for_each_cargo(500);
    assert!(reads.iter().all(|reads| (1..=3).contains(reads)), "{reads:?}");
}

/// For each point of a pass at which the nodes that `build` makes are still alive, passes them to
/// `meddle` there, with their drops. That must leave the heap empty.
fn at_every_point_of_a_pass(
    build: impl Fn(&Drops) -> [Gc<Node>; 4],
    meddle: impl Fn([Gc<Node>; 4], &Drops),
) {
    reconfigure(|config| config.automatic(false));
    for work in [1, 2, 5] {
        for steps in 0.. {
            let drops = Drops::default();
            let weaks = build(&drops).each_ref().map(Gc::downgrade);
            (0..steps).for_each(|_| _ = collect_step(work));
            if weaks[0].upgrade().is_none() {
                assert!(steps > 2 && survivors() == 0, "it died in {steps} steps");
                break;
            }
            meddle(weaks.each_ref().map(|weak| weak.upgrade().unwrap()), &drops);
            assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2, 3]));
        }
    }
}

/// Finishes the pass, and checks that nodes 0 and 1 go first, and find node 2 alive.
fn assert_first_pair_goes_first(nodes: [Gc<Node>; 4], drops: &Drops) {
    let seen = Shelf::default();
    let record = seen.clone();
    nodes[1].on_drop(move |node| {
        record.borrow_mut().push(Gc::try_deref(&node.side.get().unwrap()).map(Node::number));
    });
    drop(nodes);
    while !collect_step(1) {}
    assert_eq!((survivors(), seen.take()), (0, vec![Some(2)]));
    assert!(drops.in_order()[..2].iter().all(|&number| number < 2), "{:?}", drops.in_order());
}

/// One ring, with a second link from node 1 to node 2.
fn ring_with_a_shortcut(drops: &Drops) -> [Gc<Node>; 4] {
    let nodes = drops.ring([0, 1, 2, 3]);
    nodes[1].side.set(Some(nodes[2].clone()));
    nodes
}

#[test]
fn a_cycle_that_is_cut_between_steps_is_dropped_from_upstream_to_downstream() {
    at_every_point_of_a_pass(ring_with_a_shortcut, |nodes, drops| {
        nodes[3].next.set(None);
        assert_first_pair_goes_first(nodes, drops);
    });
}

#[test]
fn two_cycles_that_are_parted_between_steps_are_dropped_in_order() {
    let joined_pairs = |drops: &Drops| {
        let ([a, b], [c, d]) = (drops.ring([0, 1]), drops.ring([2, 3]));
        b.side.set(Some(c.clone()));
        d.side.set(Some(a.clone()));
        [a, b, c, d]
    };
    at_every_point_of_a_pass(joined_pairs, |nodes, drops| {
        nodes[3].side.set(None);
        assert_first_pair_goes_first(nodes, drops);
    });
}

#[test]
fn a_cycle_that_is_rewired_with_no_count_changing_is_dropped_in_order() {
    at_every_point_of_a_pass(ring_with_a_shortcut, |nodes, drops| {
        nodes[1].next.set(nodes[3].next.replace(nodes[1].next.take()));
        assert_first_pair_goes_first(nodes, drops);
    });
}

#[test]
fn a_cycle_survives_if_a_link_is_moved_out_of_it_between_steps() {
    at_every_point_of_a_pass(ring_with_a_shortcut, |nodes, drops| {
        let moved = nodes[1].side.take();
        drop(nodes);
        while !collect_step(1) {}
        assert_eq!((survivors(), drops.count()), (4, 0));
        drop(moved);
    });
}
