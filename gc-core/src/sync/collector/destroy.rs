//! The only place where destructors run.
//!
//! They nest, as with `Arc`. Past some depth, a value of a type that is already being dropped that
//! deep waits for that drop to return, which bounds the stack by the number of types.

use super::global::GLOBAL;
use super::ledgers::with_ledger;
use super::local::{DIVISIBLE, Local};
use super::notes;
use super::pacing::DEBT_OF_RETIREMENT;
use crate::sync::heap::{Descriptor, Duty, Label, Object, State};
use crate::trace::{DropGlue, Held};

const MAX_NESTING: usize = 64;

impl Local {
    /// Does whatever falls to the thread that has dropped the last pointer to an object.
    ///
    /// # Safety
    /// As for [`Object::duty`].
    #[inline(never)]
    pub(super) unsafe fn let_go(object: Object, state: State) {
        let local = Self::current();
        // SAFETY: by the caller's promise. The duty for a private object is to destroy it. The cell
        // of any other may be gone already: its pass or a weak pointer frees it.
        unsafe {
            if !state.is_private() {
                return if !state.is_kept_dead() {
                    local.do_duty(object, state)
                };
            }
            let label = object.label();
            if label.is_plain()
                && let Some(record) = local.record.get()
                && let Some(row) = record.known_row(label.kind())
            {
                let descriptor = label.kind().descriptor();
                if descriptor.drop_value.is_none() && !state.is_tracked() {
                    record.note_death(row, object, descriptor);
                    return object.free(descriptor);
                } else if local.has_no_guard() && local.depth.get() < MAX_NESTING {
                    record.note_death(row, object, descriptor);
                    return local.in_destructor(
                        #[inline(always)]
                        || {
                            local.run_destructor(object, descriptor);
                            object.finish_destruction(descriptor);
                        },
                    );
                }
            }
            local.destroy_with_care(object);
        }
    }

    /// # Safety
    /// As for [`Object::duty`].
    #[inline(never)]
    unsafe fn do_duty(&self, object: Object, state: State) {
        // SAFETY: by the caller's promise.
        match unsafe { object.duty(state) } {
            // SAFETY: the duty is this thread's.
            Duty::Destroy => unsafe { self.destroy_with_care(object) },
            duty => {
                if self.note_retirement(object, duty) && self.has_exited.get() {
                    self.finish_retirements();
                }
            }
        }
    }

    /// Gives up a count of a published object. It runs no destructor.
    ///
    /// # Safety
    /// The count is the caller's.
    #[inline]
    pub(in crate::sync) unsafe fn release_published(object: Object) {
        // SAFETY: by the caller's promise.
        if let Some(duty) = unsafe { object.decrement().map(|state| object.duty(state)) } {
            Self::current().note_retirement(object, duty);
        }
    }

    /// Returns whether the duty was for a retired object.
    #[inline(never)]
    pub(in crate::sync) fn note_retirement(&self, object: Object, duty: Duty) -> bool {
        let debt = match duty {
            Duty::Retire => {
                self.queue_retired(object);
                DEBT_OF_RETIREMENT
            }
            // Its pass is paid for, and may be what has dropped the pointer.
            Duty::LeaveToPass => {
                self.has_left_to_pass.set(true);
                0
            }
            Duty::None | Duty::Destroy => return false,
        };
        self.has_retired.set(true);
        // A thread that has a record also has its exit hook.
        self.with_record(|record| self.add_debt(record, debt));
        true
    }

    /// The object is published, and assigned to the caller.
    pub(super) fn queue_retired(&self, object: Object) {
        self.with_record(|record| {
            // SAFETY: the record is this thread's, and a full ring is emptied.
            if unsafe { record.retired.push(object) } {
                GLOBAL.retired.push(record.retired.take());
            }
        });
    }

    /// # Safety
    /// The caller has the duty to destroy the object.
    #[inline(never)]
    unsafe fn destroy_with_care(&self, object: Object) {
        let is_observable = || (object.descriptor().facts)().drop_glue == DropGlue::UserCode;
        if self.is_tracing() || (self.guards.get() > 0 && is_observable()) {
            return self.put_off(object);
        }
        let is_in_cascade = self.depth.get() >= DIVISIBLE;
        // SAFETY: by the caller's promise. Only `destroy_each` leads to that depth.
        let destroy = |object: Object| unsafe {
            object.wait_for_pass();
            if is_in_cascade {
                self.drop_in_cascade(object)
            } else {
                self.drop_value(object)
            }
            object.finish_destruction(object.descriptor());
        };
        if is_in_cascade || self.depth.get() < MAX_NESTING {
            self.in_destructor(|| destroy(object));
        } else {
            self.destroy_in_a_loop(object, destroy);
        }
    }

