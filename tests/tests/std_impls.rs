//! Std types report exactly the pointers that they alone own.

use deferred_gc::{Gc, Trace, Tracer, collect};
use gc_tests::edges::{Target, assert_reported, assert_unreported};
use std::borrow::Cow;
use std::cell::{Cell, LazyCell, OnceCell, RefCell};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};
use std::hash::{Hash, Hasher};
use std::io::{self, BufReader, BufWriter, Cursor, LineWriter};
use std::num::{Saturating, Wrapping};
use std::ops::{Bound, ControlFlow};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, RwLock, mpsc};
use std::task::Poll;
use std::{cmp, mem};

type Edge = Gc<Target>;

/// An edge that can be a key or a stream. All are equal.
#[derive(Trace)]
struct Item(Edge);

impl PartialEq for Item {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Item {}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Self) -> Option<cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Item {
    fn cmp(&self, _: &Self) -> cmp::Ordering {
        cmp::Ordering::Equal
    }
}

impl Hash for Item {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl io::Read for Item {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Ok(0)
    }
}

impl io::Write for Item {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn three(edge: Edge) -> [(u8, Item); 3] {
    [0, 1, 2].map(|index| (index, Item(edge.clone())))
}

#[test]
fn tuples_arrays_and_ranges_report_every_part() {
    assert_reported(|edge| (edge,));
    assert_reported(|edge| (edge.clone(), 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14u8, edge));
    assert_reported(three);
    assert_reported(|edge| edge.clone()..edge);
    assert_reported(|edge| edge.clone()..=edge);
    assert_reported(|edge| (edge.clone().., ..edge.clone(), ..=edge));
    assert_reported(|edge| Reverse(Wrapping(Saturating(AssertUnwindSafe(edge)))));
}

#[test]
fn enums_report_whichever_value_they_hold() {
    assert_reported(|edge| (Some(edge), None::<Edge>));
    assert_reported(|edge| Some(Some(edge)));
    assert_reported(Ok::<Edge, u8>);
    assert_reported(Err::<u8, Edge>);
    assert_reported(ControlFlow::<Edge, u8>::Break);
    assert_reported(ControlFlow::<u8, Edge>::Continue);
    assert_reported(|edge| {
        [Bound::Included(edge.clone()), Bound::Excluded(edge), Bound::Unbounded]
    });
    assert_reported(|edge| [Poll::Ready(edge), Poll::Pending]);
    assert_reported(|edge| Cow::<[Edge]>::Owned(vec![edge]));
}

#[test]
fn collections_report_every_element() {
    assert_reported(|edge| Vec::from(three(edge)));
    assert_reported(|edge| LinkedList::from(three(edge)));
    assert_reported(|edge| BinaryHeap::from(three(edge)));
    assert_reported(|edge| BTreeSet::from(three(edge)));
    assert_reported(|edge| HashSet::from(three(edge)));
    assert_reported(|edge| {
        let mut wrapped_around = VecDeque::with_capacity(4);
        wrapped_around.push_back(edge.clone());
        wrapped_around.push_front(edge);
        wrapped_around
    });
}

#[test]
fn maps_report_keys_and_values() {
    assert_reported(|edge| BTreeMap::from(three(edge)));
    assert_reported(|edge| HashMap::from(three(edge)));
    assert_reported(|edge| BTreeMap::from(three(edge).map(|key| (key, ()))));
    assert_reported(|edge| HashMap::from(three(edge).map(|key| (key, ()))));
}

#[test]
fn owning_iterators_report_only_what_is_left() {
    fn advanced<I: Iterator>(mut iterator: I) -> I {
        iterator.next();
        iterator
    }
    assert_reported(|edge| advanced(three(edge).into_iter()));
    assert_reported(|edge| advanced(Vec::from(three(edge)).into_iter()));
}

#[test]
fn boxes_and_streams_report_their_contents() {
    assert_reported(Box::new);
    assert_reported(Box::pin);
    assert_reported(|edge| Box::new(edge) as Box<dyn Trace>);
    assert_reported(|edge| Box::<[_]>::from(three(edge)));
    assert_reported(Cursor::new);
    assert_reported(|edge| BufReader::new(Item(edge)));
    assert_reported(|edge| BufWriter::new(Item(edge)));
    assert_reported(|edge| LineWriter::new(Item(edge)));
}

#[test]
fn cells_and_locks_report_their_contents() {
    assert_reported(|edge| Cell::new(vec![edge]));
    assert_reported(|edge| RefCell::new(Some(edge)));
    assert_reported(|edge| [OnceCell::from(edge), OnceCell::new()]);
    assert_reported(|edge| [OnceLock::from(edge), OnceLock::new()]);
    assert_reported(Mutex::new);
    assert_reported(RwLock::new);
    assert_reported(|edge| {
        let twin = edge.clone();
        let lazy = (LazyCell::new(move || edge), LazyLock::new(move || twin));
        assert!(Gc::ptr_eq(&lazy.0, &lazy.1));
        lazy
    });
}

#[test]
fn a_cell_filled_after_allocation_can_close_a_cycle() {
    let (target, witness) = Target::watched();
    let late = Gc::new((1, vec![OnceCell::new()]));
    target.hold(late.clone());
    assert!(late.1[0].set(target).is_ok());
    drop(late);
    assert!(!witness.survives_collection());
}

#[test]
fn shared_and_opaque_owners_report_nothing() {
    assert_unreported(|edge| [Rc::new(edge.clone()), Rc::new(edge)]);
    assert_unreported(Arc::<Edge>::from);
    assert_unreported(|edge| LazyCell::new(move || edge));
    assert_unreported(|edge| {
        let (sender, receiver) = mpsc::channel();
        assert!(sender.send(edge).is_ok());
        (sender, receiver)
    });
}

#[test]
fn a_pointer_behind_two_rcs_is_not_counted_twice() {
    let (target, witness) = Target::watched();
    let shared = Rc::new(target.clone());
    target.hold([shared.clone(), shared.clone()]);
    assert!(witness.survives_collection());
    target.hold(());
}

/// Collects while `use_it` has a cell in a cycle in use, and again afterwards.
fn assert_collected_after_use<C: Trace + 'static>(wrap: fn(Edge) -> C, use_it: fn(&C, &dyn Fn())) {
    let (target, witness) = Target::watched();
    let cell = Gc::new(wrap(target.clone()));
    target.hold(cell.clone());
    drop(target);
    use_it(&cell, &|| assert!(witness.survives_collection()));
    drop(cell);
    assert!(!witness.survives_collection());
}

