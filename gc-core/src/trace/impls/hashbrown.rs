//! `Trace` for `hashbrown`, with the global allocator.

use crate::trace::{Facts, Held, Trace};
use hashbrown::{HashMap, HashSet, HashTable};

hash_table!(HashMap<K, V, S>, hasher S: key: K, value: V);
hash_table!(HashSet<T, S>, hasher S: element: T);
hash_table!(HashTable<T>: element: T);
