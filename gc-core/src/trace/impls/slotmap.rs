//! `Trace` for `slotmap`. A key from `new_key_type!` can derive it.

use crate::trace::{Depth, Facts, Held, Trace};
use slotmap::{DefaultKey, DenseSlotMap, Key, KeyData, SecondaryMap, SlotMap, SparseSecondaryMap};
use std::hash::BuildHasher;

macro_rules! slot_maps {
    ($($name:ident<K, V $(, $hasher:ident)?>),*) => {$(
        // SAFETY: reports each value once. Iterating makes a `K` of each slot, which the contract
        // of `Key` allows to do nothing but wrap it.
        unsafe impl<K: Key, V: Trace $(, $hasher: BuildHasher)?> Trace for $name<K, V $(, $hasher)?> {
            elements!(|map| (value: V) in map.values(); holes map.capacity() - map.len(); held Held::room_for::<(V, u32)>(map.capacity()));

            #[inline]
            fn trace_facts<Left: Depth>() -> Facts {
                Facts::container::<V, Left>() $(.and(Facts::untraced::<$hasher>()))?
            }
        }
    )*};
}

slot_maps!(SlotMap<K, V>, DenseSlotMap<K, V>, SecondaryMap<K, V>, SparseSecondaryMap<K, V, S>);
leaves!(for []: DefaultKey, KeyData);
