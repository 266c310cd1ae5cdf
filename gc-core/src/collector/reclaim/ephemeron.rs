//! Ephemerons: objects that live only while their key does, and something holds them.
//!
//! An *entry* has one reference, which its table holds, and a key that dies removes its entries
//! from their tables. A *lone* ephemeron is counted like any object. When its key dies it becomes an
//! orphan, which a step destroys whatever its count.
//!
//! To a backup pass, key and holder each have an edge to the ephemeron, and it is marked when the
//! second of them is. Nothing is ever rescanned, so chains take linear time. No user code runs while
//! a table is borrowed.

use super::Reclaimer;
use crate::heap::{Object, Tag};
use crate::trace::{Container, Depth, Facts, Held, Trace, Tracer, empty_buckets};
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::ptr;

/// The first field of every ephemeron. It is in use while the object has [`Tag::EPHEMERON`].
#[derive(Default)]
pub(crate) struct EphemeronLinks {
    key: Cell<Option<Object>>,
    /// A lone one has none.
    table: Cell<Option<Object>>,
    /// Whether marking has reached a lone one before its key.
    awaits_key: Cell<bool>,
    /// Its neighbours among the ephemerons of the same key.
    previous: Cell<Option<Object>>,
    next: Cell<Option<Object>>,
}

impl Object {
    fn links(&self) -> &EphemeronLinks {
        assert!(self.tag().has(Tag::EPHEMERON));
        // SAFETY: `Keys::link` sets the flag only on objects that start with links, and it is
        // cleared before the value is dropped or moved.
        unsafe { self.value().cast().as_ref() }
    }

    /// Those that it is the key of. The heap must not change meanwhile.
    #[inline]
    pub(crate) fn ephemerons(self) -> impl Iterator<Item = Object> {
        std::iter::successors(self.first_ephemeron(), |each| each.links().next.get())
    }

    #[inline(never)]
    pub(crate) fn report_ephemerons(self, lone: LoneEdges, tracer: &mut Tracer) {
        let has_edge = |links: &EphemeronLinks| {
            links.table.get().is_some()
                || lone == LoneEdges::All
                || (lone == LoneEdges::Awaited && links.awaits_key.get())
        };
        let ephemerons = self.ephemerons().filter(|each| has_edge(each.links()));
        ephemerons.for_each(|each| tracer.report(each));
    }

    /// The key of a linked ephemeron, and its table unless it is lone.
    pub(crate) fn ephemeron_parents(self) -> (Object, Option<Object>) {
        (self.links().key.get().expect("a linked ephemeron has a key"), self.links().table.get())
    }

    /// Says whether marking the key of a linked ephemeron is to mark that too, even if it is lone.
    pub(crate) fn set_awaits_key(self, awaits: bool) {
        self.links().awaits_key.set(awaits);
    }
}

/// The lone ephemerons to which a key has an edge. It always has one to its entries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LoneEdges {
    None,
    Awaited,
    All,
}

/// The value of a managed object that maps keys to ephemerons. Its `Drop` is in `release.rs`.
#[derive(Default)]
pub(crate) struct EphemeronTable(RefCell<FxHashMap<Object, Object>>);

impl EphemeronTable {
    pub(crate) fn len(&self) -> usize {
        self.0.borrow().len()
    }

    /// Most keys are in few tables, and their own lists then save a miss in a large one.
    pub(crate) fn get(&self, key: Object) -> Option<Object> {
        const FEW: usize = 2;

        let is_this = |table: Object| ptr::addr_eq(table.value().as_ptr(), self);
        let mut of_key = key.ephemerons();
        let found =
            of_key.by_ref().take(FEW).find(|it| it.links().table.get().is_some_and(is_this));
        found.or_else(|| of_key.next().and_then(|_| self.0.borrow().get(&key).copied()))
    }

    pub(crate) fn ephemerons(&self) -> Vec<Object> {
        self.0.borrow().values().copied().collect()
    }
}

// SAFETY: the table owns one reference to each of its ephemerons.
unsafe impl Trace for EphemeronTable {
    fn trace(&self, tracer: &mut Tracer) {
        let entries = self.0.borrow();
        tracer.note_held(Held::room_for::<[Object; 2]>(entries.capacity()));
        let container = Container::sequential(
            self,
            entries.len(),
            empty_buckets(entries.capacity(), entries.len()),
        );
        tracer.walk_container(container, entries.values(), |&each, tracer| tracer.report(each));
    }

