//! The end of an object: finalizer, death, destructor. Every call into user code is made here,
//! behind a catch, so that a step always runs to its end.

use super::budget::Budget;
use super::{Collector, Panics};
use crate::heap::{Amount, Heap, Object, Tag, work_list};
use crate::trace::Tracer;
use std::cell::{Cell, RefCell};

/// Work that comes before anything else that a step does. Each entry holds a reference.
pub(super) struct Teardown {
    to_finalize: RefCell<Vec<Object>>,
    /// Members of dead cycles, marked dead and not yet dropped.
    doomed: RefCell<Vec<Object>>,
    is_pending: Cell<bool>,
    /// Changes whenever something happened that a backup pass could not foresee.
    pub(super) surprises: Cell<usize>,
    pub(super) panics: Panics,
}

impl Teardown {
    pub(super) const fn new() -> Self {
        Self {
            to_finalize: RefCell::new(Vec::new()),
            doomed: RefCell::new(Vec::new()),
            is_pending: Cell::new(false),
            surprises: Cell::new(0),
            panics: Panics::new(),
        }
    }

    #[inline]
    pub(super) fn is_pending(&self) -> bool {
        self.is_pending.get()
    }

    #[inline]
    pub(super) fn note_surprise(&self) {
        self.surprises.set(self.surprises.get().wrapping_add(1));
    }

    /// Gives back the queues' memory if they are empty.
    pub(super) fn shrink(&self) {
        if !self.is_pending() {
            self.to_finalize.take();
            self.doomed.take();
        }
    }
}

impl Collector {
    /// Queues the finalizers that have yet to run, unless the queue overflows.
    pub(super) fn queue_finalizers(&self, objects: &[Object]) {
        let mut queue = self.teardown.to_finalize.borrow_mut();
        for &object in objects.iter().rev().filter(|object| object.tag().has(Tag::FINALIZE)) {
            if !work_list::reserve(&mut queue, 1) {
                return;
            }
            object.clear_flags(Tag::FINALIZE);
            object.increment();
            queue.push(object);
            self.teardown.is_pending.set(true);
        }
    }

    /// From here on the object cannot be dereferenced, upgraded to or used as a key.
    #[inline]
    pub(crate) fn mark_dead(&self, object: Object) {
        object.set_flags(Tag::DEAD);
        self.count_death(object);
        if object.tag().has(Tag::KEY | Tag::EPHEMERON) {
            self.unlink_ephemerons_of(object);
        }
    }

    #[inline]
    pub(crate) fn count_death(&self, object: Object) {
        self.count_deaths(Amount::of(1, object.block().cell_size()));
    }

    #[inline]
    pub(super) fn count_deaths(&self, amount: Amount) {
        self.died.set(self.died.get().plus(amount));
    }

    /// Marks the members of a dead cycle dead, and queues their destructors. Does nothing, and
    /// returns `false`, if the queue overflows.
    ///
    /// # Safety
    /// The members are alive and distinct, and nothing outside them can reach them.
    pub(super) unsafe fn doom(&self, members: &[Object]) -> bool {
        if !work_list::reserve(&mut self.teardown.doomed.borrow_mut(), members.len()) {
            return false;
        }
        for &member in members {
            member.increment();
            self.mark_dead(member);
        }
        self.teardown.doomed.borrow_mut().extend(members.iter().rev());
        self.teardown.is_pending.set(true);
        true
    }

    /// Runs queued finalizers, then queued destructors.
    pub(super) fn tear_down(&self, budget: &mut Budget) {
        let pop = |queue: &RefCell<Vec<Object>>| queue.borrow_mut().pop();
        while !self.is_held_off() && budget.proceed() {
            let object = if let Some(object) = pop(&self.teardown.to_finalize) {
                self.finalize(object, budget);
                object
            } else if let Some(object) = pop(&self.teardown.doomed) {
                // SAFETY: `doom` queued it once, and it has been unreachable since.
                unsafe { self.drop_value(object, budget) };
                object
            } else {
                return self.teardown.is_pending.set(false);
            };
            // SAFETY: this is the queue's reference.
            unsafe { object.release() };
        }
    }

    /// The caller holds a reference to the object.
    pub(super) fn finalize(&self, object: Object, budget: &mut Budget) {
        budget.spend_on_destructor();
        self.teardown.note_surprise();
        if let Some(finalizer) = (object.descriptor().finalizer)() {
            // SAFETY: the caller's reference keeps the object alive, and the type is its own.
            self.teardown.panics.catch(|| unsafe { finalizer(object.value()) });
        }
    }

    /// # Safety
    /// The object is marked dead, its value is whole, and nothing borrows the value.
    #[inline]
    pub(super) unsafe fn drop_value(&self, object: Object, budget: &mut Budget) {
        budget.spend_on_destructor();
        if object.tag().has(Tag::USER_DROP) {
            self.teardown.note_surprise();
        }
        // SAFETY: by the caller's promise.
        self.teardown.panics.catch(|| unsafe { (object.descriptor().drop_value)(object) });
        if self.config.get().stress {
            // SAFETY: the value has just been destroyed.
            unsafe { Heap::poison(object) };
        }
    }

    /// Appends the objects that a live object refers to, the ephemerons it is the key of included.
    #[inline(always)]
    pub(super) fn trace_object(&self, object: Object, tracer: &mut Tracer) {
        assert!(!object.is_dead());
        if object.tag().has(Tag::KEY) {
            self.keys.report_ephemerons(object, tracer);
        }
        // SAFETY: the object is not dead, so its value is whole.
        if !self.teardown.panics.catch(|| unsafe { (object.descriptor().trace)(object, tracer) }) {
            tracer.interrupt();
        }
    }
}
