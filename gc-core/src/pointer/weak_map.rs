//! The map of ephemerons.
//!
//! Each operation allocates first and touches the table afterwards, and drops or clones values
//! only when the table is in order. A collection or a destructor can therefore use the same map
//! at any point where it can run.

use super::ephemeron::Tied;
use super::{Gc, GcLink};
use crate::collector::{Collector, EphemeronTable};
use crate::heap::Object;
use crate::trace::{Depth, Facts, MapVisitor, Trace, Tracer};
use std::cell::RefCell;
use std::fmt;
use std::marker::PhantomData;

/// A map whose entries last only as long as their keys are reachable from elsewhere.
///
/// Keys are compared by identity. An entry keeps its value alive while both the key and the map
/// are alive, and never keeps its key: a value may point at its own key, or at other keys. An
/// entry disappears when a collection finds its key dead.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, WeakMap, collect};
///
/// let notes = WeakMap::new();
/// let key = Gc::new(1);
/// notes.insert(&key, ("one", key.clone()));
/// assert_eq!(notes.get(&key).unwrap().0, "one");
/// assert!(notes.contains_key(&key) && notes.len() == 1);
///
/// drop(key);
/// collect();
/// assert!(notes.is_empty());
/// ```
#[repr(transparent)]
pub struct WeakMap<K: ?Sized, V> {
    /// Allocated by the first insertion. Its ephemerons are all `Entry<K, V>`.
    table: GcLink<EphemeronTable>,
    entries: PhantomData<(*mut K, *mut V)>,
}

/// Its value is taken when it is removed. Reports show this type's name, so it is no alias.
#[repr(transparent)]
struct Entry<K: ?Sized, V>(Tied<K, RefCell<Option<V>>>);

// SAFETY: it is what it wraps.
unsafe impl<K: ?Sized, V: Trace> Trace for Entry<K, V> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.0.trace(tracer);
    }

    fn __inspect(&self, tracer: &mut Tracer) {
        self.0.__inspect(tracer);
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        Tied::<K, V>::trace_facts::<D>()
    }
}

impl<K: ?Sized, V> WeakMap<K, V> {
    /// An empty map. It allocates nothing. [`WeakMap`] has an example.
    #[must_use]
    pub const fn new() -> Self {
        Self { table: GcLink::new(None), entries: PhantomData }
    }

    /// A map whose table died in a cycle reads as empty.
    fn live_table(&self) -> Option<Gc<EphemeronTable>> {
        self.table.get().filter(|table| Gc::try_deref(table).is_some())
    }

    fn entry(&self, key: Object) -> Option<Gc<Entry<K, V>>> {
        let entry = self.live_table()?.get(key)?;
        // SAFETY: the table holds it, and holds only entries of this type.
        Some(unsafe { Gc::from_uncounted(entry.value().cast()) })
    }

    /// The number of entries whose keys no collection has found dead yet.
    /// [`WeakMap`] has an example.
    #[must_use]
    pub fn len(&self) -> usize {
        self.live_table().map_or(0, |table| table.len())
    }

    /// Whether there are no entries. [`WeakMap`] has an example.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `key` has an entry. [`WeakMap`] has an example.
    #[must_use]
    pub fn contains_key(&self, key: &Gc<K>) -> bool {
        self.entry(Gc::object(key)).is_some()
    }

    /// A clone of the value for `key`. [`WeakMap`] has an example.
    #[must_use]
    pub fn get(&self, key: &Gc<K>) -> Option<V>
    where
        V: Clone,
    {
        self.get_with(key, V::clone)
    }

    /// Calls `read` with the value for `key`. If `read` removes or replaces that very entry, that
    /// call returns `None`, and the old value is left to the collector.
    ///
    /// ```
    /// # use deferred_gc::{Gc, WeakMap};
    /// let (map, key) = (WeakMap::new(), Gc::new(1));
    /// map.insert(&key, String::from("one"));
    /// assert_eq!(map.get_with(&key, String::len), Some(3));
    /// ```
    pub fn get_with<R>(&self, key: &Gc<K>, read: impl FnOnce(&V) -> R) -> Option<R> {
        self.entry(Gc::object(key))?.0.value.borrow().as_ref().map(read)
    }

