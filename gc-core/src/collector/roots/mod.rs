//! The objects that uncounted pointers keep: what the scan finds, and what it cannot cover.

mod scan;

pub(super) use scan::Scan;
pub(crate) use scan::Sighting;

use crate::heap::{LISTED, Object};
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::cell::RefCell;

/// Protecting an object, and finding it on the list again, costs as much as scanning so many words.
const WORDS_PER_FOUND: usize = 16;

/// Each entry holds a reference.
pub(crate) struct Roots {
    /// What the running step's scan found.
    found_on_stack: RefCell<Vec<Object>>,
    /// The objects of plain pointers that no scan could find.
    kept_until_exit: RefCell<FxHashSet<Object>>,
}

/// The result of [`Roots::protect`].
pub(super) struct Protected {
    pub(super) found: usize,
    /// How many of them had no count.
    pub(super) listed: usize,
    /// The cost, in words.
    pub(super) scanned: usize,
    /// Whether there was memory for them all. Only plain pointers can need more than is reserved.
    pub(super) is_complete: bool,
}

impl Protected {
    pub(super) const NOTHING: Self = Self { found: 0, listed: 0, scanned: 0, is_complete: true };
}

impl Roots {
    pub(super) const fn new() -> Self {
        Self {
            found_on_stack: RefCell::new(Vec::new()),
            kept_until_exit: RefCell::new(FxHashSet::with_hasher(FxBuildHasher)),
        }
    }

    /// Returns whether there is room to protect the objects of so many slots.
    pub(super) fn reserve(&self, slots: usize) -> bool {
        self.found_on_stack.borrow_mut().try_reserve(slots).is_ok()
    }

    /// Counts what uncounted pointers refer to, so that the rest of a step can trust counts.
    pub(super) fn protect(&self, scan: Scan<'_>) -> Protected {
        let (mut found, mut is_complete) = (self.found_on_stack.borrow_mut(), true);
        let mut listed = 0;
        let words = scan.run(|object, _| {
            is_complete = is_complete && found.try_reserve(1).is_ok();
            if is_complete {
                listed += usize::from(object.count_field() == LISTED);
                object.increment();
                found.push(object);
            }
        });
        Protected {
            found: found.len(),
            listed,
            scanned: words + found.len() * WORDS_PER_FOUND,
            is_complete,
        }
    }

    /// Hands each reference that [`Self::protect`] made to `release`.
    pub(super) fn unprotect(&self, release: impl FnMut(Object)) {
        self.found_on_stack.borrow_mut().drain(..).for_each(release);
    }

    /// The objects that the running step has counted for its scan, once for each count.
    pub(crate) fn protected(&self) -> Vec<Object> {
        self.found_on_stack.borrow().clone()
    }

    /// Gives the object a reference that lasts as long as the thread, unless it has one already.
    #[cold]
    pub(crate) fn keep_until_exit(&self, object: Object) {
        if self.kept_until_exit.borrow_mut().insert(object) {
            object.increment();
        }
    }

    pub(crate) fn kept_until_exit(&self) -> Vec<Object> {
        self.kept_until_exit.borrow().iter().copied().collect()
    }

    /// Hands each reference that [`Self::keep_until_exit`] made to `release`.
    pub(super) fn stop_keeping(&self, release: impl FnMut(Object)) {
        self.kept_until_exit.take().into_iter().for_each(release);
    }

    /// Outside a step, frees the room that slots have reserved. No slot may be uncounted later.
    pub(super) fn shrink(&self) {
        self.found_on_stack.take();
    }
}
