//! Cells that are freed one at a time are reused first, and are not kept for ever.

use deferred_gc::{Gc, Weak, collect, collect_step, drain, stack_gc, stats};
use gc_tests::fixtures::{Cons, SLOTS_ARE_UNCOUNTED, reconfigure, survivors};
use gc_tests::isolation::on_new_thread;
use std::iter::{repeat_with, successors};

fn node(number: usize) -> Gc<Cons<Box<usize>>> {
    Cons::list([Box::new(number)])
}

/// The last weak pointer to a dead node, and the node's address.
fn dead_node() -> (Weak<Cons<Box<usize>>>, usize) {
    let node = node(0);
    let remains = (Gc::downgrade(&node), Gc::as_ptr(&node).addr());
    drop(node);
    drain();
    remains
}

fn is_next_to_be_used(address: usize) -> bool {
    Gc::as_ptr(&node(1)).addr() == address
}

#[test]
fn the_cell_that_was_freed_last_is_used_next() {
    let mut nodes: Vec<_> = (0..10).map(node).collect();
    for index in [7, 2, 4] {
        let address = Gc::as_ptr(&nodes.remove(index));
        nodes.push(node(index));
        assert_eq!(Gc::as_ptr(&nodes[9]), address);
    }
}

#[test]
fn a_dead_objects_cell_goes_with_its_last_weak_pointer() {
    let (weak, address) = dead_node();
    drop(weak.clone());
    assert!(!is_next_to_be_used(address) && weak.upgrade().is_none());
    drop(weak);
    assert!(is_next_to_be_used(address));
    assert_eq!((survivors(), stats().live_bytes), (0, 0));
}

#[test]
fn a_dead_objects_cell_goes_with_a_value_that_held_its_last_weak_pointer() {
    let (weak, address) = dead_node();
    drop(Gc::new(vec![weak]));
    assert!(is_next_to_be_used(address));
    assert_eq!(survivors(), 0);
}

#[test]
fn a_dead_objects_cell_waits_while_a_slot_is_uncounted() {
    let (weak, address) = dead_node();
    stack_gc!(let _held = &Gc::new(0));
    drop(weak);
    assert_eq!(is_next_to_be_used(address), !SLOTS_ARE_UNCOUNTED);
    assert_eq!(survivors(), 1);
}

#[test]
fn a_dead_objects_cell_waits_with_automatic_collection_off() {
    reconfigure(|config| config.automatic(false));
    let (weak, address) = dead_node();
    drop(weak);
    assert!(!is_next_to_be_used(address));
    assert_eq!(survivors(), 0);
}

#[test]
fn a_cell_can_be_reused_at_any_point_of_a_pass() {
    const NODES: usize = 20;
    for steps in 0.. {
        // The ring is garbage but for its weak pointer, so the pass suspects its members.
        let weak = Gc::downgrade(&Cons::ring((0..NODES).map(Box::new)));
        if (0..steps).any(|_| collect_step(3)) {
            assert!(steps > 10, "the pass took only {steps} steps");
            break;
        }
        if let Some(first) = weak.upgrade() {
            drop(first.next.take());
        }
        let live = Cons::ring((0..NODES).map(Box::new));
        drop(Cons::ring((0..NODES).map(Box::new)));
        while !collect_step(3) {}
        let members = successors(Some(live.clone()), |node| node.next.get()).take(NODES);
        assert!(members.map(|node| *node.cargo).eq((0..NODES).rev()), "after {steps} steps");
        assert_eq!(survivors(), NODES, "after {steps} steps");
        drop(live);
        assert_eq!(survivors(), 0);
    }
}

#[test]
fn cycles_in_reused_cells_are_collected_without_being_asked() {
    for _ in 0..30_000 {
        drop((node(0), node(1)));
        drop(Cons::ring([Box::new(0), Box::new(1)]));
    }
    assert!(stats().live_objects < 30_000, "{} are left", stats().live_objects);
}

/// Frees 16 MiB of cells in an order that leaves recycled ones in many blocks.
fn free_scattered_cells() {
    let mut values: Vec<_> =
        repeat_with(|| Gc::new((String::new(), [0_u8; 220]))).take(1 << 16).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut values);
    drop(values);
    assert!(stats().live_objects == 0 && stats().heap_bytes > 12 << 20);
}

#[test]
fn recycled_cells_keep_no_memory_after_an_explicit_call() {
    // A drain keeps as much spare memory as was in use when it began.
    let calls: [fn(); 2] = [collect, || (0..2).for_each(|_| drain())];
    for call in calls {
        free_scattered_cells();
        call();
        assert!(stats().heap_bytes < 1 << 20, "{} bytes are held", stats().heap_bytes);
    }
}

#[test]
fn recycled_cells_give_their_memory_back_without_being_asked() {
    free_scattered_cells();
    let shrank = (0..200_000).any(|_| {
        drop(Gc::new([0_u8; 8000]));
        stats().heap_bytes < 4 << 20
    });
    assert!(shrank, "{} bytes are still held", stats().heap_bytes);
}

#[test]
fn objects_of_one_type_in_cells_of_two_sizes_are_counted_out_exactly() {
    fn pair<const WORDS: usize>() -> Gc<Cons<[usize; WORDS]>> {
        Gc::new(Cons { next: None.into(), cargo: [0; WORDS] })
    }
    on_new_thread(|| {
        // A small heap gives blocks to the first few sizes, and the rest borrow larger cells.
        let first = (pair::<1>(), pair::<3>(), pair::<5>(), pair::<7>());
        let mut same_type = vec![pair::<8>(), pair::<8>()];
        let large = (0..4000).map(|_| pair::<1>()).collect::<Vec<_>>();
        same_type.extend([pair::<8>(), pair::<8>(), pair::<8>()]);
        drop((first, large));
        drain();
        let sizes = stats().live_bytes;
        assert_ne!(sizes % 5, 0, "the five objects' cells differ");
        drop(same_type);
        drain();
        assert_eq!(stats().live_bytes, 0);
    });
}
