//! A value that lives no longer than its key.

use super::Gc;
use crate::collector::{Collector, EphemeronLinks};
use crate::heap::{Object, Tag};
use crate::trace::{Depth, Facts, MapVisitor, Trace, Tracer, enter_field, leave_field};
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

/// The object behind an [`Ephemeron`], or behind an entry of a weak map.
#[repr(C)]
pub(super) struct Tied<K: ?Sized, V> {
    links: EphemeronLinks,
    /// Valid while the entry is linked.
    key: NonNull<K>,
    pub(super) value: V,
}

impl<K: ?Sized, V> Tied<K, V> {
    pub(super) fn new(key: &Gc<K>, value: V) -> Self {
        Self { links: EphemeronLinks::default(), key: Gc::value(key), value }
    }

    /// # Safety
    /// The entry is linked.
    #[inline]
    pub(super) unsafe fn key(&self) -> Option<Gc<K>> {
        let key = self.key;
        // SAFETY: a key unlinks its entries when it dies.
        unsafe { Object::from_value(key).admits_upgrade().then(|| Gc::from_uncounted(key)) }
    }
}

// SAFETY: reports the value, which it owns. The key is not counted.
unsafe impl<K: ?Sized, V: Trace> Trace for Tied<K, V> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.value.trace(tracer);
    }

    fn __inspect(&self, tracer: &mut Tracer) {
        enter_field(tracer, "value");
        self.value.__inspect(tracer);
        leave_field(tracer);
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::POINTER.and(V::trace_facts::<D>())
    }
}

/// A value that is kept only as long as its key is reachable from elsewhere: one entry of a
/// [`WeakMap`](super::WeakMap), without the map.
///
/// It is a one-word pointer to one object, which its clones share. The value may point at the key,
/// and is destroyed with the key or with the last clone.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Ephemeron, Gc, collect};
///
/// let key = Gc::new(1);
/// let note = Ephemeron::new(&key, "one");
/// assert!(note.has_key() && note.ptr_eq(&note.clone()));
/// assert_eq!(note.value_ref().unwrap().len(), 3);
/// assert_eq!(note.value_with(|text| text.len()), Some(3));
/// assert_eq!((note.key(), note.value()), (Some(key), Some("one")));
/// collect();
/// assert_eq!((note.key(), note.value()), (None, None));
/// ```
#[repr(transparent)]
pub struct Ephemeron<K: ?Sized, V> {
    /// It is a `Tied<K, V>`, which is dead some time after its key.
    entry: Gc<()>,
    types: PhantomData<(*mut K, *mut V)>,
}

impl<K: ?Sized + 'static, V: Trace + 'static> Ephemeron<K, V> {
    /// Ties `value` to `key`. It allocates, and so may collect. [`Ephemeron`] has an example.
    #[must_use]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn new(key: &Gc<K>, value: V) -> Self {
        let (entry, key) = (Gc::new(Tied::new(key, value)), Gc::object(key));
        // SAFETY: the reference passes on, and the pointer is cast back before it is followed.
        let entry = unsafe { Gc::from_counted(Gc::into_counted(entry).cast()) };
        // SAFETY: the caller has lent a pointer to it.
        if unsafe { key.touch() } {
            // SAFETY: both are alive, and the entry is new.
            unsafe { Collector::current().reclaimer.keys().link(Gc::object(&entry), key, None) };
        }
        Self { entry, types: PhantomData }
    }
}

impl<K: ?Sized, V> Ephemeron<K, V> {
    /// Whether no collection has found the key dead yet. [`Ephemeron`] has an example.
    #[inline]
    #[must_use]
    pub fn has_key(&self) -> bool {
        Gc::object(&self.entry).tag().has(Tag::EPHEMERON)
    }

    /// The key, unless a collection has found it dead. [`Ephemeron`] has an example.
    #[inline]
    #[must_use]
    pub fn key(&self) -> Option<Gc<K>> {
        self.value_ref().map(|value| value.key)
    }

    /// Borrows the value, unless a collection has found the key dead. The key stays alive meanwhile.
    /// [`Ephemeron`] has an example.
    #[inline]
    #[must_use]
    pub fn value_ref(&self) -> Option<EphemeronRef<'_, K, V>> {
        let entry = Gc::value(&self.entry).cast::<Tied<K, V>>();
        // SAFETY: an entry that is linked is alive. It stays so while it and its key are counted.
        unsafe {
            let key = self.has_key().then(|| entry.as_ref().key())??;
            Some(EphemeronRef { key, value: NonNull::from(&entry.as_ref().value), of: PhantomData })
        }
    }

    /// A clone of the value, unless a collection has found the key dead.
    /// [`Ephemeron`] has an example.
    #[must_use]
    pub fn value(&self) -> Option<V>
    where
        V: Clone,
    {
        self.value_with(V::clone)
    }

    /// Calls `read` with the value, unless a collection has found the key dead.
    /// [`Ephemeron`] has an example.
    pub fn value_with<R>(&self, read: impl FnOnce(&V) -> R) -> Option<R> {
        self.value_ref().map(|value| read(&value))
    }

    /// Whether one is a clone of the other. [`Ephemeron`] has an example.
    #[inline]
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        Gc::ptr_eq(&self.entry, &other.entry)
    }
}

impl<K: ?Sized, V> Clone for Ephemeron<K, V> {
    #[inline]
    fn clone(&self) -> Self {
        Self { entry: self.entry.clone(), types: PhantomData }
    }
}

impl<K: ?Sized, V> fmt::Debug for Ephemeron<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ephemeron").field("has_key", &self.has_key()).finish_non_exhaustive()
    }
}

// SAFETY: it is a one-word `Gc`, with the same layout.
unsafe impl<K: ?Sized, V> Trace for Ephemeron<K, V> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.entry.trace(tracer);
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

/// The value of an [`Ephemeron`], which has an example. It keeps the key alive.
pub struct EphemeronRef<'a, K: ?Sized, V> {
    key: Gc<K>,
    /// Not a reference, which would have to stay valid in a function that has dropped the key.
    value: NonNull<V>,
    of: PhantomData<&'a V>,
}

impl<K: ?Sized, V> Deref for EphemeronRef<'_, K, V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        // SAFETY: the ephemeron is borrowed, and the key is counted.
        unsafe { self.value.as_ref() }
    }
}

impl<K: ?Sized, V: fmt::Debug> fmt::Debug for EphemeronRef<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        V::fmt(self, f)
    }
}
