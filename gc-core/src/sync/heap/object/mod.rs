//! An object, and every change of its header.
//!
//! While a thread can reach an object, all accesses to its state are `SeqCst`. The proof needs that
//! where a thread touches one object and then reads another's flags, while a pass marks the second
//! and then checks the first.

mod assigned;

use super::cells;
use super::descriptor::{Descriptor, Header, length_slot};
use super::label::{BEING_READ, Label};
use super::state::{
    ASSIGNED, DEAD, DECIDING, LENT, ONE_STRONG, ONE_WEAK, PUBLISHED, SUSPECT, State, TRACKED,
    WATCHED, WEAK_FULL,
};
use crate::sync::primitives::atomic::AtomicU64;
use crate::sync::primitives::atomic::Ordering::{Relaxed, Release, SeqCst};
use crate::sync::primitives::{load_after_write, yield_now};
use std::alloc::Layout;
use std::ptr::NonNull;

/// The address of a value. Whoever uses one keeps its cell: by a count, an assignment, its
/// entry, a guard, or a [`Duty`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::sync) struct Object(NonNull<u8>);

// SAFETY: the header is atomic, and every value is `Send` and `Sync`.
unsafe impl Send for Object {}
// SAFETY: as above.
unsafe impl Sync for Object {}

/// What falls to the thread that dropped the last pointer to an object.
#[must_use]
pub(in crate::sync) enum Duty {
    None,
    /// Nothing can reach the value: wait for its readers, drop it, and then call
    /// [`Object::finish_destruction`].
    Destroy,
    /// Snapshots may remain. It is now assigned, and must be queued for a pass.
    Retire,
    /// Snapshots may remain, and the pass that it is assigned to will see to it.
    LeaveToPass,
}

impl Object {
    /// A cell for `length` elements, with the layout that the descriptor gives for them. It has no
    /// value and no counts yet.
    #[inline(always)]
    pub(in crate::sync) fn allocate(
        descriptor: &'static Descriptor,
        label: Label,
        length: usize,
    ) -> Option<Self> {
        let layout = descriptor.cell(length);
        // SAFETY: the layout is not empty, and has room and alignment for the prefix.
        unsafe {
            let object = Self(cells::allocate(layout)?.add(descriptor.prefix));
            let header = Header { state: AtomicU64::new(0), label: AtomicU64::new(label.0) };
            object.0.cast::<Header>().sub(1).write(header);
            if descriptor.is_slice {
                length_slot(object.0).write(length);
            }
            Some(object)
        }
    }

    /// # Safety
    /// It has had no count yet, and the label has its kind.
    pub(in crate::sync) unsafe fn relabel(self, label: Label) {
        self.header().label.store(label.0, Relaxed);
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

    #[inline(always)]
    pub(in crate::sync) fn label(self) -> Label {
        Label(self.header().label.load(Relaxed))
    }

    #[inline(always)]
    pub(in crate::sync) fn descriptor(self) -> &'static Descriptor {
        self.label().kind().descriptor()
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
    fn set(self, flags: u64) -> State {
        State(self.header().state.fetch_or(flags, SeqCst) | flags)
    }

    /// Returns the old state, whether or not `change` gave a new one.
    #[inline]
    fn update(self, change: impl Fn(State) -> Option<u64>) -> Result<State, State> {
        let outcome = self.header().state.fetch_update(SeqCst, SeqCst, |old| change(State(old)));
        outcome.map(State).map_err(State)
    }

    /// Returns the new state. It writes nothing if that is the same.
    #[inline]
    fn change(self, change: impl Fn(State) -> u64) -> State {
        let (Ok(old) | Err(old)) = self.update(|old| Some(change(old)).filter(|&new| new != old.0));
        State(change(old))
    }

    /// Clears flags by which the caller kept the cell, and frees it if nothing else does. Returns
    /// the new state.
    ///
    /// # Safety
    /// They are the caller's to clear.
    #[cfg_attr(optimised, inline(always))]
    unsafe fn give_up(self, flags: impl Fn(State) -> u64) -> State {
        let mut old = self.state();
        loop {
            let new = State(old.0 & !flags(old));
            if new.is_unused() {
                // SAFETY: the caller alone keeps the cell, so nothing else can change the state.
                unsafe { self.free(self.descriptor()) };
                return new;
            }
            match self.header().state.compare_exchange_weak(old.0, new.0, SeqCst, SeqCst) {
                Ok(_) => return new,
                Err(current) => old = State(current),
            }
        }
    }

    /// # Safety
    /// The caller's own change led to `state`, or nothing else can change it.
    #[inline]
    unsafe fn free_if_unused(self, state: State) {
        if state.is_unused() {
            // SAFETY: only one change leads to an unused state, and nothing keeps the cell then.
            unsafe { self.free(self.descriptor()) }
        }
    }

    /// # Safety
    /// The descriptor is its own, the value is gone, and nothing keeps the cell.
    #[cfg_attr(optimised, inline(always))]
    pub(in crate::sync) unsafe fn free(self, descriptor: &Descriptor) {
        #[cfg(deferred_gc_loom)]
        {
            // SAFETY: nothing keeps the cell, and the model fails if an access races with these.
            let Header { state, label } = unsafe { self.0.cast::<Header>().sub(1).as_mut() };
            [state, label].into_iter().for_each(|word| word.with_mut(|_| ()));
        }
        // SAFETY: the descriptor gives the cell as it was allocated.
        unsafe {
            if !cells::try_keep(self.0.sub(descriptor.prefix), descriptor.kept_size) {
                self.free_by_layout(descriptor);
            }
        }
    }

    /// # Safety
    /// As for `free`.
    #[inline(never)]
    unsafe fn free_by_layout(self, descriptor: &Descriptor) {
        // SAFETY: the descriptor gives the cell as it was allocated.
        unsafe { cells::free(self.0.sub(descriptor.prefix), self.cell(descriptor)) }
    }
}

/// What pointers do.
impl Object {
    /// Whether it is alive, and a use needs to tell nobody.
    #[inline(always)]
    pub(in crate::sync) fn is_at_rest(self) -> bool {
        !self.state().has(SUSPECT | DEAD | LENT | WATCHED)
    }

