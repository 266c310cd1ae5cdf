//! Lets a pass stop in the middle of destroying all that a dead value owns.
//!
//! Once a cascade has gone on long enough, every pointer that it still drops keeps its count and
//! joins a list. The pass releases those later, in the same order, so the order of destruction is
//! unchanged. A user's destructor may need a pointer gone when its drop returns, so nothing is
//! postponed inside a value that could run one.

use super::destroy::forget;
use super::local::{Cascade, DIVISIBLE, Local};
use super::pile::Pile;
use super::steps::in_steps_while;
use crate::sync::heap::Object;
use crate::trace::{DropGlue, Held};

/// The most values that a cascade drops in one go, and how deep it goes.
const MOST_DROPPED: u64 = 128;
const DEEPEST: usize = 48;
/// A thread that takes over a record in the middle seems to have dropped all that it counts.
const MOST_COUNTED: u64 = 1 << 16;
/// Giving back so many bytes counts as one more value, and closing a handle as so many.
const BYTES_PER_VALUE: u64 = 8 << 10;
const VALUES_PER_HANDLE: u64 = 16;
/// In units of fuel.
const WORK_OF_DESTRUCTION: usize = 4;

impl Cascade {
    #[cold]
    #[inline(never)]
    fn postpone(&self, object: Object) {
        self.postponed.borrow_mut().push(object);
    }

    /// Puts what was postponed on top of `pending`, the earliest uppermost.
    #[cold]
    fn stop_postponing(&self, pending: &mut Pile<Object>) {
        self.is_postponing.set(false);
        self.postponed.take().into_iter().rev().for_each(|object| pending.push(object));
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
    in_steps_while(Local::has_no_guard, move |local| {
        local.cascade.start.set(local.destroyed());
        let used = if let Some(object) = pending.pop() {
            let depth = local.set_divisible(true);
            // SAFETY: the count came with its place in the list.
            unsafe { Local::release(object) };
            local.depth.set(depth);
            1
        } else {
            work(items.next()?, local)
        };
        if local.cascade.is_postponing.get() {
            local.cascade.stop_postponing(&mut pending);
        }
        Some(used + local.dropped() as usize * WORK_OF_DESTRUCTION)
    })
}

impl Local {
    /// Gives up a count, as dropping a pointer does.
    ///
    /// # Safety
    /// The count is the caller's.
    #[cfg_attr(optimised, inline(always))]
    pub(in crate::sync) unsafe fn release(object: Object) {
        let cascade = &Self::current().cascade;
        if cascade.is_postponing.get() {
            return cascade.postpone(object);
        }
        // SAFETY: by the caller's promise.
        unsafe { object.decrement().map(|state| Self::let_go(object, state)) };
    }

    /// Drops a value for a pass, with as much of what it owns as there is time for.
    ///
    /// # Safety
    /// The value is whole, no pass is tracing it, and nothing uses it, now or later. The thread is
    /// within [`destroy_each`].
    #[cfg_attr(optimised, inline(always))]
    pub(super) unsafe fn drop_in_cascade(&self, object: Object) {
        let (Cascade { start, is_postponing, .. }, label) = (&self.cascade, object.label());
        let descriptor = label.kind().descriptor();
        if !label.is_plain() {
            let Held { bytes, handles } = forget(object, label);
            let values = bytes as u64 / BYTES_PER_VALUE + handles as u64 * VALUES_PER_HANDLE;
            start.update(|start| start.wrapping_sub(values));
        }
        let is_divisible = (descriptor.facts)().drop_glue != DropGlue::UserCode;
        if is_divisible && self.depth.get() % DIVISIBLE >= DEEPEST {
            is_postponing.set(true);
        }
        let depth = self.set_divisible(is_divisible);
        // SAFETY: by the caller's promise.
        unsafe { self.drop_plain_value(object, label, descriptor) };
        self.depth.set(depth);
        if self.dropped() >= MOST_DROPPED {
            is_postponing.set(true);
        }
    }

    /// In values. A thread that is ending has no record, and no need to stop.
    #[inline]
    fn destroyed(&self) -> u64 {
        let totals = self.record.get().map(|record| &record.destroyed);
        totals.map_or(0, |it| it.objects.get().wrapping_add(it.bytes.get() / BYTES_PER_VALUE))
    }

    /// The values that the cascade has come to, wherever they were dropped.
    #[inline]
    fn dropped(&self) -> u64 {
        self.destroyed().wrapping_sub(self.cascade.start.get()).min(MOST_COUNTED)
    }

    /// Returns the depth to go back to.
    #[inline(always)]
    fn set_divisible(&self, is_divisible: bool) -> usize {
        self.depth.replace(self.depth.get() % DIVISIBLE + usize::from(is_divisible) * DIVISIBLE)
    }
}
