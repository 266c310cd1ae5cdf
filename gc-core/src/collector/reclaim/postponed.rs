//! The objects whose finalizers and destructors wait for a safe point.

use super::Reclaimer;
use crate::heap::{ONE_REFERENCE, Object, Tag};
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

/// Each entry holds a reference. Finalizers of cycles wait in their own queue.
pub(super) struct Postponed {
    is_on: Cell<bool>,
    /// Members of dead cycles, marked dead and not yet dropped, in the order in which they are to be.
    dead: RefCell<VecDeque<Object>>,
    /// Objects whose counts had reached zero. A weak pointer may still revive them.
    unreferenced: RefCell<VecDeque<Object>>,
}

impl Postponed {
    pub(super) const fn new() -> Self {
        Self {
            is_on: Cell::new(false),
            dead: RefCell::new(VecDeque::new()),
            unreferenced: RefCell::new(VecDeque::new()),
        }
    }

    #[inline]
    pub(super) fn is_on(&self) -> bool {
        self.is_on.get()
    }

    /// Whether an object that has left the zero-count list with this tag has to wait.
    #[inline]
    pub(super) fn holds_back(&self, tag: Tag) -> bool {
        self.is_on()
            && (tag.has(Tag::FINALIZE) || tag & (Tag::USER_DROP | Tag::DEAD) == Tag::USER_DROP)
    }

    /// For an object that has just left the zero-count list.
    #[cold]
    pub(super) fn add_unreferenced(&self, object: Object) {
        object.set_count_field(ONE_REFERENCE);
        self.unreferenced.borrow_mut().push_back(object);
    }

    /// For an object that has just left the teardown queue.
    #[cold]
    pub(super) fn add_dead(&self, object: Object) {
        self.dead.borrow_mut().push_back(object);
    }

    /// The next, if this is a safe point. Its reference passes to the caller.
    pub(super) fn take_dead(&self) -> Option<Object> {
        if self.is_on() { None } else { self.dead.borrow_mut().pop_front() }
    }

    /// As for [`Self::take_dead`]. The zero-count list turns their order round again.
    pub(super) fn take_unreferenced(&self) -> Option<Object> {
        if self.is_on() { None } else { self.unreferenced.borrow_mut().pop_back() }
    }

    pub(super) fn dead(&self) -> Vec<Object> {
        self.dead.borrow().clone().into()
    }

    pub(super) fn unreferenced(&self) -> Vec<Object> {
        self.unreferenced.borrow().clone().into()
    }

    pub(super) fn shrink(&self) {
        for list in [&self.dead, &self.unreferenced] {
            if list.borrow().is_empty() {
                list.take();
            }
        }
    }
}

impl Reclaimer {
    /// While it is off, a drain takes up what has been postponed.
    #[inline]
    pub(in crate::collector) fn set_postponing(&self, is_on: bool) {
        if self.postponed.is_on.replace(is_on) && !is_on && self.postponed_count() > 0 {
            self.queues.note_pending();
        }
    }

    /// How many objects wait for a safe point.
    #[inline]
    pub(in crate::collector) fn postponed_count(&self) -> usize {
        let Postponed { dead, unreferenced, .. } = &self.postponed;
        dead.borrow().len() + unreferenced.borrow().len() + self.queues.finalizer_count()
    }
}