fn while_holding<G>(_guard: G, action: &dyn Fn()) {
    action();
}

#[test]
fn a_cell_or_lock_in_use_keeps_its_contents_and_does_not_block() {
    assert_collected_after_use(RefCell::new, |cell, run| while_holding(cell.borrow_mut(), run));
    assert_collected_after_use(RefCell::new, |cell, run| while_holding(cell.borrow(), run));
    assert_collected_after_use(Mutex::new, |lock, run| while_holding(lock.lock(), run));
    assert_collected_after_use(RwLock::new, |lock, run| while_holding(lock.write(), run));
    assert_collected_after_use(RwLock::new, |lock, run| while_holding(lock.read(), run));
}

fn poison<G>(lock: impl FnOnce() -> G) {
    let holder = || while_holding(lock(), &|| panic!("poisoning a lock"));
    assert!(catch_unwind(AssertUnwindSafe(holder)).is_err());
}

#[test]
fn a_poisoned_lock_is_traced() {
    assert_reported(|edge| {
        let locks = (Mutex::new(edge.clone()), RwLock::new(edge));
        poison(|| (locks.0.lock(), locks.1.write()));
        assert!(locks.0.is_poisoned() && locks.1.is_poisoned());
        locks
    });
}

#[test]
fn a_cell_whose_guard_was_forgotten_still_releases_its_pointers() {
    let (target, witness) = Target::watched();
    let cell = Gc::new(RefCell::new(target.clone()));
    let locks = Gc::new((Mutex::new(target.clone()), RwLock::new(target)));
    mem::forget((cell.borrow_mut(), locks.0.lock(), locks.1.write()));
    assert!(witness.survives_collection());
    drop((cell, locks));
    assert!(!witness.survives_collection());
}

#[test]
fn a_panic_while_tracing_does_not_poison_a_mutex() {
    struct PanicsOnce(Rc<Cell<bool>>);
    // SAFETY: reports nothing.
    unsafe impl Trace for PanicsOnce {
        fn trace(&self, _: &mut Tracer) {
            assert!(!self.0.take(), "a faulty trace");
        }
    }
    let armed = Rc::new(Cell::new(false));
    let lock = Gc::new(Mutex::new(PanicsOnce(armed.clone())));
    armed.set(true);
    drop(catch_unwind(collect));
    assert!(!armed.get(), "the value was never traced");
    assert!(lock.try_lock().is_ok());
}
