//! Small types and checks that many tests use.

use deferred_gc::{__private, Config, Gc, GcLink, Trace, Tracer, collect, config, stats};
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};

/// Whether a slot in a local variable leaves the count alone. The sanitizer moves locals away.
pub const SLOTS_ARE_UNCOUNTED: bool = __private::SCANS_STACK && !__private::SANITIZES_ADDRESSES;

/// The numbers of the [`Probe`]s that have been dropped, in order.
#[derive(Clone, Default, Trace)]
pub struct Drops(#[trace(skip)] Arc<Mutex<Vec<usize>>>);

impl Drops {
    /// A value whose drop is recorded as `number`.
    pub fn probe(&self, number: usize) -> Probe {
        Probe { number, drops: self.clone() }
    }

    /// An unlinked node whose drop is recorded as `number`.
    pub fn node(&self, number: usize) -> Gc<Node> {
        let (next, side, on_drop) = Default::default();
        Gc::new(Node { next, side, on_drop, probe: self.probe(number) })
    }

    /// A cycle through `next` of nodes with these numbers.
    pub fn ring<const N: usize>(&self, numbers: [usize; N]) -> [Gc<Node>; N] {
        let nodes = numbers.map(|number| self.node(number));
        for (index, node) in nodes.iter().enumerate() {
            node.next.set(Some(nodes[(index + 1) % N].clone()));
        }
        nodes
    }

    /// How many drops there have been.
    pub fn count(&self) -> usize {
        self.0.lock().unwrap().len()
    }

    /// The numbers in the order they were dropped.
    pub fn in_order(&self) -> Vec<usize> {
        self.0.lock().unwrap().clone()
    }

    /// The numbers in ascending order.
    pub fn sorted(&self) -> Vec<usize> {
        let mut numbers = self.in_order();
        numbers.sort_unstable();
        numbers
    }
}

/// See [`Drops::probe`].
#[derive(Trace)]
pub struct Probe {
    /// What its drop is recorded as.
    pub number: usize,
    drops: Drops,
}

impl Drop for Probe {
    fn drop(&mut self) {
        self.drops.0.lock().unwrap().push(self.number);
    }
}

type Destructor = Box<dyn FnOnce(&Node)>;

/// A node with a destructor that the test chooses.
#[derive(Trace)]
pub struct Node {
    /// The link that rings use.
    pub next: GcLink<Node>,
    /// A second link.
    pub side: GcLink<Node>,
    #[trace(skip)]
    on_drop: Cell<Option<Destructor>>,
    probe: Probe,
}

impl Node {
    /// What its drop is recorded as.
    pub fn number(&self) -> usize {
        self.probe.number
    }

    /// Sets its destructor. What that captures is not traced.
    pub fn on_drop(&self, destructor: impl FnOnce(&Self) + 'static) {
        self.on_drop.set(Some(Box::new(destructor)));
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if let Some(destructor) = self.on_drop.take() {
            destructor(self);
        }
    }
}

/// A node that has a destructor only if its cargo does.
#[derive(Default, Trace)]
pub struct Cons<T = ()> {
    /// The rest of the list.
    pub next: GcLink<Self>,
    /// What it carries.
    pub cargo: T,
}

impl<T: Trace + 'static> Cons<T> {
    /// A list of the cargo, which must not be empty, last first.
    pub fn list(cargo: impl IntoIterator<Item = T>) -> Gc<Self> {
        let push = |next, cargo| Some(Gc::new(Self { next: GcLink::new(next), cargo }));
        cargo.into_iter().fold(None, push).expect("a list has a node")
    }

    /// Like [`Cons::list`], with the end linked to the start.
    pub fn ring(cargo: impl IntoIterator<Item = T>) -> Gc<Self> {
        let head = Self::list(cargo);
        let end = std::iter::successors(Some(head.clone()), |node| node.next.get()).last();
        end.expect("a list has a node").next.set(Some(head.clone()));
        head
    }
}

thread_local!(static TRACES: Cell<usize> = const { Cell::new(0) });

/// Counts the times that it is traced, as a measure of the collector's work.
#[derive(Clone, Copy)]
pub struct Spy {
    /// A value of no size would not be traced.
    _size: u8,
}

/// A [`Spy`].
pub const SPY: Spy = Spy { _size: 0 };

impl Spy {
    /// The traces on this thread since the last call.
    pub fn take_count() -> usize {
        TRACES.take()
    }
}

// SAFETY: reports nothing.
unsafe impl Trace for Spy {
    fn trace(&self, _tracer: &mut Tracer) {
        TRACES.set(TRACES.get() + 1);
    }
}

/// Somewhere outside the heap for a callback to leave things.
pub type Shelf<T> = std::rc::Rc<RefCell<Vec<T>>>;

/// Changes this thread's settings.
pub fn reconfigure(change: impl FnOnce(Config) -> Config) {
    deferred_gc::configure(change(config())).expect("the settings make sense");
}

/// Collects, checks the heap, and returns the number of objects left.
#[track_caller]
pub fn survivors() -> usize {
    collect();
    assert_eq!(__private::check_heap(), Ok(()));
    stats().live_objects
}

/// The message with which `body` panics.
#[track_caller]
pub fn panic_message<R>(body: impl FnOnce() -> R) -> String {
    let Err(payload) = catch_unwind(AssertUnwindSafe(body)) else { panic!("it did not panic") };
    let literal = payload.downcast_ref::<&str>().map(|&text| text.to_owned());
    literal.or_else(|| payload.downcast_ref().cloned()).expect("the payload is a message")
}
