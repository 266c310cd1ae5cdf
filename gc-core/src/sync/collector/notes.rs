//! A note of each object that is allocated while a leak assertion runs, kept until it is destroyed.

use crate::sync::heap::{Kind, Object};
use crate::sync::primitives::{Mutex, global, lock};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The notebooks that are open. It changes under the lock.
static OPEN: AtomicUsize = AtomicUsize::new(0);

struct Note {
    serial: u64,
    thread: usize,
    kind: Kind,
    bytes: usize,
}

pub(super) struct Notes {
    by_object: FxHashMap<Object, Note>,
    made: u64,
}

global! {
    pub(super) static NOTES: Mutex<Notes> =
        Mutex::new(Notes { by_object: FxHashMap::with_hasher(FxBuildHasher), made: 0 });
}

#[inline(always)]
pub(super) fn are_wanted() -> bool {
    OPEN.load(Relaxed) > 0
}

/// `thread` is a number that no other running thread has.
pub(super) fn add(object: Object, bytes: usize, thread: usize) {
    let mut notes = lock(&NOTES);
    if are_wanted() {
        let note = Note { serial: notes.made, thread, kind: object.label().kind(), bytes };
        notes.by_object.insert(object, note);
        notes.made += 1;
    }
}

pub(super) fn remove(object: Object) {
    lock(&NOTES).by_object.remove(&object);
}

/// Knows which objects were allocated since it was opened, and have not been destroyed.
pub(in crate::sync) struct Notebook {
    first: u64,
    thread: Option<usize>,
}

impl Notebook {
    /// For the objects of one thread, or of all.
    pub(in crate::sync) fn open(thread: Option<usize>) -> Self {
        let notes = lock(&NOTES);
        OPEN.fetch_add(1, Relaxed);
        Self { first: notes.made, thread }
    }

    /// The kind of each, and the bytes of its cell.
    pub(in crate::sync) fn survivors(&self) -> Vec<(Kind, usize)> {
        let is_wanted = |note: &&Note| {
            note.serial >= self.first && self.thread.is_none_or(|thread| thread == note.thread)
        };
        lock(&NOTES).by_object.values().filter(is_wanted).map(|it| (it.kind, it.bytes)).collect()
    }
}

impl Drop for Notebook {
    fn drop(&mut self) {
        let mut notes = lock(&NOTES);
        if OPEN.fetch_sub(1, Relaxed) == 1 {
            notes.by_object = FxHashMap::default();
        }
    }
}
