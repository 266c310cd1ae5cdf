//! A thread's own state.

use super::epoch::{Participant, Pin};
use super::global::GLOBAL;
use super::lease::LeaseHolder;
use super::pacing::DEBT_OF_STEP;
use super::pass::Waits;
use super::record::Record;
use crate::collector::{Panics, Sampler, discard_panic};
use crate::sync::heap::{Kind, Object, cells};
use crate::sync::primitives::thread_state;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A thread that only reads takes no steps, so it advances once for so many cells that are kept.
const KEPT_CELLS_PER_ADVANCE: usize = 64;
/// What tracing adds to the depth, which puts it beyond any nesting.
const TRACING: usize = 1 << 24;
/// The same for a cascade in a pass, while none of the enclosing drops is a user's.
pub(super) const DIVISIBLE: usize = TRACING / 2;

/// What passes and the thread that runs them tell each other.
pub(super) struct Shift {
    /// The work that they may still do. What cannot be split takes it below zero.
    pub(super) fuel: Cell<isize>,
    /// Whether the one that has just stopped waits for a grace period.
    pub(super) wants_grace: Cell<bool>,
    pub(super) examined: Cell<usize>,
    pub(super) destroyed: Cell<usize>,
    /// Whether any young object looked unreachable.
    pub(super) has_found_cycles: Cell<bool>,
    /// The thread's own share of the work that unfinished passes are owed.
    pub(super) owed: Cell<usize>,
    /// The allocations that may pass before it does some.
    pub(super) rest: Cell<usize>,
    pub(super) owes_for_handles: Cell<bool>,
    pub(super) waits: Cell<Waits>,
}

/// How far a pass has got in destroying what one dead value owns.
pub(super) struct Cascade {
    /// What the thread had destroyed at its start, in values, less what buffers and handles add.
    pub(super) start: Cell<u64>,
    pub(super) is_postponing: Cell<bool>,
    /// The objects that it has a count of each to release.
    pub(super) postponed: RefCell<Vec<Object>>,
}

pub(in crate::sync) struct Local {
    pub(super) guards: Cell<usize>,
    /// The destructors that are running, and one more while the thread does the collector's work.
    /// Such work starts only at zero, so it is never re-entered.
    pub(super) depth: Cell<usize>,
    /// Whether the last guard has something to do, and whether that includes a step.
    pub(super) is_behind: Cell<bool>,
    pub(super) is_step_put_off: Cell<bool>,
    /// It starts out true, because a finished thread may have left its debt in the record.
    pub(super) is_step_due: Cell<bool>,
    /// Whether it has dropped the last pointer to a published object, and to one that a pass had.
    pub(super) has_retired: Cell<bool>,
    pub(super) has_left_to_pass: Cell<bool>,
    is_in_exit_hook: Cell<bool>,
    /// Thread-locals are being destroyed, so nothing may be kept for later.
    pub(super) has_exited: Cell<bool>,
    has_caught_panic: Cell<bool>,
    number: Cell<usize>,
    pub(super) record: Cell<Option<&'static Record>>,
    participant: Participant,
    pub(super) lease_holder: LeaseHolder,
    pub(super) shift: Shift,
    pub(super) cascade: Cascade,
    /// Objects that this thread has the duty to destroy, once it has no guard and is not tracing.
    pub(super) put_off: RefCell<VecDeque<Object>>,
    /// Each kind that is being dropped too deep for recursion, and those of it that wait.
    pub(super) deep_loops: RefCell<Vec<(Kind, Vec<Object>)>>,
    /// The watched objects that it has snapshots of. Each has a count until the last guard goes.
    pub(super) counted: RefCell<FxHashSet<Object>>,
    panics: Panics,
    pub(super) sampler: Sampler,
}

thread_local!(static EXIT: Exit = const { Exit });

struct Exit;

