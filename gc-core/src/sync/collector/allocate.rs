//! What the collector learns of a new object, and of one that is lent.

use super::entries::sweep;
use super::global::GLOBAL;
use super::ledgers::{self, with_ledger};
use super::local::Local;
use super::notes;
use super::pacing::{ALLOCATIONS_PER_STEP, DEBT_OF_HANDLE, DEBT_OF_STEP, SMALL_OBJECT, Usage};
use super::record::Record;
use crate::collector::Ledger;
use crate::sync::heap::{Kind, Object, Shared};
use crate::trace::{Glance, Held};

impl Local {
    /// Accounts for a new object, and gives it its first count.
    ///
    /// # Safety
    /// Its cell has this kind and size, and a whole `T`, which is what `glance` saw. `is_shared` is
    /// true if a weak pointer to it has been made.
    #[inline(always)]
    pub(in crate::sync) unsafe fn admit<T: Shared + ?Sized>(
        &self,
        (object, kind, bytes): (Object, Kind, usize),
        glance: &Glance,
        is_shared: bool,
    ) {
        // SAFETY: by the caller's promise. The label is written before the count.
        unsafe {
            if T::may_hold_resources() && !self.sampler.skips(kind.index(), glance.held()) {
                self.sample(object, glance.held());
            }
            if notes::are_wanted() {
                self.note(object, bytes);
            }
            object.set_first_count(!glance.is_acyclic(), is_shared);
        }
        let (is_tracked, record) = (!glance.is_acyclic(), self.borrow_record());
        record.note_birth(kind, T::DESCRIPTOR.is_slice.then_some(bytes));
        if record.allocated.add(bytes).is_multiple_of(ALLOCATIONS_PER_STEP) {
            self.add_debt(&record, DEBT_OF_STEP as usize);
        }
        if bytes as u64 > DEBT_OF_STEP / ALLOCATIONS_PER_STEP {
            self.add_debt(&record, bytes);
            record.young_bulk.add(usize::from(is_tracked) * bytes / SMALL_OBJECT as usize);
        }
        if is_tracked {
            // SAFETY: the record is this thread's.
            unsafe { queue_young(object, &record) };
        }
    }

    /// # Safety
    /// The object has a whole value, and has had no count yet.
    #[cold]
    #[inline(never)]
    unsafe fn sample(&self, object: Object, held: Held) {
        let weight = self.sampler.take(object.label().kind().index(), held);
        // A model has no place for the ledgers' locks.
        if self.is_tracing() || cfg!(deferred_gc_loom) {
            return;
        }
        let number = self.with_record(|record| record.ledger);
        // SAFETY: by the caller's promise.
        unsafe { object.relabel(object.label().in_ledger(number)) };
        self.pay_for(with_ledger(number, |ledger| {
            self.tick(ledger);
            ledger.enter(object, held, weight);
        }));
    }

    /// # Safety
    /// The object has had no count yet.
    #[cold]
    #[inline(never)]
    unsafe fn note(&self, object: Object, bytes: usize) {
        // SAFETY: by the caller's promise.
        unsafe { object.relabel(object.label().noted()) };
        notes::add(object, bytes, self.thread_number());
    }

    /// Measures a few of a ledger's samples again.
    pub(super) fn measure(&self, number: u8) {
        if ledgers::is_in_use(number) {
            self.pay_for(with_ledger(number, |ledger| self.tick(ledger)));
        }
    }

    fn tick(&self, ledger: &Ledger<Object>) {
        let note_growth = |key, grown| self.sampler.note_growth(key, grown);
        // SAFETY: a value leaves its ledger before it is dropped, and is marked before it is lent,
        // and both wait for the lock that the caller holds. No step starts while tracing.
        self.while_tracing(|| unsafe { ledger.tick(true, note_growth) });
    }

    fn pay_for(&self, Usage { buffer_bytes, handles, .. }: Usage) {
        let (bytes, handles) = (buffer_bytes.try_into().unwrap_or(usize::MAX), handles as usize);
        self.with_record(|record| {
            record.new_buffer_bytes.add(bytes);
            record.new_handles.add(handles);
            self.add_debt(record, bytes.saturating_add(handles.saturating_mul(DEBT_OF_HANDLE)));
        });
    }

    /// Whether the caller's pointer is the only one to the object. If so, nothing reads the value
    /// until that pointer is next used or traced.
    #[inline]
    pub(in crate::sync) fn try_lend(object: Object) -> bool {
        // It may come to hold any pointer.
        let needs_entry = || (object.descriptor().facts)().holds_pointers;
        if !object.state().is_lent() {
            // Before the mark, which tells the next call that there is nobody to wait for.
            Self::current().refuse_while_tracing(object.label());
        }
        let Some(before) = object.try_lend(needs_entry) else { return false };
        if !before.is_lent() {
            if !before.is_tracked() && needs_entry() {
                // SAFETY: the record is this thread's.
                Self::current().with_record(|record| unsafe { queue_young(object, record) });
            }
            object.wait_for_pass();
            if let Some(number) = object.label().ledger() {
                // A measurement that began before the mark holds this lock.
                with_ledger(number, |_| ());
            }
        }
        true
    }
}

/// # Safety
/// The record is the caller's, as is the object's entry.
#[inline(always)]
unsafe fn queue_young(object: Object, record: &Record) {
    #[cold]
    fn pass_on(record: &Record) {
        let mut entries = record.young.take();
        sweep(&mut entries);
        GLOBAL.young.push(entries);
    }

    // SAFETY: no other thread pushes, and a full ring is emptied.
    if unsafe { record.young.push(object) } {
        pass_on(record);
    }
}
