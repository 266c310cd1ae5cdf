//! An object, and every change of its state.
//!
//! While an object has a count, all accesses to its state are `SeqCst`. The proof needs that where
//! a thread touches one object and then reads another's flags, while a pass marks the second and
//! then checks the first.

use super::cells;
use super::descriptor::{Descriptor, Header, length_slot};
use super::state::{
    ASSIGNED, DEAD, DECIDING, ONE_STRONG, ONE_WEAK, PUBLISHED, STRONG_FULL, SUSPECT, State,
    TRACKED, WEAK_FULL,
};
use crate::sync::primitives::atomic::Ordering::{Relaxed, Release, SeqCst};
use crate::sync::primitives::atomic::{AtomicPtr, AtomicU64};
use crate::sync::primitives::yield_now;
use std::alloc::Layout;
use std::ptr::{self, NonNull};

/// The address of a value. Whoever uses one keeps its cell: by a count, an assignment, its
/// entry, a guard, or a [`Duty`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::sync) struct Object(NonNull<u8>);

// SAFETY: the header is atomic, and every value is `Send` and `Sync`.
unsafe impl Send for Object {}

/// What falls to the thread that let go of an object last.
#[must_use]
pub(in crate::sync) enum Duty {
    None,
    /// Nothing can reach the value: drop it, then call [`Object::finish_destruction`].
    Destroy,
    /// Snapshots may remain. It is now assigned, and must be queued for a pass.
    Retire,
}

impl Object {
    /// A cell for `length` elements, and its size. It has no value and no counts yet.
    #[inline(always)]
    pub(in crate::sync) fn allocate(
        descriptor: &'static Descriptor,
        length: usize,
    ) -> (Self, usize) {
        let layout = descriptor.cell(length);
        // SAFETY: the layout is not empty, and has room and alignment for the prefix.
        unsafe {
            let object = Self(cells::allocate(layout).add(descriptor.prefix));
            object.0.cast::<Header>().sub(1).write(Header {
                state: AtomicU64::new(0),
                descriptor: AtomicPtr::new(ptr::from_ref(descriptor).cast_mut()),
            });
            if descriptor.is_slice {
                length_slot(object.0).write(length);
            }
            (object, layout.size())
        }
    }

    /// Gives a new object its first count.
    ///
    /// # Safety
    /// Its value is written. `is_shared` is true if a weak pointer to it has been made.
    #[inline(always)]
    pub(in crate::sync) unsafe fn set_first_count(self, is_tracked: bool, is_shared: bool) {
        let first = ONE_STRONG | if is_tracked { TRACKED } else { 0 };
        if is_shared {
            self.header().state.fetch_add(first, SeqCst);
        } else {
            self.header().state.store(first, Relaxed);
        }
    }

    /// # Safety
    /// `value` is the whole value of an object, whose cell the caller keeps.
    #[inline(always)]
    pub(in crate::sync) unsafe fn from_value<T: ?Sized>(value: NonNull<T>) -> Self {
        Self(value.cast())
    }

    #[inline(always)]
    pub(in crate::sync) fn value(self) -> NonNull<u8> {
        self.0
    }

    #[inline(always)]
    fn header(&self) -> &Header {
        // SAFETY: the header lies just before the value, and the cell is kept.
        unsafe { self.0.cast::<Header>().sub(1).as_ref() }
    }

    /// The layout of its cell. The descriptor is its own.
    #[inline]
    pub(in crate::sync) fn cell(self, descriptor: &Descriptor) -> Layout {
        // SAFETY: the cell is kept, and was allocated with this descriptor.
        unsafe { descriptor.cell_of(self.0) }
    }

    #[inline(always)]
    pub(in crate::sync) fn state(self) -> State {
        State(self.header().state.load(SeqCst))
    }

    #[inline]
    pub(in crate::sync) fn references(self) -> usize {
        self.state().strong() as usize
    }

    #[inline]
    pub(in crate::sync) fn weak_count(self) -> usize {
        self.state().weak() as usize
    }

    /// Returns the new state.
    #[inline]
    fn clear(self, flags: u64) -> State {
        State(self.header().state.fetch_and(!flags, SeqCst) & !flags)
    }

    /// Returns the new state.
    #[inline]
    fn set(self, flags: u64) -> State {
        State(self.header().state.fetch_or(flags, SeqCst) | flags)
    }

    /// Returns the old state, whether or not `change` gave a new one.
    #[inline]
    fn update(self, change: impl Fn(State) -> Option<u64>) -> Result<State, State> {
        let outcome = self.header().state.fetch_update(SeqCst, SeqCst, |old| change(State(old)));
        outcome.map(State).map_err(State)
    }

