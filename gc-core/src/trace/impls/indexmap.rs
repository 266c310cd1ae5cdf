//! `Trace` for `indexmap`.

use crate::trace::{Facts, Held, Trace};
use indexmap::{IndexMap, IndexSet};

/// Each entry has a hash, and an index in the table.
type Entry<T> = (T, [usize; 2]);

collection!(
    IndexMap<K, V, S>, hasher S: |map| (key: K, value: V) in map.iter();
    held Held::room_for::<Entry<(K, V)>>(map.capacity())
);
collection!(
    IndexSet<T, S>, hasher S: |set| (element: T) in set.iter();
    held Held::room_for::<Entry<T>>(set.capacity())
);
