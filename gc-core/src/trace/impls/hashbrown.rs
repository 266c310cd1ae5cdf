//! `Trace` for `hashbrown`, with the global allocator.

use crate::trace::{Facts, Trace};
use hashbrown::{HashMap, HashSet, HashTable};

collection!(HashMap<K, V, S>, hasher S: |map| K in map.keys(), V in map.values());
collection!(HashSet<T, S>, hasher S: |set| T in set.iter());
collection!(HashTable<T>: |table| T in table.iter());