    /// # Safety
    /// No pass is examining the object, nor can start to.
    #[inline]
    pub(in crate::sync) unsafe fn descriptor(self) -> &'static Descriptor {
        // SAFETY: only an examination puts anything else there.
        unsafe { &*self.header().descriptor.load(Relaxed) }
    }

    /// # Safety
    /// The caller's own change led to `state`, or nothing else can change it.
    #[inline]
    unsafe fn free_if_unused(self, state: State) {
        if state.is_unused() {
            // SAFETY: only one change leads to an unused state, and nothing keeps the cell then.
            unsafe { self.free() }
        }
    }

    /// The whole end of an object with nothing to drop. `note_size` is told the size of its cell.
    ///
    /// # Safety
    /// The descriptor is its own, there is nothing to drop, and nothing else knows of the cell.
    #[inline(always)]
    pub(in crate::sync) unsafe fn free_plain(
        self,
        descriptor: &Descriptor,
        note_size: impl FnOnce(usize),
    ) {
        let cell = self.cell(descriptor);
        // SAFETY: the descriptor gives the cell as it was allocated.
        let start = unsafe { self.0.sub(descriptor.prefix) };
        note_size(cell.size());
        // SAFETY: by the caller's promise.
        unsafe { cells::free(start, cell) }
    }

    /// # Safety
    /// The value is gone and nothing keeps the cell.
    #[inline]
    unsafe fn free(self) {
        // SAFETY: an unassigned object has its descriptor.
        unsafe { self.free_plain(self.descriptor(), |_| ()) }
    }
}

/// What pointers do.
impl Object {
    /// Tells any pass that the object is in use. Returns whether it is alive.
    #[inline(always)]
    pub(in crate::sync) fn touch(self) -> bool {
        !self.state().has(SUSPECT | DEAD) || self.touch_slowly()
    }

    #[cold]
    fn touch_slowly(self) -> bool {
        !self.clear(SUSPECT).is_dead()
    }

    /// Touches it, and allows snapshots from now on.
    #[inline]
    pub(in crate::sync) fn publish(self) {
        let published = |old: State| old.0 & !SUSPECT | PUBLISHED;
        let _ = self.update(|old| Some(published(old)).filter(|&new| new != old.0));
    }

    /// Adds a count to one that the caller borrows.
    #[inline(always)]
    pub(in crate::sync) fn increment(self) {
        let old = State(self.header().state.fetch_add(ONE_STRONG, SeqCst));
        if old.has(SUSPECT | STRONG_FULL) {
            self.finish_increment(old);
        }
    }

    #[cold]
    fn finish_increment(self, old: State) {
        self.clear(SUSPECT);
        if old.has(STRONG_FULL) {
            self.header().state.fetch_sub(ONE_STRONG, SeqCst);
            too_many("`sync::Gc`");
        }
    }

    /// Adds a count for a snapshot. At zero some thread already has the duty to retire the object,
    /// so this marks it assigned for that thread, and the next drop to zero has no duty.
    #[inline]
    pub(in crate::sync) fn increment_from_snapshot(self) {
        let outcome = self.update(|old| {
            let assigned = if old.strong() == 0 && !old.is_dead() { ASSIGNED } else { 0 };
            (!old.has(STRONG_FULL)).then(|| (old.0 + ONE_STRONG) & !SUSPECT | assigned)
        });
        if outcome.is_err() {
            too_many("`sync::Gc`");
        }
    }

    /// Adds a count for a weak pointer, unless the object is dead or has none.
    #[inline]
    pub(in crate::sync) fn try_increment(self) -> bool {
        loop {
            let outcome = self.update(|old| {
                let is_open = old.strong() > 0 && !old.has(DEAD | DECIDING | STRONG_FULL);
                is_open.then(|| (old.0 + ONE_STRONG) & !SUSPECT)
            });
            match outcome {
                Ok(_) => return true,
                Err(old) if old.is_dead() || old.strong() == 0 => return false,
                Err(old) if old.has(DECIDING) => yield_now(),
                Err(_) => too_many("`sync::Gc`"),
            }
        }
    }

    /// Takes away a count. If that was the last, the caller passes the result to [`Object::duty`].
    ///
    /// # Safety
    /// The caller gives up a count.
    #[inline(always)]
    pub(in crate::sync) unsafe fn decrement(self) -> Option<State> {
        let new = State(self.header().state.fetch_sub(ONE_STRONG, SeqCst) - ONE_STRONG);
        (new.strong() == 0).then_some(new)
    }

    /// # Safety
    /// The caller's own `decrement` or `unassign` led to `state`, and it asks only once.
    #[inline]
    pub(in crate::sync) unsafe fn duty(self, state: State) -> Duty {
        if state.strong() > 0 || state.has(ASSIGNED) {
            Duty::None
        } else if state.is_dead() {
            // SAFETY: by the caller's promise.
            unsafe { self.free_if_unused(state) };
            Duty::None
        } else if state.is_published() {
            self.set(ASSIGNED);
            Duty::Retire
        } else {
            Duty::Destroy
        }
    }

