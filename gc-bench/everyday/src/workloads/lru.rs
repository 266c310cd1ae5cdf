//! A cache that evicts what was used longest ago. About half of the look-ups miss.

use std::cell::RefCell;
use std::collections::HashMap;
use std::mem;

use deferred_gc::Trace;

use super::{Ptr, Weak};
use crate::workload::{Checksum, Size, phrase, seeded_random, weigh};

const CAPACITY: usize = 4096;

type Link = Ptr<RefCell<Entry>>;

#[derive(Trace)]
struct Entry {
    key: usize,
    value: String,
    newer: Weak<RefCell<Entry>>,
    older: Option<Link>,
}

#[derive(Default)]
struct Cache {
    entries: HashMap<usize, Link>,
    newest: Option<Link>,
    oldest: Weak<RefCell<Entry>>,
}

impl Cache {
    fn get(&mut self, key: usize) -> Option<Link> {
        let entry = self.entries.get(&key)?.clone();
        self.unlink(&entry);
        self.push(entry.clone());
        Some(entry)
    }

    fn insert(&mut self, key: usize, value: String) {
        if self.entries.len() == CAPACITY {
            self.evict();
        }
        let entry =
            Ptr::new(RefCell::new(Entry { key, value, newer: Weak::default(), older: None }));
        self.entries.insert(key, entry.clone());
        self.push(entry);
    }

    fn evict(&mut self) {
        let entry = self.oldest.upgrade().expect("the cache is not empty");
        self.unlink(&entry);
        self.entries.remove(&entry.borrow().key);
    }

    fn unlink(&mut self, entry: &Link) {
        let mut entry = entry.borrow_mut();
        let (newer, older) = (mem::take(&mut entry.newer), entry.older.take());
        let upgraded = newer.upgrade();
        match &older {
            Some(older) => older.borrow_mut().newer = newer,
            None => self.oldest = newer,
        }
        match upgraded {
            Some(newer) => newer.borrow_mut().older = older,
            None => self.newest = older,
        }
    }

    fn push(&mut self, entry: Link) {
        match &self.newest {
            Some(newest) => newest.borrow_mut().newer = Ptr::downgrade(&entry),
            None => self.oldest = Ptr::downgrade(&entry),
        }
        entry.borrow_mut().older = self.newest.take();
        self.newest = Some(entry);
    }
}

/// `Rc` would drop the list recursively.
impl Drop for Cache {
    fn drop(&mut self) {
        while !self.entries.is_empty() {
            self.evict();
        }
    }
}

pub fn run(size: Size) -> u64 {
    let (mut random, mut checksum) = (seeded_random(), Checksum::default());
    let mut cache = Cache::default();
    for _ in 0..size.of(1_000_000) {
        let key = random.usize(..2 * CAPACITY);
        match cache.get(key) {
            Some(entry) => checksum.add(weigh(&entry.borrow().value)),
            None => cache.insert(key, phrase(&mut random).into()),
        }
    }
    checksum.0
}
