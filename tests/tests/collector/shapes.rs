//! Types that hold only pointers are read and freed by shape. Run these optimised too: only then
//! do the commonest shapes have loops of their own.

use deferred_gc::{Gc, GcLink, Trace, collect_step, drain, stats};
use fastrand::Rng;
use gc_tests::fixtures::survivors;
use std::array::from_fn;
use std::cell::RefCell;
use std::iter::repeat_with;
use std::mem::forget;

#[derive(Trace)]
#[repr(C)]
struct Node<const LINKS: usize, const CELLS: usize, const PADDING: usize = 0> {
    /// All ones, so that taking it for a pointer goes wrong.
    padding: [usize; PADDING],
    links: [GcLink<Self>; LINKS],
    cells: [RefCell<Option<Gc<Self>>>; CELLS],
}

impl<const LINKS: usize, const CELLS: usize, const PADDING: usize> Node<LINKS, CELLS, PADDING> {
    fn many(count: usize) -> Vec<Gc<Self>> {
        let node = || Self {
            padding: [usize::MAX; PADDING],
            links: from_fn(|_| GcLink::default()),
            cells: from_fn(|_| RefCell::default()),
        };
        repeat_with(|| Gc::new(node())).take(count).collect()
    }

    /// Nodes whose last edge leads to the next one.
    fn chain(count: usize) -> Vec<Gc<Self>> {
        let nodes = Self::many(count);
        nodes.windows(2).for_each(|pair| pair[0].set(LINKS + CELLS - 1, &pair[1]));
        nodes
    }

    fn ring(count: usize) -> Vec<Gc<Self>> {
        let nodes = Self::chain(count);
        nodes[count - 1].set(LINKS + CELLS - 1, &nodes[0]);
        nodes
    }

    fn set(&self, edge: usize, target: &Gc<Self>) {
        match self.links.get(edge) {
            Some(link) => link.set(Some(target.clone())),
            None => drop(self.cells[edge - LINKS].replace(Some(target.clone()))),
        }
    }

    /// Frees random graphs in each way, and checks what is left and its counts.
    fn check() {
        let ways: [(bool, fn()); 3] =
            [(false, drain), (true, || _ = survivors()), (true, || while !collect_step(50) {})];
        for (seed, (has_cycles, free)) in (0..).zip(ways) {
            let edges = random_edges(&mut Rng::with_seed(seed), LINKS + CELLS, has_cycles);
            let mut nodes = Self::many(NODES);
            for &(from, edge, to) in &edges {
                nodes[from].set(edge, &nodes[to]);
            }
            nodes.truncate(KEPT);
            free();
            assert_eq!(stats().live_objects, KEPT, "{}", std::any::type_name::<Self>());
            for (index, node) in nodes.iter().enumerate() {
                let holders = edges.iter().filter(|&&(from, _, to)| from < KEPT && to == index);
                assert_eq!(Gc::strong_count(node), 1 + holders.count());
            }
            drop(nodes);
            assert_eq!(survivors(), 0);
        }
    }
}

const NODES: usize = 600;
const KEPT: usize = 40;

/// The source, number and target of each edge. The first [`KEPT`] nodes point only to each other.
fn random_edges(random: &mut Rng, arity: usize, has_cycles: bool) -> Vec<(usize, usize, usize)> {
    let places = (1..NODES).flat_map(|from| (0..arity).map(move |edge| (from, edge)));
    let edges = places.filter_map(|(from, edge)| {
        let end = if from < KEPT { KEPT } else { NODES };
        let to = match random.u8(..8) {
            0 => return None,
            1..4 => from - 1,
            4 if has_cycles => (from + 2).min(end - 1),
            _ => random.usize(..if has_cycles { end } else { from }),
        };
        Some((from, edge, to))
    });
    edges.collect()
}

#[test]
fn any_number_of_plain_links_is_freed_exactly() {
    Node::<1, 0>::check();
    Node::<2, 0, 1>::check();
    Node::<3, 0>::check();
    Node::<8, 0>::check();
    Node::<9, 0>::check();
}

#[test]
fn any_number_of_links_in_cells_is_freed_exactly() {
    Node::<0, 1>::check();
    Node::<0, 2>::check();
    Node::<0, 8, 1>::check();
    Node::<0, 9>::check();
}