impl Drop for Exit {
    fn drop(&mut self) {
        let local = Local::current();
        local.is_in_exit_hook.set(true);
        if local.has_retired.get() {
            // A panic out of a thread-local's destructor would abort the process.
            catch_unwind(|| Local::current().finish_retirements()).unwrap_or_else(discard_panic);
        }
        local.has_exited.set(true);
        local.record.take().inspect(|record| GLOBAL.return_record(record));
        local.participant.leave();
        local.lease_holder.give_back(&GLOBAL.leases);
        if local.lease_holder.busy_lease().is_some() {
            // The last guard gives the lease back by catching up. The debt went with the record.
            local.is_behind.set(true);
            local.is_step_put_off.set(false);
        }
        cells::stop_keeping();
    }
}

/// A record that a thread has to itself. It must run no user code meanwhile.
pub(super) struct BorrowedRecord {
    record: &'static Record,
    /// Whether the thread has exited, and cannot keep it.
    is_temporary: bool,
}

impl Deref for BorrowedRecord {
    type Target = Record;

    #[inline(always)]
    fn deref(&self) -> &Record {
        self.record
    }
}

impl Drop for BorrowedRecord {
    #[inline(always)]
    fn drop(&mut self) {
        if self.is_temporary {
            GLOBAL.return_record(self.record);
        }
    }
}

impl Local {
    const fn new() -> Self {
        Self {
            guards: Cell::new(0),
            depth: Cell::new(0),
            is_behind: Cell::new(false),
            is_step_put_off: Cell::new(false),
            is_step_due: Cell::new(true),
            has_retired: Cell::new(false),
            has_left_to_pass: Cell::new(false),
            is_in_exit_hook: Cell::new(false),
            has_exited: Cell::new(false),
            has_caught_panic: Cell::new(false),
            number: Cell::new(0),
            record: Cell::new(None),
            participant: Participant::new(),
            lease_holder: LeaseHolder::new(),
            shift: Shift {
                fuel: Cell::new(0),
                wants_grace: Cell::new(false),
                examined: Cell::new(0),
                destroyed: Cell::new(0),
                has_found_cycles: Cell::new(false),
                owed: Cell::new(0),
                rest: Cell::new(0),
                owes_for_handles: Cell::new(false),
                waits: Cell::new(Waits::NONE),
            },
            cascade: Cascade {
                start: Cell::new(0),
                is_postponing: Cell::new(false),
                postponed: RefCell::new(Vec::new()),
            },
            put_off: RefCell::new(VecDeque::new()),
            deep_loops: RefCell::new(Vec::new()),
            counted: RefCell::new(FxHashSet::with_hasher(FxBuildHasher)),
            panics: Panics::new(),
            sampler: Sampler::new(),
        }
    }

