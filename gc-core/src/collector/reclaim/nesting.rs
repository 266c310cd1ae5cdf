//! Keeps a chain of values that destroy each other from recursing without bound.

use super::panics::Panics;
use crate::heap::Object;
use std::cell::{Cell, RefCell};

/// The most values that are dropped one inside another.
const MAX_NESTING: usize = 32;

pub(crate) struct Nesting {
    depth: Cell<usize>,
    /// Dead objects that lay too deep to be dropped at once. Each entry holds a reference.
    waiting: RefCell<Vec<Object>>,
}

/// Gives up the reference of an object whose value has been dropped.
type Vacate = unsafe fn(Object);

/// Ends a destruction, whether or not the destructor panics. The reference is kept until then, so
/// that dropping the last observer cannot free the cell.
struct FreeCellGuard<'a> {
    nesting: &'a Nesting,
    depth: usize,
    object: Object,
    vacate: Vacate,
}

impl Drop for FreeCellGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.nesting.depth.set(self.depth);
        // SAFETY: it is made only by `drop_and_vacate`, and the value has now been dropped.
        unsafe { (self.vacate)(self.object) };
    }
}

impl Nesting {
    pub(super) const fn new() -> Self {
        Self { depth: Cell::new(0), waiting: RefCell::new(Vec::new()) }
    }

    /// Drops the value and calls `vacate`, now or before the deepest enclosing destruction ends.
    /// With no memory to note that, it does nothing and returns `false`.
    ///
    /// # Safety
    /// The object is marked dead, its value is whole, the caller gives up its only reference, and
    /// `drop_value` does what the descriptor's would. Every caller gives the same `vacate`.
    #[inline]
    #[must_use]
    pub(crate) unsafe fn destroy(
        &self,
        object: Object,
        drop_value: impl FnOnce(),
        vacate: Vacate,
    ) -> bool {
        // SAFETY: by the caller's promise.
        unsafe {
            if self.depth.get() < MAX_NESTING - 1 {
                self.drop_and_vacate(object, drop_value, vacate);
                true
            } else {
                self.destroy_in_a_loop(object, vacate)
            }
        }
    }

    /// # Safety
    /// As for [`Self::destroy`].
    #[inline]
    unsafe fn drop_and_vacate(&self, object: Object, drop_value: impl FnOnce(), vacate: Vacate) {
        let depth = self.depth.replace(self.depth.get() + 1);
        let _guard = FreeCellGuard { nesting: self, depth, object, vacate };
        drop_value();
    }

    /// # Safety
    /// As for [`Self::destroy`].
    #[cold]
    #[inline(never)]
    unsafe fn destroy_in_a_loop(&self, first: Object, vacate: Vacate) -> bool {
        if self.depth.get() >= MAX_NESTING {
            let mut waiting = self.waiting.borrow_mut();
            return waiting.try_reserve(1).map(|()| waiting.push(first)).is_ok();
        }
        let (mut next, panics) = (Some(first), Panics::new());
        while let Some(object) = next {
            let older = self.waiting.borrow().len();
            // SAFETY: whoever put the object here made the promise.
            panics.catch(|| unsafe {
                self.drop_and_vacate(object, || object.descriptor().drop_value(object), vacate);
            });
            let mut waiting = self.waiting.borrow_mut();
            // Recursion would destroy the first field's value first.
            waiting.get_mut(older..).unwrap_or_default().reverse();
            next = waiting.pop();
        }
        self.waiting.take();
        panics.resume();
        true
    }
}
