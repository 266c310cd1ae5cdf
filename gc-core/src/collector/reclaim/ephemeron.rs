//! Ephemerons: objects that live only while both their key and their table do.
//!
//! The table holds an ephemeron's one reference, and a key that dies removes its ephemerons from
//! their tables. To a backup pass, key and table each have an edge to the ephemeron, and it is
//! marked when the second of them is. Nothing is ever rescanned, so chains take linear time.
//! No user code runs while a table or the key index is borrowed.

use super::Reclaimer;
use crate::heap::{Object, Tag};
use crate::trace::{Container, Depth, Facts, Held, Trace, Tracer, empty_buckets};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::cell::{Cell, RefCell};

/// The first field of every ephemeron. It is in use while the object has [`Tag::EPHEMERON`].
#[derive(Default)]
pub(crate) struct EphemeronLinks {
    /// Its key and its table.
    parents: Cell<Option<[Object; 2]>>,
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

    /// The key and the table of a linked ephemeron.
    pub(crate) fn ephemeron_parents(self) -> [Object; 2] {
        self.links().parents.get().expect("a linked ephemeron has parents")
    }
}

/// The value of a managed object that maps keys to ephemerons. Its `Drop` is in `release.rs`.
#[derive(Default)]
pub(crate) struct EphemeronTable(RefCell<FxHashMap<Object, Object>>);

impl EphemeronTable {
    pub(crate) fn len(&self) -> usize {
        self.0.borrow().len()
    }

    pub(crate) fn get(&self, key: Object) -> Option<Object> {
        self.0.borrow().get(&key).copied()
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

/// The first ephemeron of each object that has [`Tag::KEY`].
pub(crate) struct Keys(RefCell<FxHashMap<Object, Object>>);

impl Keys {
    pub(super) const fn new() -> Self {
        Self(RefCell::new(FxHashMap::with_hasher(FxBuildHasher)))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    pub(super) fn shrink(&self) {
        self.0.borrow_mut().shrink_to_fit();
    }

    fn first(&self, key: Object) -> Option<Object> {
        self.0.borrow().get(&key).copied()
    }

    /// The heap must not change meanwhile.
    pub(crate) fn ephemerons_of(&self, key: Object) -> impl Iterator<Item = Object> {
        let first = key.tag().has(Tag::KEY).then(|| self.first(key)).flatten();
        std::iter::successors(first, |each| each.links().next.get())
    }

    #[cold]
    pub(crate) fn report_ephemerons(&self, key: Object, tracer: &mut Tracer) {
        self.ephemerons_of(key).for_each(|each| tracer.report(each));
    }

    fn remove(&self, ephemeron: Object) {
        let [key, _] = ephemeron.ephemeron_parents();
        let (previous, next) = (ephemeron.links().previous.take(), ephemeron.links().next.take());
        ephemeron.clear_flags(Tag::EPHEMERON);
        if let Some(next) = next {
            next.links().previous.set(previous);
        }
        match (previous, next) {
            (Some(previous), _) => previous.links().next.set(next),
            // Unlike `insert`, this never grows the table.
            (None, Some(next)) => *self.0.borrow_mut().get_mut(&key).expect("it is a key") = next,
            (None, None) => {
                self.0.borrow_mut().remove(&key);
                key.clear_flags(Tag::KEY);
            }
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
    /// Enters an ephemeron under a key that the table does not have yet.
    ///
    /// # Safety
    /// All three are alive. `table` holds an `EphemeronTable`, and `ephemeron` starts with unused
    /// `EphemeronLinks`. The caller's reference to the ephemeron passes to the table.
    pub(crate) unsafe fn link(&self, ephemeron: Object, key: Object, table: Object) {
        // SAFETY: by the caller's promise.
        let displaced = unsafe { entries_of(&table) }.borrow_mut().insert(key, ephemeron);
        assert!(displaced.is_none());
        ephemeron.set_flags(Tag::EPHEMERON);
        key.set_flags(Tag::KEY);
        let next = self.0.borrow_mut().insert(key, ephemeron);
        ephemeron.links().parents.set(Some([key, table]));
        ephemeron.links().next.set(next);
        if let Some(next) = next {
            next.links().previous.set(Some(ephemeron));
        }
    }

    /// Takes an ephemeron out of its table. The table's reference passes to the caller.
    pub(crate) fn unlink(&self, ephemeron: Object) {
        let [key, table] = ephemeron.ephemeron_parents();
        self.remove(ephemeron);
        // SAFETY: a table that is dropped unlinks its ephemerons.
        unsafe { entries_of(&table) }.borrow_mut().remove(&key);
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
        let keyed = std::iter::from_fn(|| self.keys.first(object));
        for ephemeron in own.into_iter().chain(keyed) {
            self.keys.unlink(ephemeron);
            // SAFETY: this is the table's reference.
            unsafe { self.release(ephemeron) };
        }
    }
}
