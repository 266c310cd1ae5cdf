//! A thread's own state, and the only place where destructors run.

use super::epoch::{Participant, Pin};
use super::global::{GLOBAL, Queue};
use super::lease::LeaseHolder;
use super::pacing::{ALLOCATIONS_PER_STEP, DEBT_OF_RETIREMENT, DEBT_OF_STEP};
use super::record::Record;
use super::ring::Ring;
use crate::collector::Panics;
use crate::sync::heap::{Descriptor, Duty, Object, State, cells};
use crate::sync::primitives::thread_state;
use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::Relaxed;

/// The room that the list of dying objects keeps when it is empty.
const DYING_RESERVE: usize = 1024;
/// A thread that only reads takes no steps, so it advances once for so many cells that are kept.
const KEPT_CELLS_PER_ADVANCE: usize = 64;

pub(in crate::sync) struct Local {
    /// Guards, and one more while the thread is doing the collector's work. Such work starts only
    /// at zero, so it is never re-entered.
    pub(super) holds: Cell<usize>,
    /// Whether a hold has put off a destructor or a step.
    pub(super) is_behind: Cell<bool>,
    /// It starts out true, because a finished thread may have left its debt in the record.
    pub(super) is_step_due: Cell<bool>,
    /// Thread-locals are being destroyed, so nothing may be kept for later.
    pub(super) has_exited: Cell<bool>,
    record: Cell<Option<&'static Record>>,
    participant: Participant,
    pub(super) lease_holder: LeaseHolder,
    /// Objects that this thread has the duty to destroy.
    dying: RefCell<Vec<Object>>,
    pub(super) panics: Panics,
}

thread_local!(static EXIT: Exit = const { Exit });

struct Exit;

impl Drop for Exit {
    fn drop(&mut self) {
        let local = Local::current();
        local.has_exited.set(true);
        local.record.take().inspect(|record| GLOBAL.return_record(record));
        local.participant.leave();
        local.lease_holder.give_back(&GLOBAL.leases);
        if local.lease_holder.busy_lease().is_some() {
            // The last guard gives the lease back by catching up. The debt went with the record.
            local.is_behind.set(true);
            local.is_step_due.set(false);
        }
        cells::stop_keeping();
        local.dying.borrow_mut().shrink_to_fit();
    }
}

impl Local {
    const fn new() -> Self {
        Self {
            holds: Cell::new(0),
            is_behind: Cell::new(false),
            is_step_due: Cell::new(true),
            has_exited: Cell::new(false),
            record: Cell::new(None),
            participant: Participant::new(),
            lease_holder: LeaseHolder::new(),
            dying: RefCell::new(Vec::new()),
            panics: Panics::new(),
        }
    }