    /// Removes the entry for `key`, and returns its value.
    ///
    /// ```
    /// # use deferred_gc::{Gc, WeakMap};
    /// let (map, key) = (WeakMap::new(), Gc::new(1));
    /// map.insert(&key, 'a');
    /// assert_eq!((map.remove(&key), map.remove(&key)), (Some('a'), None));
    /// ```
    pub fn remove(&self, key: &Gc<K>) -> Option<V> {
        let entry = self.unlink(Gc::object(key))?;
        entry.0.value.try_borrow_mut().ok()?.take()
    }

    /// Runs no user code.
    fn unlink(&self, key: Object) -> Option<Gc<Entry<K, V>>> {
        let entry = self.live_table()?.get(key)?;
        Collector::current().reclaimer.keys().unlink(entry);
        // SAFETY: it is an entry of this type, and the table's reference has passed to us.
        Some(unsafe { Gc::from_counted(entry.value().cast()) })
    }

    /// Removes every entry. The values are left to the collector.
    ///
    /// ```
    /// # use deferred_gc::{Gc, WeakMap};
    /// let (map, key) = (WeakMap::new(), Gc::new(1));
    /// map.insert(&key, 'a');
    /// map.clear();
    /// assert!(map.is_empty());
    /// ```
    pub fn clear(&self) {
        self.table.set(None);
    }

    /// The keys as they are now, in no particular order. The iterator keeps them alive.
    ///
    /// ```
    /// # use deferred_gc::{Gc, WeakMap};
    /// let (map, key) = (WeakMap::new(), Gc::new(1));
    /// map.insert(&key, 'a');
    /// assert!(map.keys().eq([key]));
    /// ```
    pub fn keys(&self) -> impl ExactSizeIterator<Item = Gc<K>> + use<K, V> {
        let entries = self.live_table().map(|table| table.ephemerons()).unwrap_or_default();
        // SAFETY: an entry in the table is alive, linked and of this type.
        let key_of =
            |entry: Object| unsafe { entry.value().cast::<Entry<K, V>>().as_ref().0.key() };
        entries.into_iter().filter_map(key_of).collect::<Vec<_>>().into_iter()
    }
}

impl<K: ?Sized + 'static, V: Trace + 'static> WeakMap<K, V> {
    /// Sets the value for `key`, and returns the one that it had. It allocates, and so may collect.
    ///
    /// If the key is dead, there is no entry and the value is left to the collector.
    /// [`WeakMap`] has an example.
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn insert(&self, key: &Gc<K>, value: V) -> Option<V> {
        let entry = Gc::new(Entry(Tied::new(key, RefCell::new(Some(value)))));
        if self.live_table().is_none() {
            let table = Gc::default();
            // A destructor may have inserted meanwhile.
            self.table.set(self.live_table().or(Some(table)));
        }
        let (table, key) = (self.live_table()?, Gc::object(key));
        // SAFETY: the caller has lent a pointer to it.
        if !unsafe { key.touch() } {
            return None;
        }
        let replaced = self.unlink(key);
        // SAFETY: all three are alive, the entry is new, and its reference passes on.
        unsafe {
            let entry = Object::from_value(Gc::into_counted(entry));
            Collector::current().reclaimer.keys().link(entry, key, Some(Gc::object(&table)));
        }
        replaced?.0.value.try_borrow_mut().ok()?.take()
    }
}

// SAFETY: it is a `GcLink`, with the same layout.
unsafe impl<K: ?Sized, V> Trace for WeakMap<K, V> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.table.trace(tracer);
    }

    #[inline(always)]
    fn __rc_map<M: MapVisitor>(map: &mut M, offset: usize) {
        map.pointer(offset);
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::POINTER
    }
}

impl<K: ?Sized, V> Default for WeakMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: ?Sized, V> fmt::Debug for WeakMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WeakMap").field("len", &self.len()).finish_non_exhaustive()
    }
}