    /// # Safety
    /// The caller had the duty to destroy the value and has done so, or it was never written.
    #[inline]
    pub(in crate::sync) unsafe fn finish_destruction(self) {
        // SAFETY: with no count and no flag nothing else knows of the cell. Otherwise the change
        // is the caller's own.
        unsafe {
            let state = self.state();
            if state.is_unknown_to_others() {
                self.free()
            } else if state.0 == TRACKED {
                // A list only reads the state of an object with no count, until it is dead.
                self.header().state.store(TRACKED | DEAD, Release);
            } else {
                self.free_if_unused(self.set(DEAD))
            }
        }
    }

    #[inline]
    pub(in crate::sync) fn increment_weak(self) {
        if State(self.header().state.fetch_add(ONE_WEAK, SeqCst)).has(WEAK_FULL) {
            self.header().state.fetch_sub(ONE_WEAK, SeqCst);
            too_many("`sync::Weak`");
        }
    }

    /// # Safety
    /// The caller gives up a weak count.
    #[inline]
    pub(in crate::sync) unsafe fn release_weak(self) {
        let new = State(self.header().state.fetch_sub(ONE_WEAK, SeqCst) - ONE_WEAK);
        // SAFETY: the change is the caller's own.
        unsafe { self.free_if_unused(new) }
    }
}

/// What passes do. Where a function says "assigned", it means to the caller's pass.
impl Object {
    /// Assigns the caller a live object that nobody is responsible for, and marks it suspect.
    #[inline]
    pub(in crate::sync) fn try_assign(self) -> Result<State, State> {
        self.update(|old| {
            (old.strong() > 0 && !old.has(DEAD | ASSIGNED)).then_some(old.0 | ASSIGNED | SUSPECT)
        })
    }

    /// Marks an assigned object suspect again. What was known of it before no longer holds.
    #[inline]
    pub(in crate::sync) fn suspect(self) {
        if !self.state().is_suspect() {
            self.set(SUSPECT);
        }
    }

    /// Numbers an assigned object, and returns the descriptor that the number displaces.
    ///
    /// # Safety
    /// It is not numbered yet, and the caller restores the descriptor before it unassigns it.
    #[inline]
    pub(in crate::sync) unsafe fn number(self, position: usize) -> &'static Descriptor {
        // SAFETY: the assignment keeps other passes out.
        let descriptor = unsafe { self.descriptor() };
        self.header().descriptor.store(ptr::without_provenance_mut(position), Relaxed);
        descriptor
    }

    /// Its position if the caller has numbered it, and otherwise any number at all.
    #[inline]
    pub(in crate::sync) fn position(self) -> usize {
        self.header().descriptor.load(Relaxed).addr()
    }

    /// # Safety
    /// The caller got `descriptor` by numbering this object.
    #[inline]
    pub(in crate::sync) unsafe fn restore(self, descriptor: &'static Descriptor) {
        self.header().descriptor.store(ptr::from_ref(descriptor).cast_mut(), Relaxed);
    }

    /// Holds off upgrades of an assigned object, if it is still suspect and has exactly this count.
    #[inline]
    pub(in crate::sync) fn try_begin_deciding(self, count: u32) -> bool {
        self.update(|old| (old.is_suspect() && old.strong() == count).then_some(old.0 | DECIDING))
            .is_ok()
    }

    pub(in crate::sync) fn stop_deciding(self) {
        self.clear(DECIDING);
    }

    /// # Safety
    /// The object is assigned, and nothing outside its dead piece can reach it.
    #[inline]
    pub(in crate::sync) unsafe fn mark_dead(self) {
        self.set(DEAD);
    }

    /// Gives up an assignment. The caller passes the result to [`Object::duty`].
    ///
    /// # Safety
    /// The object is assigned and not numbered, and if it is dead its value is gone. To `untrack`
    /// it must be dead, and the caller gives up its entry.
    #[inline]
    pub(in crate::sync) unsafe fn unassign(self, untrack: bool) -> State {
        self.clear(ASSIGNED | SUSPECT | DECIDING | if untrack { TRACKED } else { 0 })
    }

    /// # Safety
    /// The object is dead, and the caller gives up its entry.
    #[inline]
    pub(in crate::sync) unsafe fn untrack(self) {
        // SAFETY: if the entry alone keeps the cell, nothing else can change the state.
        // Otherwise the change is the caller's own.
        unsafe {
            let untracked = State(self.state().0 & !TRACKED);
            self.free_if_unused(if untracked.is_unused() {
                untracked
            } else {
                self.clear(TRACKED)
            });
        }
    }
}

#[cold]
#[inline(never)]
fn too_many(pointers: &str) -> ! {
    panic!("too many {pointers} pointers to one object: were they forgotten in a loop?")
}