    #[inline(always)]
    pub(in crate::sync) fn current() -> &'static Self {
        thread_state!(Local, Local::new(), Local::is_vacant)
    }

    /// Whether nothing depends on this state, and it has nothing left to clean up. Asking arms the
    /// exit hook if it has not run, so the question comes again afterwards.
    fn is_vacant(&self) -> bool {
        self.holds.get() == 0 && !self.panics.is_discarding() && !self.will_clean_up()
    }

    /// Whether what the thread takes now will be given back when it exits.
    pub(super) fn will_clean_up(&self) -> bool {
        cfg!(deferred_gc_loom) || (!self.has_exited.get() && EXIT.try_with(|_| ()).is_ok())
    }

    /// `work` has the record to itself. It must not run user code.
    #[inline(always)]
    pub(super) fn with_record<R>(&self, work: impl FnOnce(&Record) -> R) -> R {
        match self.record.get() {
            Some(record) => work(record),
            None => self.with_new_record(work),
        }
    }

    #[cold]
    fn with_new_record<R>(&self, work: impl FnOnce(&Record) -> R) -> R {
        let record = GLOBAL.vacant_record();
        let result = work(record);
        if self.will_clean_up() {
            self.record.set(Some(record));
            cells::start_keeping();
        } else {
            GLOBAL.return_record(record);
        }
        result
    }

    #[inline]
    pub(super) fn pin(&self) -> Pin {
        self.participant.pin().unwrap_or_else(|| self.join_and_pin())
    }

    #[cold]
    fn join_and_pin(&self) -> Pin {
        let pin = self.participant.join();
        if !self.will_clean_up() {
            self.participant.leave();
        }
        pin
    }

    /// Keeps a dead object's cell for as long as any guard that exists now.
    #[cold]
    pub(in crate::sync) fn keep_cell_for_readers(&self, object: Object) {
        object.increment_weak();
        let kept = GLOBAL.kept_cells.fetch_add(1, Relaxed) + 1;
        GLOBAL.leases.defer(move || {
            // SAFETY: this is the weak count that was made above.
            unsafe { object.release_weak() };
            GLOBAL.kept_cells.fetch_sub(1, Relaxed);
        });
        if kept.is_multiple_of(KEPT_CELLS_PER_ADVANCE) {
            self.advance();
        }
    }

    /// Brings what waits for a grace period a step nearer.
    pub(super) fn advance(&self) {
        self.lease_holder.end();
        GLOBAL.leases.advance(self.pin());
    }

    /// Accounts for a new object. `entry` is the object, if it is tracked.
    #[inline(always)]
    pub(in crate::sync) fn after_allocation(&self, bytes: usize, entry: Option<Object>) {
        self.with_record(move |record| {
            if record.allocated.add(bytes).is_multiple_of(ALLOCATIONS_PER_STEP) {
                self.add_debt(record, DEBT_OF_STEP as usize);
            }
            if bytes as u64 > DEBT_OF_STEP / ALLOCATIONS_PER_STEP {
                self.add_debt(record, bytes);
            }
            if let Some(object) = entry {
                // SAFETY: the record is this thread's.
                unsafe { enqueue(object, &record.young, &GLOBAL.young) };
            }
        });
    }

    #[inline(always)]
    fn add_debt(&self, record: &Record, debt: usize) {
        if record.debt.add(debt) >= DEBT_OF_STEP {
            self.is_step_due.set(true);
        }
    }

    /// Does whatever falls to the thread that has let go of an object.
    ///
    /// # Safety
    /// As for [`Object::duty`].
    #[inline(never)]
    pub(in crate::sync) unsafe fn let_go(object: Object, state: State) {
        let local = Self::current();
        // SAFETY: by the caller's promise. In this state the duty is to destroy it.
        unsafe {
            if !state.is_unknown_to_others() {
                return local.do_duty(object, state);
            }
            let descriptor = object.descriptor();
            match local.record.get() {
                Some(record) if descriptor.drop_value.is_none() => {
                    object.free_plain(descriptor, |size| _ = record.destroyed.add(size));
                }
                _ => local.destroy_soon(object),
            }
        }
    }

    /// # Safety
    /// As for [`Object::duty`].
    #[inline(never)]
    unsafe fn do_duty(&self, object: Object, state: State) {
        // SAFETY: by the caller's promise.
        match unsafe { object.duty(state) } {
            Duty::None => {}
            // SAFETY: the duty is this thread's.
            Duty::Destroy => unsafe { self.destroy_soon(object) },
            Duty::Retire => self.retire(object),
        }
    }

    #[inline(never)]
    fn retire(&self, object: Object) {
        self.with_record(|record| {
            self.add_debt(record, DEBT_OF_RETIREMENT);
            // SAFETY: the record is this thread's.
            unsafe { enqueue(object, &record.retired, &GLOBAL.retired) };
        });
    }

    /// # Safety
    /// The caller has the duty to destroy the object.
    #[inline(always)]
    unsafe fn destroy_soon(&self, object: Object) {
        let mut dying = self.dying.borrow_mut();
        if self.holds.get() > 0 && dying.len() < dying.capacity() {
            dying.push(object);
            return self.is_behind.set(true);
        }
        drop(dying);
        // SAFETY: by the caller's promise.
        unsafe { self.destroy_or_queue(object) }
    }

    /// # Safety
    /// As for `destroy_soon`.
    #[inline(never)]
    unsafe fn destroy_or_queue(&self, object: Object) {
        // SAFETY: by the caller's promise.
        if !self.work(|| unsafe { self.destroy(object) }) {
            self.dying.borrow_mut().push(object);
            self.is_behind.set(true);
        }
    }

    /// # Safety
    /// As for `destroy_soon`.
    #[inline(always)]
    unsafe fn destroy(&self, object: Object) {
        // SAFETY: an object with no count cannot be assigned, and nothing can reach the value.
        unsafe {
            self.drop_value(object, object.descriptor());
            object.finish_destruction();
        }
    }

    /// # Safety
    /// The value is whole and of this type, and nothing uses it, now or later.
    #[inline(always)]
    pub(super) unsafe fn drop_value(&self, object: Object, descriptor: &Descriptor) {
        let size = object.cell(descriptor).size();
        self.with_record(move |record| record.destroyed.add(size));
        if let Some(drop_value) = descriptor.drop_value {
            // SAFETY: by the caller's promise.
            self.panics.catch(|| unsafe { drop_value(object.value()) });
        }
    }

    /// Destroys what earlier destructors have let go of, to the end of the cascade.
    #[inline]
    pub(super) fn destroy_dying(&self) {
        let pop = || self.dying.borrow_mut().pop();
        while let Some(object) = pop() {
            // SAFETY: the duty came with the entry.
            unsafe { self.destroy(object) };
        }
    }

    /// Does work that can run destructors, unless the thread is held. Returns whether it did.
    ///
    /// Should the collector's own code panic in here, the thread stays held: it leaks.
    #[inline]
    pub(super) fn work(&self, work: impl FnOnce()) -> bool {
        if self.holds.get() > 0 {
            return false;
        }
        self.holds.set(1);
        work();
        self.destroy_dying();
        self.is_behind.set(false);
        let reserve = if self.has_exited.get() { 0 } else { DYING_RESERVE };
        if self.dying.borrow().capacity() > reserve {
            self.dying.take();
        }
        self.holds.set(self.holds.get() - 1);
        if self.has_exited.get() {
            // A panic out of a thread-local's destructor would abort the process.
            self.panics.discard();
        }
        self.panics.resume();
        true
    }
}

/// # Safety
/// The ring belongs to the caller's record.
#[inline(always)]
unsafe fn enqueue<const CAPACITY: usize>(object: Object, ring: &Ring<CAPACITY>, overflow: &Queue) {
    // SAFETY: no other thread pushes, and a full ring is emptied.
    if unsafe { ring.push(object) } {
        overflow.take_over(ring);
    }
}
