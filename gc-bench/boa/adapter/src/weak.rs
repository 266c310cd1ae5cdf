//! Weak pointers, ephemerons and weak maps.

use crate::pointer::{Gc, GcBox};
use crate::trace::{Trace, traced};
use std::fmt;

/// A pointer that does not keep its value alive.
pub struct WeakGc<T: Trace + ?Sized + 'static>(deferred_gc::Weak<GcBox<T>>);

impl<T: Trace + ?Sized> WeakGc<T> {
    /// A weak pointer to the same object.
    #[inline]
    pub fn new(target: &Gc<T>) -> Self {
        Self(deferred_gc::Gc::downgrade(&target.0))
    }

    /// A counted pointer, unless the value is dead.
    #[inline]
    pub fn upgrade(&self) -> Option<Gc<T>> {
        self.0.upgrade().map(Gc)
    }

    /// Whether the value is alive.
    pub fn is_upgradable(&self) -> bool {
        self.upgrade().is_some()
    }
}

impl<T: Trace + ?Sized> Clone for WeakGc<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Trace + ?Sized> PartialEq for WeakGc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0) && self.is_upgradable()
    }
}

/// A value that lives only while its key does. It has an object of its own, to be finalized.
pub struct Ephemeron<K: Trace + ?Sized + 'static, V: Trace + 'static>(
    deferred_gc::Ephemeron<GcBox<K>, deferred_gc::Gc<GcBox<V>>>,
);

impl<K: Trace + ?Sized, V: Trace> Ephemeron<K, V> {
    /// Ties `value` to `key`.
    pub fn new(key: &Gc<K>, value: V) -> Self {
        Self(deferred_gc::Ephemeron::new(&key.0, Gc::new(value).0))
    }

    /// The key, unless it is dead.
    pub fn key(&self) -> Option<Gc<K>> {
        self.0.key().map(Gc)
    }

    /// The value, unless the key is dead.
    pub fn value(&self) -> Option<Gc<V>> {
        self.0.value().map(Gc)
    }

    /// Whether the key is alive.
    pub fn has_value(&self) -> bool {
        self.0.has_key()
    }
}

/// A map whose entries last only as long as their keys. Its values are not finalized.
pub struct WeakMap<K: Trace + ?Sized + 'static, V: Trace + 'static>(
    deferred_gc::WeakMap<GcBox<K>, GcBox<V>>,
);

/// A copy of the value of an entry.
pub struct Entry<V>(V);

impl<V> Entry<V> {
    /// The value.
    pub fn value(&self) -> Option<&V> {
        Some(&self.0)
    }
}

impl<K: Trace + ?Sized, V: Trace> WeakMap<K, V> {
    /// An empty map.
    #[expect(clippy::new_without_default, reason = "the engine does not use one")]
    pub fn new() -> Self {
        Self(deferred_gc::WeakMap::new())
    }

    /// Sets the value for `key`.
    pub fn insert(&mut self, key: &Gc<K>, value: V) {
        self.0.insert(&key.0, GcBox::new(value));
    }

    /// Removes the entry for `key`, and returns whether there was one.
    pub fn remove(&mut self, key: &Gc<K>) -> bool {
        self.0.remove(&key.0).is_some()
    }

    /// Whether `key` has an entry.
    pub fn contains_key(&self, key: &Gc<K>) -> bool {
        self.0.contains_key(&key.0)
    }

    /// The entry for `key`.
    pub fn get(&self, key: &Gc<K>) -> Option<Entry<V>>
    where
        V: Clone,
    {
        self.0.get_with(&key.0, |value| Entry(value.get().clone()))
    }
}

macro_rules! handles {
    ($($name:ident<K $(, $value:ident)?>),*) => {$(
        traced!(
            [K: Trace + ?Sized $(, $value: Trace)?] $name<K $(, $value)?>:
            |handle, tracer| deferred_gc::Trace::trace(&handle.0, tracer)
        );

        impl<K: Trace + ?Sized $(, $value: Trace)?> fmt::Debug for $name<K $(, $value)?> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

handles!(WeakGc<K>, Ephemeron<K, V>, WeakMap<K, V>);
