//! Keeps a chain of values that destroy each other from recursing without bound.

use super::panics::Panics;
use crate::heap::Object;
use crate::stack::Stack;
use std::cell::{Cell, RefCell};

/// So many values may be dropped one inside another on any stack.
const SHALLOW: usize = 32;
/// So many may while the stack has room.
const DEEPEST: usize = 10_000;

pub(crate) struct Nesting {
    /// It is above [`DEEPEST`] inside the loop that takes the place of recursion.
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

    /// Whether one more value may be dropped inside those that are being dropped.
    #[inline]
    pub(crate) fn has_room(&self, stack: &Stack) -> bool {
        self.depth.get() < SHALLOW || self.has_room_deep_down(stack)
    }

    #[cold]
    #[inline(never)]
    fn has_room_deep_down(&self, stack: &Stack) -> bool {
        self.depth.get() < DEEPEST && stack.is_mostly_free()
    }

    /// Drops the value and calls `vacate`.
    ///
    /// # Safety
    /// The object is marked dead, its value is whole, the caller gives up its only reference, and
    /// `drop_value` drops the value.
    #[inline(always)]
    pub(crate) unsafe fn drop_and_vacate(
        &self,
        object: Object,
        drop_value: impl FnOnce(),
        vacate: Vacate,
    ) {
        let depth = self.depth.replace(self.depth.get() + 1);
        let _guard = FreeCellGuard { nesting: self, depth, object, vacate };
        drop_value();
    }

    /// Does the same with no room to recurse: now, or before the enclosing call of this ends. With
    /// no memory to note that, it does nothing and returns `false`.
    ///
    /// # Safety
    /// As for [`Self::drop_and_vacate`]. Every caller gives the same `vacate`.
    #[must_use]
    pub(crate) unsafe fn drop_in_a_loop(&self, first: Object, vacate: Vacate) -> bool {
        if self.depth.get() > DEEPEST {
            let mut waiting = self.waiting.borrow_mut();
            return waiting.try_reserve(1).map(|()| waiting.push(first)).is_ok();
        }
        let depth = self.depth.replace(DEEPEST);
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
        self.depth.set(depth);
        self.waiting.take();
        panics.resume();
        true
    }
}