    /// Calls `destroy` once with the object, now or when the last deep drop of its kind returns.
    #[inline(never)]
    fn destroy_in_a_loop(&self, first: Object, destroy: impl Fn(Object)) {
        let (kind, mut loops) = (first.label().kind(), self.deep_loops.borrow_mut());
        if let Some((_, waiting)) = loops.iter_mut().find(|(it, _)| *it == kind) {
            return waiting.push(first);
        }
        loops.push((kind, Vec::new()));
        drop(loops);
        let (mut next, mut older) = (Some(first), 0);
        while let Some(object) = next {
            self.in_destructor(|| destroy(object));
            let mut loops = self.deep_loops.borrow_mut();
            let Some(index) = loops.iter().rposition(|(it, _)| *it == kind) else { break };
            let waiting = &mut loops[index].1;
            // Recursion would destroy the first field's value first.
            waiting[older..].reverse();
            (next, older) = (waiting.pop(), waiting.len());
            if next.is_none() {
                loops.remove(index);
                if loops.is_empty() {
                    *loops = Vec::new();
                }
            }
        }
    }

    #[cold]
    fn put_off(&self, object: Object) {
        self.put_off.borrow_mut().push_back(object);
        self.with_record(|record| record.put_off.add(1));
        if self.guards.get() > 0 { self.is_behind.set(true) } else { self.is_step_due.set(true) }
    }

    /// Destroys what guards and tracing have put off, unless they still hold it up.
    #[inline]
    pub(super) fn destroy_put_off(&self) {
        let pop = || self.put_off.borrow_mut().pop_front();
        while self.has_no_guard()
            && !self.is_tracing()
            && let Some(object) = pop()
        {
            self.with_record(|record| record.put_off.subtract(1));
            // SAFETY: the duty came with the entry.
            unsafe { self.destroy_with_care(object) };
        }
        if self.put_off.borrow().is_empty() {
            self.put_off.take();
        } else if self.guards.get() > 0 {
            // A destructor has kept a guard.
            self.is_behind.set(true);
        }
    }

    /// Ends the life of an object, but leaves its value to `take`.
    ///
    /// # Safety
    /// The caller has the duty to destroy the object, and `take` moves the value out.
    #[inline]
    pub(in crate::sync) unsafe fn take_value<T>(
        &self,
        object: Object,
        take: impl FnOnce() -> T,
    ) -> T {
        let (label, descriptor) = (object.label(), object.descriptor());
        self.refuse_while_tracing(label);
        object.wait_for_pass();
        if !label.is_plain() {
            forget(object, label);
        }
        self.note_death(object, label, descriptor);
        let value = take();
        // SAFETY: by the caller's promise.
        unsafe { object.finish_destruction(descriptor) };
        value
    }

    /// The label and the descriptor are the object's own.
    #[cfg_attr(optimised, inline(always))]
    fn note_death(&self, object: Object, label: Label, descriptor: &Descriptor) {
        let record = self.borrow_record();
        record.note_death(record.row(label.kind()), object, descriptor);
    }

    /// The thread might wait for itself.
    #[inline]
    pub(super) fn refuse_while_tracing(&self, label: Label) {
        assert!(
            label.is_plain() || !self.is_tracing(),
            "a `sync::Gc` cannot be unwrapped or lent from inside `trace`"
        );
    }

    /// # Safety
    /// The value is whole, no pass is tracing it, and nothing uses it, now or later. The thread is
    /// in a destructor, or at work.
    #[inline]
    unsafe fn drop_value(&self, object: Object) {
        let label = object.label();
        if !label.is_plain() {
            forget(object, label);
        }
        // SAFETY: by the caller's promise.
        unsafe { self.drop_plain_value(object, label, label.kind().descriptor()) }
    }

    /// # Safety
    /// As for `drop_value`. The label and descriptor are its own, and no ledger has it.
    #[inline(always)]
    pub(super) unsafe fn drop_plain_value(
        &self,
        object: Object,
        label: Label,
        descriptor: &Descriptor,
    ) {
        self.note_death(object, label, descriptor);
        // SAFETY: by the caller's promise.
        unsafe { self.run_destructor(object, descriptor) }
    }

    /// # Safety
    /// As for `drop_plain_value`.
    #[inline(always)]
    unsafe fn run_destructor(&self, object: Object, descriptor: &Descriptor) {
        if let Some(drop_value) = descriptor.drop_value {
            // SAFETY: by the caller's promise.
            self.catch(|| unsafe { drop_value(object.value()) });
        }
    }
}

/// Takes an object out of whatever its label says it is in. Returns what it was known to hold: one
/// that began with a large buffer or a handle is in a ledger.
#[cold]
#[inline(never)]
pub(super) fn forget(object: Object, label: Label) -> Held {
    let mut held = Held::NOTHING;
    if let Some(number) = label.ledger() {
        with_ledger(number, |ledger| {
            held = ledger.held_by(object);
            ledger.remove(object);
        });
    }
    if label.is_noted() {
        notes::remove(object);
    }
    held
}