    /// Its drop runs none of the user's code, and may come at any time.
    fn trace_facts<D: Depth>() -> Facts {
        Facts { is_traced_by_hand: true, ..Facts::POINTER.and(Facts::BUFFER) }
    }
}

pub(crate) struct Keys {
    linked: Cell<usize>,
    /// Each holds a reference. There is room for all the lone ones, so a death needs no memory.
    orphans: RefCell<Vec<Object>>,
    lone: Cell<usize>,
}

impl Keys {
    pub(super) const fn new() -> Self {
        Self { linked: Cell::new(0), orphans: RefCell::new(Vec::new()), lone: Cell::new(0) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.linked.get() == 0
    }

    pub(super) fn shrink(&self) {
        let mut orphans = self.orphans.borrow_mut();
        let needed = orphans.len() + self.lone.get();
        orphans.shrink_to(needed);
    }

    /// An orphan, dead or alive. Its reference passes to the caller.
    #[inline]
    pub(super) fn take_orphan(&self) -> Option<Object> {
        self.orphans.borrow_mut().pop()
    }

    fn remove(&self, ephemeron: Object) {
        let (key, table) = ephemeron.ephemeron_parents();
        self.linked.update(|linked| linked - 1);
        self.lone.update(|lone| lone - usize::from(table.is_none()));
        let (previous, next) = (ephemeron.links().previous.take(), ephemeron.links().next.take());
        ephemeron.clear_flags(Tag::EPHEMERON);
        if let Some(next) = next {
            next.links().previous.set(previous);
        }
        match previous {
            Some(previous) => previous.links().next.set(next),
            None => key.set_first_ephemeron(next),
        }
    }
}

/// # Safety
/// `table` holds an `EphemeronTable` that has not been dropped.
unsafe fn entries_of(table: &Object) -> &RefCell<FxHashMap<Object, Object>> {
    // SAFETY: by the caller's promise.
    unsafe { &table.value().cast::<EphemeronTable>().as_ref().0 }
}

impl Keys {
    /// Enters an ephemeron under a key that the table, if there is one, does not have yet.
    ///
    /// # Safety
    /// All are alive. `table` holds an `EphemeronTable`, and `ephemeron` starts with unused
    /// `EphemeronLinks`. The caller's reference to an entry passes to the table.
    pub(crate) unsafe fn link(&self, ephemeron: Object, key: Object, table: Option<Object>) {
        if let Some(table) = table {
            // SAFETY: by the caller's promise.
            let displaced = unsafe { entries_of(&table) }.borrow_mut().insert(key, ephemeron);
            assert!(displaced.is_none());
        } else {
            self.lone.update(|lone| lone + 1);
            self.orphans.borrow_mut().reserve(self.lone.get());
        }
        ephemeron.set_flags(Tag::EPHEMERON);
        self.linked.update(|linked| linked + 1);
        let next = key.first_ephemeron();
        key.set_first_ephemeron(Some(ephemeron));
        ephemeron.links().key.set(Some(key));
        ephemeron.links().table.set(table);
        ephemeron.links().next.set(next);
        if let Some(next) = next {
            next.links().previous.set(Some(ephemeron));
        }
    }

    /// Parts an ephemeron from its key and its table. Returns whether it had a table, whose reference
    /// then passes to the caller.
    pub(crate) fn unlink(&self, ephemeron: Object) -> bool {
        let (key, table) = ephemeron.ephemeron_parents();
        self.remove(ephemeron);
        // SAFETY: a table that is dropped unlinks its ephemerons.
        table.inspect(|table| _ = unsafe { entries_of(table) }.borrow_mut().remove(&key)).is_some()
    }

    /// Takes every ephemeron out of a table. The table's references pass to the caller.
    pub(crate) fn unlink_all(&self, table: &mut EphemeronTable) -> impl Iterator<Item = Object> {
        table.0.take().into_values().inspect(|&ephemeron| self.remove(ephemeron))
    }
}

impl Reclaimer {
    /// Unlinks an object that has died: itself if it is an ephemeron, and those it is the key of.
    #[cold]
    pub(super) fn unlink_ephemerons_of(&self, object: Object) {
        let own = Some(object).filter(|object| object.tag().has(Tag::EPHEMERON));
        let keyed = std::iter::from_fn(|| object.first_ephemeron());
        for ephemeron in own.into_iter().chain(keyed) {
            if self.keys.unlink(ephemeron) {
                // SAFETY: this is the table's reference.
                unsafe { self.release(ephemeron) };
            } else if ephemeron != object {
                ephemeron.increment();
                self.keys.orphans.borrow_mut().push(ephemeron);
                self.queues.note_pending();
            }
        }
    }
}