    #[inline(always)]
    pub(in crate::sync) fn current() -> &'static Self {
        thread_state!(Local, Local::new(), Local::is_vacant)
    }

    /// Whether nothing depends on this state, and it has nothing left to clean up. Asking arms the
    /// exit hook if it has not run, so the question comes again afterwards.
    fn is_vacant(&self) -> bool {
        self.can_work() && !self.panics.is_discarding() && !self.will_clean_up()
    }

    /// Whether what the thread takes now will be given back when it exits.
    pub(super) fn will_clean_up(&self) -> bool {
        let is_hook_ahead = || self.is_in_exit_hook.get() || EXIT.try_with(|_| ()).is_ok();
        cfg!(deferred_gc_loom) || (!self.has_exited.get() && is_hook_ahead())
    }

    /// A number that no other thread has had.
    pub(in crate::sync) fn thread_number(&self) -> usize {
        static LAST: AtomicUsize = AtomicUsize::new(0);
        if self.number.get() == 0 {
            self.number.set(LAST.fetch_add(1, Relaxed).wrapping_add(1));
        }
        self.number.get()
    }

    #[inline(always)]
    pub(super) fn borrow_record(&self) -> BorrowedRecord {
        match self.record.get() {
            Some(record) => BorrowedRecord { record, is_temporary: false },
            None => self.find_record(),
        }
    }

    /// `work` has the record to itself. It must not run user code.
    #[inline(always)]
    pub(super) fn with_record<R>(&self, work: impl FnOnce(&Record) -> R) -> R {
        work(&self.borrow_record())
    }

    #[cold]
    fn find_record(&self) -> BorrowedRecord {
        let (record, is_temporary) = (GLOBAL.vacant_record(), !self.will_clean_up());
        if !is_temporary {
            self.record.set(Some(record));
            cells::start_keeping();
        }
        BorrowedRecord { record, is_temporary }
    }

    #[inline(always)]
    pub(super) fn add_debt(&self, record: &Record, debt: usize) {
        if record.debt.add(debt) >= DEBT_OF_STEP {
            self.is_step_due.set(true);
        }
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

    /// Readies an object that is not at rest for a snapshot under one of this thread's guards.
    /// Returns whether it is alive.
    #[cold]
    pub(in crate::sync) fn protect(object: Object) -> bool {
        let (local, state) = (Self::current(), object.touch_slowly());
        if state.is_dead() {
            local.keep_cell_for_readers(object);
        } else if state.is_watched() && !local.counted.borrow().contains(&object) {
            object.increment_from_snapshot();
            local.counted.borrow_mut().insert(object);
            local.is_behind.set(true);
        }
        !state.is_dead()
    }

    /// Keeps a dead object's cell for as long as any guard that exists now. It would otherwise go
    /// with its last count.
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

    /// Runs user code, and returns whether it ran to its end. A panic waits for the depth to be zero.
    #[inline(always)]
    pub(super) fn catch(&self, user_code: impl FnOnce()) -> bool {
        catch_unwind(AssertUnwindSafe(user_code)).map_err(|panic| self.keep_panic(panic)).is_ok()
    }

    #[cold]
    fn keep_panic(&self, panic: Box<dyn Any + Send>) {
        // An enclosing destructor is unwinding, and its panic came first.
        if std::thread::panicking() && !self.is_tracing() {
            return discard_panic(panic);
        }
        self.panics.keep(panic);
        self.has_caught_panic.set(true);
    }

    #[cold]
    fn resume_panic(&self) {
        self.has_caught_panic.set(false);
        if self.has_exited.get() {
            // A panic out of a thread-local's destructor would abort the process.
            self.panics.discard();
        }
        self.panics.resume();
    }

    /// Should the collector's own code panic in `work`, the thread stays this deep: it leaks.
    #[inline(always)]
    pub(super) fn in_destructor(&self, work: impl FnOnce()) {
        self.depth.update(|depth| depth + 1);
        work();
        self.depth.update(|depth| depth - 1);
        if self.has_caught_panic.get() && self.depth.get() == 0 {
            self.resume_panic();
        }
    }

    /// Meanwhile nothing is destroyed, whatever a panic hook or a lock's waker drops.
    #[inline]
    pub(super) fn while_tracing<R>(&self, work: impl FnOnce() -> R) -> R {
        self.depth.update(|depth| depth + TRACING);
        let result = work();
        self.depth.update(|depth| depth - TRACING);
        result
    }

    #[inline]
    pub(in crate::sync) fn is_tracing(&self) -> bool {
        self.depth.get() >= TRACING
    }

    /// A thread starts work with none, but a destructor can keep one.
    #[inline]
    pub(super) fn has_no_guard(&self) -> bool {
        self.guards.get() == 0
    }

    /// Whether it has no guard, and is in no destructor.
    #[inline]
    pub(in crate::sync) fn can_work(&self) -> bool {
        self.has_no_guard() && self.depth.get() == 0
    }

    /// Does the collector's work, which can run destructors, if the thread can.
    #[inline]
    pub(super) fn work(&self, work: impl FnOnce()) {
        if self.can_work() {
            self.in_destructor(|| {
                self.destroy_put_off();
                work();
                self.destroy_put_off();
            });
        }
    }
}
