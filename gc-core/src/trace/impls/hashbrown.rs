//! `Trace` for `hashbrown`, with the global allocator.

use super::collections::BUCKETS_AT_ONCE;
use crate::trace::{Facts, Trace};
use hashbrown::{HashMap, HashSet, HashTable};

collection!(
    HashMap<K, V, S>, hasher S: |map| K in map.keys(), V in map.values();
    holes map.capacity() / BUCKETS_AT_ONCE
);
collection!(HashSet<T, S>, hasher S: |set| T in set.iter(); holes set.capacity() / BUCKETS_AT_ONCE);
collection!(HashTable<T>: |table| T in table.iter(); holes table.capacity() / BUCKETS_AT_ONCE);