#[test]
fn a_mix_of_links_and_cells_is_freed_exactly() {
    Node::<1, 1>::check();
    Node::<4, 4>::check();
    Node::<5, 4>::check();
}

#[test]
fn links_on_either_side_of_the_furthest_offset_of_a_shape_are_freed_exactly() {
    Node::<1, 1, 124>::check();
    Node::<1, 1, 125>::check();
    Node::<2, 0, 127>::check();
    Node::<0, 1, 256>::check();
}

#[test]
fn a_cell_that_always_holds_a_pointer_is_a_link_too() {
    #[derive(Trace)]
    struct Spoke(RefCell<Gc<Hub>>);
    #[derive(Default, Trace)]
    struct Hub(GcLink<Spoke>);

    let hub = Gc::new(Hub::default());
    let spokes: Vec<_> = (0..100).map(|_| Gc::new(Spoke(hub.clone().into()))).collect();
    hub.0.set(Some(spokes[50].clone()));
    drop(spokes);
    assert_eq!((survivors(), Gc::strong_count(&hub)), (2, 2));
    drop(hub);
    assert_eq!(survivors(), 0);
}

/// Calls a generic function for each kind of shape that ends in a cell.
macro_rules! for_shapes_with_cells {
    ($check:ident) => {
        $check::<0, 1>();
        $check::<0, 2>();
        $check::<1, 1>();
    };
}

#[test]
fn a_mutably_borrowed_cell_keeps_its_target_and_is_seen_again_afterwards() {
    fn check<const LINKS: usize, const CELLS: usize>() {
        let first = Node::<LINKS, CELLS>::ring(50).swap_remove(0);
        let borrow = first.cells[CELLS - 1].borrow_mut();
        while !collect_step(10) {}
        assert_eq!((survivors(), borrow.as_ref().map(Gc::strong_count)), (50, Some(1)));
        drop(borrow);
        drop(first);
        assert_eq!(survivors(), 0);
    }
    for_shapes_with_cells!(check);
}

#[test]
fn a_cell_whose_guard_was_forgotten_releases_its_target_once() {
    fn check<const LINKS: usize, const CELLS: usize>() {
        let mut nodes = Node::<LINKS, CELLS>::chain(600);
        nodes.iter().flat_map(|node| &node.cells).for_each(|cell| forget(cell.borrow_mut()));
        let last = nodes.pop().unwrap();
        drop(nodes);
        drain();
        assert_eq!((stats().live_objects, Gc::strong_count(&last)), (1, 1));
        drop(last);
        assert_eq!(survivors(), 0);
    }
    for_shapes_with_cells!(check);
}

#[test]
fn a_dead_cycle_releases_what_a_cell_with_a_forgotten_guard_holds() {
    fn check<const LINKS: usize, const CELLS: usize>() {
        let nodes = Node::<LINKS, CELLS>::many(11);
        let (kept, ring) = nodes.split_first().unwrap();
        for (index, node) in ring.iter().enumerate() {
            node.set(0, &ring[(index + 1) % ring.len()]);
            node.set(1, kept);
            forget(node.cells[CELLS - 1].borrow_mut());
        }
        let kept = kept.clone();
        drop(nodes);
        assert_eq!((survivors(), Gc::strong_count(&kept)), (1, 1));
    }
    check::<0, 2>();
    check::<1, 1>();
}

#[test]
fn a_forgotten_guard_hides_a_cycle_only_if_it_is_mutable() {
    fn check<const LINKS: usize, const CELLS: usize>() {
        forget(Node::<LINKS, CELLS>::ring(5)[0].cells[CELLS - 1].borrow());
        assert_eq!(survivors(), 0);

        let ring = Node::<LINKS, CELLS>::ring(5);
        let second = Gc::downgrade(&ring[1]);
        forget(ring[0].cells[CELLS - 1].borrow_mut());
        drop(ring);
        assert_eq!(survivors(), 5);
        second.upgrade().unwrap().cells[CELLS - 1].take();
        assert_eq!(survivors(), 0);
    }
    for_shapes_with_cells!(check);
}
