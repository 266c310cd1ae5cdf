//! `Trace` for `indexmap`.

use crate::trace::{Facts, Trace};
use indexmap::{IndexMap, IndexSet};

collection!(IndexMap<K, V, S>, hasher S: |map| K in map.keys(), V in map.values());
collection!(IndexSet<T, S>, hasher S: |set| T in set.iter());
