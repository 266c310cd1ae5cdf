//! A hash map in parts of bounded size, so that growing it is never a long pause.
//!
//! It is linear hashing: each new part takes half the keys of one older part.

use rustc_hash::{FxBuildHasher, FxHashMap};
use std::collections::TryReserveError;
use std::hash::{BuildHasher, Hash};

/// The mean number of entries at which a part is added.
const PER_PART: usize = 1024;

pub(super) struct SplitMap<K, V> {
    first: FxHashMap<K, V>,
    rest: Vec<FxHashMap<K, V>>,
    len: usize,
}

/// The number of a key's part, if there are so many.
fn place_of(key: impl Hash, parts: usize) -> usize {
    // Mixed again, as the maps go by the same hash, and addresses come at regular steps.
    let hash = FxBuildHasher.hash_one(key);
    let bits = (hash.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize;
    let round = parts.next_power_of_two();
    if bits % round < parts { bits % round } else { bits % (round / 2) }
}

impl<K, V> Default for SplitMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, V> SplitMap<K, V> {
    pub(super) const fn new() -> Self {
        Self { first: FxHashMap::with_hasher(FxBuildHasher), rest: Vec::new(), len: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        self.first.iter().chain(self.rest.iter().flatten())
    }

    fn part(&mut self, place: usize) -> &mut FxHashMap<K, V> {
        self.rest.get_mut(place.wrapping_sub(1)).unwrap_or(&mut self.first)
    }
}

impl<K: Copy + Eq + Hash, V> SplitMap<K, V> {
    #[inline]
    fn part_for(&mut self, key: K) -> &mut FxHashMap<K, V> {
        if self.rest.is_empty() {
            return &mut self.first;
        }
        self.part(place_of(key, self.rest.len() + 1))
    }

    #[inline]
    pub(super) fn get_mut(&mut self, key: K) -> Option<&mut V> {
        self.part_for(key).get_mut(&key)
    }

    #[inline]
    pub(super) fn remove(&mut self, key: K) -> Option<V> {
        self.part_for(key).remove(&key).inspect(|_| self.len -= 1)
    }

    #[inline]
    pub(super) fn try_insert(&mut self, key: K, value: V) -> Result<(), TryReserveError> {
        if self.len / PER_PART > self.rest.len() {
            self.add_part()?;
        }
        let part = self.part_for(key);
        part.try_reserve(1)?;
        self.len += usize::from(part.insert(key, value).is_none());
        Ok(())
    }

    #[cold]
    fn add_part(&mut self) -> Result<(), TryReserveError> {
        self.rest.try_reserve(1)?;
        let (place, mut new) = (self.rest.len() + 1, FxHashMap::default());
        let source = self.part(place - (1 << place.ilog2()));
        let moves = |key: &K| place_of(key, place + 1) == place;
        new.try_reserve(source.keys().filter(|key| moves(key)).count())?;
        source.extract_if(|key, _| moves(key)).for_each(|(key, value)| _ = new.insert(key, value));
        self.rest.push(new);
        Ok(())
    }
}

#[test]
fn it_finds_every_key_as_it_grows_and_no_part_is_large() {
    let (mut map, keys) = (SplitMap::new(), (0..50_000_usize).map(|number| number * 96 * 64));
    keys.clone().for_each(|key| map.try_insert(key, !key).unwrap());
    assert_eq!((map.len(), map.iter().count()), (50_000, 50_000));
    assert!(map.rest.iter().chain([&map.first]).all(|part| part.len() < 3 * PER_PART));
    assert!(
        keys.into_iter().all(|key| map.remove(key) == Some(!key) && map.get_mut(key).is_none())
    );
    assert_eq!(map.len(), 0);
}
