//! What a program does with pointers.

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::rc::Rc;

use criterion::{Criterion, Throughput};
use deferred_gc::{Gc, GcLink, StackGc, no_collect, stack_gc};

use crate::{Node, list, node};

/// Fits in the first-level cache, so that the pointer's own cost shows.
const LIST_NODES: u64 = 1000;

struct RcNode {
    next: Cell<Option<Rc<RcNode>>>,
    value: u64,
}

impl RcNode {
    fn new(value: u64, next: Option<Rc<Self>>) -> Rc<Self> {
        Rc::new(Self { next: Cell::new(next), value })
    }

    fn next(&self) -> Option<Rc<Self>> {
        // SAFETY: cloning an `Rc` does not write to the cell that holds it.
        unsafe { (*self.next.as_ptr()).clone() }
    }
}

/// Each object is dropped at once, so the time includes freeing it.
pub fn allocate(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("allocate");
    group.bench_function("Gc/leaf", |b| b.iter(|| Gc::new(black_box(1_u64))));
    group.bench_function("Rc/leaf", |b| b.iter(|| Rc::new(black_box(1_u64))));
    group.bench_function("Gc/node", |b| b.iter(|| node(black_box(1), None)));
    group.bench_function("Rc/node", |b| b.iter(|| RcNode::new(black_box(1), None)));
}

pub fn clone_and_drop(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("clone_and_drop");
    let (gc, rc) = (node(1, None), RcNode::new(1, None));
    group.bench_function("Gc", |b| b.iter(|| black_box(&gc).clone()));
    group.bench_function("Rc", |b| b.iter(|| black_box(&rc).clone()));
}

/// Stores a clone over a pointer to an object that stays alive.
pub fn link_store(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("link_store");
    let (gc, rc) = (node(1, None), RcNode::new(1, None));
    let (link, ported, cell) = (GcLink::default(), RefCell::new(None), Cell::new(None));
    group.bench_function("GcLink", |b| b.iter(|| black_box(&link).set(Some(gc.clone()))));
    group.bench_function("RefCell<Option<Gc>>", |b| {
        b.iter(|| *black_box(&ported).borrow_mut() = Some(gc.clone()));
    });
    group.bench_function("Cell<Option<Rc>>", |b| b.iter(|| black_box(&cell).set(Some(rc.clone()))));
}

pub fn traverse(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("traverse");
    group.throughput(Throughput::Elements(LIST_NODES));
    let gc = list(LIST_NODES);
    let rc = (1..LIST_NODES).fold(RcNode::new(0, None), |next, v| RcNode::new(v, Some(next)));

    let walks: [(&str, &dyn Fn() -> u64); 4] = [
        ("StackGc", &|| sum_by_stack_gc(black_box(&gc))),
        ("peek", &|| sum_by_peek(black_box(&gc))),
        ("Gc", &|| sum_by_owner(black_box(&gc).clone(), |node| (node.value, node.next.get()))),
        ("Rc", &|| sum_by_owner(black_box(&rc).clone(), |node| (node.value, node.next()))),
    ];
    for (name, walk) in walks {
        assert_eq!(walk(), (0..LIST_NODES).sum::<u64>(), "the walk by {name} missed a node");
        group.bench_function(name, |b| b.iter(walk));
    }
}

fn sum_by_stack_gc(head: &Gc<Node>) -> u64 {
    stack_gc!(let mut cursor = head);
    let mut sum = cursor.value;
    while StackGc::follow(&mut cursor, |node| &node.next) {
        sum += cursor.value;
    }
    sum
}

fn sum_by_peek(head: &Node) -> u64 {
    let guard = no_collect();
    std::iter::successors(Some(head), |node| node.next.peek(&guard)).map(|node| node.value).sum()
}

fn sum_by_owner<P>(head: P, read: impl Fn(&P) -> (u64, Option<P>)) -> u64 {
    let (mut cursor, mut sum) = (Some(head), 0);
    while let Some(node) = &cursor {
        let (value, next) = read(node);
        sum += value;
        cursor = next;
    }
    sum
}