    /// Tells any pass that the object is in use. Returns whether it is alive.
    #[inline(always)]
    pub(in crate::sync) fn touch(self) -> bool {
        self.is_at_rest() || !self.touch_slowly().is_dead()
    }

    /// Returns the new state.
    #[cold]
    pub(in crate::sync) fn touch_slowly(self) -> State {
        self.change(State::touched)
    }

    /// Touches it, and allows snapshots from now on.
    #[inline]
    pub(in crate::sync) fn publish(self) {
        self.change(|old| old.touched() | PUBLISHED);
    }

    /// Touches a published object, and ends any watch on it. Returns whether it is alive.
    #[inline]
    pub(in crate::sync) fn touch_and_end_watch(self) -> bool {
        !self.change(|old| old.0 & !(SUSPECT | WATCHED)).is_dead()
    }

    /// Adds a count to one that the caller borrows.
    #[inline(always)]
    pub(in crate::sync) fn increment(self) {
        let old = State(self.header().state.fetch_add(ONE_STRONG, SeqCst));
        if old.has(SUSPECT | LENT) || old.is_full() {
            self.finish_increment(old);
        }
    }

    #[cold]
    fn finish_increment(self, old: State) {
        self.touch_slowly();
        if old.is_full() {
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
            (!old.is_full()).then(|| (old.touched() + ONE_STRONG) | assigned)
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
                let is_open = old.strong() > 0 && !old.has(DEAD | DECIDING) && !old.is_full();
                is_open.then(|| old.touched() + ONE_STRONG)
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
    /// Only a duty to destroy or retire keeps the cell from then on.
    ///
    /// # Safety
    /// The caller gives up a count.
    #[inline(always)]
    pub(in crate::sync) unsafe fn decrement(self) -> Option<State> {
        let new = State(self.header().state.fetch_sub(ONE_STRONG, SeqCst) - ONE_STRONG);
        (new.strong() == 0).then_some(new)
    }

    /// Takes away the caller's count if it is the only owner's. The duty is then to destroy.
    #[inline]
    pub(in crate::sync) fn try_decrement_last(self) -> bool {
        self.update(|old| old.has_one_owner().then_some(old.0 - ONE_STRONG)).is_ok()
    }

    /// Marks it lent if the caller's pointer is the only one of any kind, and gives the old state.
    /// If that was not tracked and `needs_entry` said so, the caller now has its entry.
    #[inline]
    pub(in crate::sync) fn try_lend(self, needs_entry: impl Fn() -> bool) -> Option<State> {
        let is_sole = |state: State| state.has_one_owner() && state.weak() == 0;
        let outcome = self.update(|old| {
            (is_sole(old) && !old.is_lent())
                .then(|| old.0 & !SUSPECT | LENT | if needs_entry() { TRACKED } else { 0 })
        });
        let (Ok(old) | Err(old)) = outcome;
        is_sole(old).then_some(old)
    }

    /// Waits until no pass is tracing it. None starts to after a change that made it lent or ending.
    #[inline]
    pub(in crate::sync) fn wait_for_pass(self) {
        let mut label = load_after_write(&self.header().label);
        while label & BEING_READ != 0 {
            yield_now();
            label = self.header().label.load(SeqCst);
        }
    }

    /// # Safety
    /// The caller's own `decrement` led to `state`, and it asks only once.
    #[inline]
    pub(in crate::sync) unsafe fn duty(self, state: State) -> Duty {
        if state.is_dead() {
            // SAFETY: by the caller's promise.
            unsafe { self.free_if_unused(state) };
            Duty::None
        } else if !state.is_published() {
            Duty::Destroy
        } else if state.has(ASSIGNED) {
            Duty::LeaveToPass
        } else {
            self.set(ASSIGNED);
            Duty::Retire
        }
    }

    /// # Safety
    /// The caller had the duty to destroy the value and has done so, or it was never written. The
    /// descriptor is its own.
    #[cfg_attr(optimised, inline(always))]
    pub(in crate::sync) unsafe fn finish_destruction(self, descriptor: &Descriptor) {
        let state = self.state();
        // SAFETY: nothing else knows of a private cell that has no entry. Otherwise the change is
        // the caller's own.
        unsafe {
            if !state.is_private() {
                self.free_if_unused(self.set(DEAD));
            } else if state.is_tracked() {
                // A list only reads the state of an object with no count, until it is dead.
                self.header().state.store(TRACKED | DEAD, Release);
            } else {
                self.free(descriptor);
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

#[cold]
#[inline(never)]
fn too_many(pointers: &str) -> ! {
    panic!("too many {pointers} pointers to one object: were they forgotten in a loop?")
}
