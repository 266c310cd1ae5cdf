//! The end of an object: finalizer, death, destructor. Every call into user code is made here,
//! behind a catch, so that a step always runs to its end.

use super::Collector;
use super::budget::Budget;
use crate::heap::{Amount, Heap, Object, Tag};
use crate::trace::Tracer;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Work that comes before anything else that a step does. Each entry holds a reference.
pub(super) struct Teardown {
    to_finalize: RefCell<Vec<Object>>,
    /// Members of dead cycles, marked dead and not yet dropped.
    doomed: RefCell<Vec<Object>>,
    is_pending: Cell<bool>,
    /// Changes whenever something happened that a backup pass could not foresee.
    pub(super) surprises: Cell<usize>,
    panics: RefCell<Vec<Box<dyn Any + Send>>>,
}

impl Teardown {
    pub(super) const fn new() -> Self {
        Self {
            to_finalize: RefCell::new(Vec::new()),
            doomed: RefCell::new(Vec::new()),
            is_pending: Cell::new(false),
            surprises: Cell::new(0),
            panics: RefCell::new(Vec::new()),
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

    /// Runs user code, and keeps its panic for the end of the step.
    #[inline(always)]
    pub(super) fn catch(&self, user_code: impl FnOnce()) -> bool {
        catch_unwind(AssertUnwindSafe(user_code)).map_err(|panic| self.keep(panic)).is_ok()
    }

    #[cold]
    fn keep(&self, panic: Box<dyn Any + Send>) {
        self.panics.borrow_mut().push(panic);
    }

    /// Continues the first panic that the step caught, unless that would abort the process.
    /// The panic hook has already reported every one of them.
    #[inline]
    pub(super) fn resume_panic(&self) {
        if !self.panics.borrow().is_empty() {
            let mut panics = self.panics.take().into_iter();
            let first = if std::thread::panicking() { None } else { panics.next() };
            panics.for_each(discard_panic);
            if let Some(first) = first {
                resume_unwind(first);
            }
        }
    }
}

/// A payload is user code too, and can panic when it is dropped.
pub(super) fn discard_panic(panic: Box<dyn Any + Send>) {
    std::mem::forget(catch_unwind(AssertUnwindSafe(|| drop(panic))));
}

impl Collector {
    pub(super) fn queue_finalizer(&self, object: Object) {
        object.clear_flags(Tag::FINALIZE);
        object.increment();
        self.teardown.to_finalize.borrow_mut().push(object);
        self.teardown.is_pending.set(true);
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
        self.died.set(self.died.get().plus(Amount::of(1, object.block().cell_size())));
    }

    /// Marks the members of a dead cycle dead, and queues their destructors.
    ///
    /// # Safety
    /// The members are alive and distinct, and nothing outside them can reach them.
    pub(super) unsafe fn doom(&self, members: &[Object]) {
        for &member in members {
            member.increment();
            self.mark_dead(member);
        }
        self.teardown.doomed.borrow_mut().extend(members.iter().rev());
        self.teardown.is_pending.set(true);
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

    fn finalize(&self, object: Object, budget: &mut Budget) {
        budget.spend_on_destructor();
        self.teardown.note_surprise();
        if let Some(finalizer) = (object.descriptor().finalizer)() {
            // SAFETY: the queue's reference has kept the object alive, and the type is its own.
            self.teardown.catch(|| unsafe { finalizer(object.value()) });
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
        self.teardown.catch(|| unsafe { (object.descriptor().drop_value)(object) });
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
        if !self.teardown.catch(|| unsafe { (object.descriptor().trace)(object, tracer) }) {
            tracer.skip_busy_part();
        }
    }
}
