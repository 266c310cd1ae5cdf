//! Lets a pass stop in the middle of destroying all that a dead value owns.
//!
//! Once a cascade has gone on long enough, every pointer that it still drops keeps its count and
//! joins a list. The pass releases those later, in the same order, so the order of destruction is
//! unchanged. A value with a user's destructor may need its pointers gone when it returns, so
//! nothing inside one is postponed.

use super::ledgers::held_by;
use super::local::{DIVISIBLE, Local};
use super::pile::Pile;
use super::steps::in_steps;
use crate::sync::heap::Object;
use crate::trace::{DropGlue, Held};
use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The most values that a cascade drops in one go, and how deep it goes.
const MOST_DROPPED: usize = 128;
const DEEPEST: usize = 48;
/// Giving back so much of a buffer counts as one more value, and closing a handle as so many.
const BYTES_PER_VALUE: usize = 8 << 10;
const VALUES_PER_HANDLE: usize = 16;
/// In units of fuel.
const WORK_OF_DESTRUCTION: usize = 4;

/// Every drop reads it, so it has a cache line to itself.
#[repr(align(128))]
struct Threads(AtomicUsize);

/// The threads that are postponing. Each needs to see only its own change.
static POSTPONING: Threads = Threads(AtomicUsize::new(0));

pub(super) struct Cascade {
    dropped: Cell<usize>,
    /// The objects that it has a count of each to release, once it has begun to postpone.
    postponed: RefCell<Option<Vec<Object>>>,
}

impl Cascade {
    pub(super) const fn new() -> Self {
        Self { dropped: Cell::new(0), postponed: RefCell::new(None) }
    }

    #[cold]
    fn postpone_the_rest(&self) {
        self.postponed.borrow_mut().get_or_insert_with(|| {
            POSTPONING.0.fetch_add(1, Relaxed);
            Vec::new()
        });
    }

    /// Puts what was postponed on top of `pending`, the earliest uppermost. Returns the work done.
    #[inline]
    fn end(&self, pending: &mut Pile<Object>) -> usize {
        if let Some(postponed) = self.postponed.take() {
            POSTPONING.0.fetch_sub(1, Relaxed);
            postponed.into_iter().rev().for_each(|object| pending.push(object));
        }
        self.dropped.take() * WORK_OF_DESTRUCTION
    }
}

/// Calls `work`, which may call [`Local::drop_in_cascade`], with each item. What one call leaves
/// is destroyed before the next. `work` returns the units that it has used besides.
#[inline]
pub(super) fn destroy_each<I: IntoIterator>(
    items: I,
    mut work: impl FnMut(I::Item, &Local) -> usize,
) -> impl Future<Output = ()> {
    let (mut items, mut pending) = (items.into_iter(), Pile::default());
    in_steps(move |local| {
        let used = if let Some(object) = pending.pop() {
            // SAFETY: the count came with its place in the list.
            local.with_divisible(true, || unsafe { Local::release(object) });
            1
        } else {
            work(items.next()?, local)
        };
        Some(used + local.cascade.end(&mut pending))
    })
}

impl Local {
    /// Gives up a count, as dropping a pointer does.
    ///
    /// # Safety
    /// The count is the caller's.
    #[cfg_attr(optimised, inline(always))]
    pub(in crate::sync) unsafe fn release(object: Object) {
        // SAFETY: by the caller's promise.
        unsafe {
            if POSTPONING.0.load(Relaxed) > 0 {
                Self::release_or_postpone(object);
            } else if let Some(state) = object.decrement() {
                Self::let_go(object, state);
            }
        }
    }

    /// # Safety
    /// As for [`Self::release`].
    #[cold]
    #[inline(never)]
    unsafe fn release_or_postpone(object: Object) {
        if let Some(postponed) = &mut *Self::current().cascade.postponed.borrow_mut() {
            return postponed.push(object);
        }
        // SAFETY: by the caller's promise.
        unsafe { object.decrement().map(|state| Self::let_go(object, state)) };
    }

    /// Drops a value for a pass, with as much of what it owns as there is time for.
    ///
    /// # Safety
    /// As for [`Self::drop_value`]. The thread is within [`destroy_each`].
    #[inline]
    pub(super) unsafe fn drop_in_cascade(&self, object: Object) {
        let is_divisible = (object.descriptor().facts)().drop_glue != DropGlue::UserCode;
        if is_divisible && self.depth.get() % DIVISIBLE >= DEEPEST {
            self.cascade.postpone_the_rest();
        }
        let Held { bytes, handles } = held_by(object);
        let weight = 1 + bytes / BYTES_PER_VALUE + handles * VALUES_PER_HANDLE;
        // SAFETY: by the caller's promise.
        self.with_divisible(is_divisible, || unsafe { self.drop_value(object) });
        self.cascade.dropped.update(|count| count + weight);
        if self.cascade.dropped.get() >= MOST_DROPPED {
            self.cascade.postpone_the_rest();
        }
    }

    #[inline]
    fn with_divisible(&self, is_divisible: bool, work: impl FnOnce()) {
        let depth = self.depth.get();
        self.depth.set(depth % DIVISIBLE + usize::from(is_divisible) * DIVISIBLE);
        work();
        self.depth.set(depth);
    }
}
