//! What passes do to a header. But for the first and the last, each needs the object to be assigned
//! to the caller's pass.

use super::Object;
use crate::sync::heap::label::BEING_READ;
use crate::sync::heap::state::{ASSIGNED, DEAD, DECIDING, LENT, SUSPECT, State, TRACKED, WATCHED};
use crate::sync::primitives::atomic::Ordering::{Release, SeqCst};
use crate::sync::primitives::load_after_write;

impl Object {
    /// Assigns the caller a live object that no pass has, and marks it suspect.
    #[inline]
    pub(in crate::sync) fn try_assign(self) -> Result<State, State> {
        self.update(|old| {
            (old.strong() > 0 && !old.has(DEAD | ASSIGNED)).then_some(old.0 | ASSIGNED | SUSPECT)
        })
    }

    /// Marks it suspect again, and returns its state. What was known of it before no longer holds.
    #[inline]
    pub(in crate::sync) fn suspect(self) -> State {
        self.change(|old| old.0 | SUSPECT)
    }

    /// If it is published, has the snapshots that are taken from now on counted.
    #[inline]
    pub(in crate::sync) fn watch(self) {
        self.change(|old| old.0 | if old.is_published() { WATCHED } else { 0 });
    }

    /// For when a trace has reached a pointer to it.
    pub(in crate::sync) fn end_loan(self) {
        self.change(|old| old.0 & !if old.is_lent() { LENT } else { 0 });
    }

    #[inline]
    pub(in crate::sync) fn set_position(self, position: u32) {
        // Release, as it can hide the store that ended a read.
        self.header().label.store(self.label().at(position).0, Release);
    }

    /// Calls `read`, unless the value is lent or ending. It stays whole meanwhile, and if `read`
    /// unwinds, for ever.
    #[inline]
    pub(in crate::sync) fn read(self, read: impl FnOnce()) {
        let label = self.label();
        // With `wait_for_pass`: either that sees this mark, or this sees its caller's change.
        self.header().label.swap(label.0 | BEING_READ, SeqCst);
        let state = State(load_after_write(&self.header().state));
        if !state.is_lent() && !state.is_ending() {
            read();
        }
        self.header().label.store(label.0, Release);
    }

    /// Holds off upgrades, if it is still suspect and has exactly this count.
    #[inline]
    pub(in crate::sync) fn try_begin_deciding(self, count: u32) -> bool {
        self.update(|old| (old.is_suspect() && old.strong() == count).then_some(old.0 | DECIDING))
            .is_ok()
    }

    pub(in crate::sync) fn stop_deciding(self) {
        self.change(|old| old.0 & !DECIDING);
    }

    /// # Safety
    /// Nothing outside its dead piece can reach it, but by a weak pointer that does not upgrade.
    #[inline]
    pub(in crate::sync) unsafe fn mark_dead(self) {
        let state = self.state();
        if state.weak() == 0 {
            // No other thread can change the state.
            self.header().state.store(state.0 | DEAD, Release);
        } else {
            self.set(DEAD);
        }
    }

    /// Gives up the assignment. If it returns true, the object is published and has no count, and
    /// the caller has it still and must retire it.
    ///
    /// # Safety
    /// If it is dead its value is gone.
    #[inline]
    #[must_use]
    pub(in crate::sync) unsafe fn unassign(self) -> bool {
        let is_retired = |state: State| state.strong() == 0 && !state.is_ending();
        let flags = |old: State| {
            let watched = if old.is_published() { WATCHED } else { 0 };
            let assigned = if is_retired(old) { 0 } else { ASSIGNED };
            assigned | SUSPECT | DECIDING | watched
        };
        // SAFETY: by the caller's promise.
        is_retired(unsafe { self.give_up(flags) })
    }

    /// Gives up the assignment, and the entry if the caller has that.
    ///
    /// # Safety
    /// It is dead, and its value is gone.
    #[cfg_attr(optimised, inline(always))]
    pub(in crate::sync) unsafe fn unassign_dead(self, has_entry: bool) {
        let flags = ASSIGNED | SUSPECT | DECIDING | WATCHED | if has_entry { TRACKED } else { 0 };
        // SAFETY: by the caller's promise.
        unsafe { self.give_up(|_| flags) };
    }

    /// # Safety
    /// The object is dead, and the caller gives up its entry.
    #[inline]
    pub(in crate::sync) unsafe fn untrack(self) {
        // SAFETY: by the caller's promise.
        unsafe { self.give_up(|_| TRACKED) };
    }
}
