//! The programs, for whichever pointer the parent names. None declares anything or asks to collect.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::fs::File;
use std::hint::black_box;

use deferred_gc::Trace;
use indexmap::IndexMap;

use super::{Back, Ptr, back, has_more_than};
use crate::Result;
use crate::limits::beside_rc::{Cost, Laps, Program, Table};
use crate::measure::peak_resident_bytes;

const ALLOCATIONS_PER_LAP: usize = 32;

pub fn run(program: Program, size: f64) -> Result<Cost> {
    let scaled = |count: usize| ((count as f64 * size) as usize).max(1);
    match program {
        Program::Buffers { bytes, is_cyclic, is_late } => {
            let _application = application(scaled(300_000));
            for _ in 0..scaled((2 << 30) / bytes) {
                let body = || black_box(vec![1_u8; bytes]);
                let holder = Holder::new(if is_late { Vec::new() } else { body() }, is_cyclic);
                if is_late {
                    holder.resource.replace(body());
                }
            }
            Ok(Cost::PeakBytes(
                peak_resident_bytes().ok_or("this platform does not report memory")?,
            ))
        }
        Program::Files => {
            let (_application, path) = (application(scaled(300_000)), std::env::current_exe()?);
            for _ in 0..scaled(20_000) {
                Holder::new(File::open(&path)?, true);
            }
            Ok(Cost::OpenFiles(HOLDERS.get().1))
        }
        Program::Table(table) => Ok(beside_table(table, scaled(2_000_000))),
        Program::Document { strings } => drop_document(scaled(1_000_000), strings),
    }
}

#[derive(Default, Trace)]
struct Record {
    related: RefCell<Option<Ptr<Record>>>,
}

/// Live objects, which a full pass has to read.
fn application(objects: usize) -> Vec<Ptr<Record>> {
    (0..objects).map(|_| Ptr::default()).collect()
}

thread_local! {
    /// How many there are, and the most that there have been.
    static HOLDERS: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

#[derive(Trace)]
struct Holder<T: 'static> {
    resource: RefCell<T>,
    this: RefCell<Back<Self>>,
}

impl<T: Trace> Holder<T> {
    fn new(resource: T, is_cyclic: bool) -> Ptr<Self> {
        let (now, most) = HOLDERS.get();
        HOLDERS.set((now + 1, most.max(now + 1)));
        let holder = Ptr::new(Self { resource: resource.into(), this: RefCell::default() });
        if is_cyclic {
            holder.this.replace(back(&holder));
        }
        holder
    }
}

impl<T> Drop for Holder<T> {
    fn drop(&mut self) {
        HOLDERS.set((HOLDERS.get().0 - 1, HOLDERS.get().1));
    }
}

#[derive(Trace)]
enum Value {
    Number(f64),
    Record(Ptr<Record>),
}

fn beside_table(table: Table, len: usize) -> Cost {
    let value = |at: usize| match at % 8 {
        0 => Value::Number(0.5),
        _ => Value::Record(Ptr::default()),
    };
    let values = |len| (0..len).map(value);
    // Keys that come in no order, as the hashes of a real table do.
    let entries = || values(len).enumerate().map(|(at, value)| (at.reverse_bits(), value));
    match table {
        Table::Vec => grow_beside(Vec::from_iter(values(len)), len),
        Table::VecDeque => grow_beside(VecDeque::from_iter(values(len)), len),
        Table::Nested => grow_beside(
            Vec::from_iter((0..len.isqrt()).map(|_| Vec::from_iter(values(len.isqrt())))),
            len,
        ),
        Table::IndexMap => grow_beside(IndexMap::<_, _>::from_iter(entries()), len),
        Table::HashMap => grow_beside(HashMap::<_, _>::from_iter(entries()), len),
        Table::BTreeMap => {
            let mut map = BTreeMap::new();
            map.extend(entries());
            grow_beside(map, len)
        }
    }
}

/// Keeps the table in one object while the heap grows enough for at least one full pass.
fn grow_beside(table: impl Trace + 'static, len: usize) -> Cost {
    #[derive(Trace)]
    struct Filler(RefCell<Option<Ptr<Filler>>>, [u64; 5]);

    let _table = Ptr::new(RefCell::new(table));
    let (mut list, mut laps) = (None, Laps::start());
    for _ in 0..(2 * len).div_ceil(ALLOCATIONS_PER_LAP) {
        for _ in 0..ALLOCATIONS_PER_LAP {
            list = Some(Ptr::new(Filler(RefCell::new(list.take()), [0; 5])));
        }
        laps.lap();
    }
    // `Rc` would overflow the stack.
    std::mem::forget(list);
    laps.longest()
}

#[derive(Trace)]
struct Element {
    strings: Vec<String>,
    parent: RefCell<Back<Element>>,
    children: RefCell<Vec<Ptr<Element>>>,
}

fn document(nodes: usize, strings: usize) -> Ptr<Element> {
    let texts = (0..strings).map(|at| format!("attribute {at} of {nodes}")).collect();
    let (parent, children) = Default::default();
    let element = Ptr::new(Element { strings: texts, parent, children });
    let mut remaining = nodes - 1;
    for children in (1..=remaining.min(4)).rev() {
        let share = remaining / children;
        let child = document(share, strings);
        child.parent.replace(back(&element));
        element.children.borrow_mut().push(child);
        remaining -= share;
    }
    element
}

/// Drops a document, and goes on with short-lived objects until it is gone.
fn drop_document(nodes: usize, strings: usize) -> Result<Cost> {
    const MOST_ALLOCATIONS: usize = 200_000_000;
    const LAPS_PER_LOOK: usize = 1000;

    let root = document(nodes, strings);
    let mut laps = Laps::start();
    drop(root);
    laps.lap();
    for _ in 0..MOST_ALLOCATIONS / ALLOCATIONS_PER_LAP / LAPS_PER_LOOK {
        let is_gone = !has_more_than(nodes / 2 + deferred_gc::config().get_interval());
        // Its values are dropped after it has been found dead.
        for _ in 0..LAPS_PER_LOOK.max(usize::from(is_gone) * nodes / ALLOCATIONS_PER_LAP) {
            (0..ALLOCATIONS_PER_LAP).for_each(|_| drop(black_box(Ptr::new([0_u64; 7]))));
            laps.lap();
        }
        if is_gone {
            return Ok(laps.longest());
        }
    }
    Err("the document was never destroyed".into())
}
