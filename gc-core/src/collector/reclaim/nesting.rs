//! Keeps a chain of values that destroy each other from recursing without bound.

use super::panics::Panics;
use crate::heap::Object;
use crate::stack::Stack;
use std::cell::{Cell, RefCell};
use std::mem::MaybeUninit;
use std::ptr::NonNull;

/// So many values may be dropped one inside another on any stack.
const SHALLOW: usize = 32;
/// So many may while the stack has room.
const DEEPEST: usize = 10_000;
/// No number of drops reaches it, even on many coroutines.
const IN_LOOP: usize = usize::MAX / 2;

pub(crate) struct Nesting {
    /// The loop that takes the place of recursion adds [`IN_LOOP`].
    depth: Cell<usize>,
    /// The values that lay too deep to be dropped at once. Each entry holds a reference.
    waiting: RefCell<Vec<Doomed>>,
}

/// A pointer of any type, thin or not.
type AnyPointer = MaybeUninit<[*const (); 2]>;

/// An object's value, and the way to drop it.
#[derive(Clone, Copy)]
pub(crate) struct Doomed {
    pub(crate) object: Object,
    value: AnyPointer,
    drop_value: unsafe fn(&Self),
}

impl Doomed {
    /// It goes as its descriptor says.
    #[inline]
    pub(crate) fn described(object: Object) -> Self {
        // SAFETY: by the promise of whoever drops it.
        let drop_value = |it: &Self| unsafe { it.object.descriptor().drop_value(it.object) };
        Self { object, value: MaybeUninit::uninit(), drop_value }
    }

    /// It goes as a `T`. After `assume_init`, the descriptor may still know only a `MaybeUninit`.
    ///
    /// # Safety
    /// `value` is the whole value of an object.
    #[inline(always)]
    pub(crate) unsafe fn typed<T: ?Sized>(value: NonNull<T>) -> Self {
        const { assert!(size_of::<NonNull<T>>() <= size_of::<AnyPointer>()) };
        let mut erased = AnyPointer::uninit();
        // SAFETY: the pointer fits, and is read back as its own type.
        unsafe {
            erased.as_mut_ptr().cast::<NonNull<T>>().write(value);
            let drop_value =
                |it: &Self| it.value.as_ptr().cast::<NonNull<T>>().read().drop_in_place();
            Self { object: Object::from_value(value), value: erased, drop_value }
        }
    }

    /// # Safety
    /// The value is whole, and is never used again.
    #[inline]
    pub(crate) unsafe fn drop_value(&self) {
        // SAFETY: by the caller's promise.
        unsafe { (self.drop_value)(self) }
    }
}

/// Gives up the reference of an object whose value has been dropped.
type Vacate = unsafe fn(Object);

/// Ends a destruction, whether or not the destructor panics. The reference is kept until then, so
/// that dropping the last observer cannot free the cell.
struct FreeCellGuard<'a> {
    nesting: &'a Nesting,
    object: Object,
    vacate: Vacate,
}

impl Drop for FreeCellGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.nesting.depth.update(|depth| depth - 1);
        // SAFETY: it is made only by `drop_and_vacate`, and the value has now been dropped.
        unsafe { (self.vacate)(self.object) };
    }
}

impl Nesting {
    pub(super) const fn new() -> Self {
        Self { depth: Cell::new(0), waiting: RefCell::new(Vec::new()) }
    }

    /// Whether one more value may be dropped inside those that are being dropped, on any stack.
    #[inline]
    pub(crate) fn is_shallow(&self) -> bool {
        self.depth.get() < SHALLOW
    }

    /// Whether it may on this one.
    #[inline]
    pub(crate) fn has_room(&self, stack: &Stack) -> bool {
        self.is_shallow() || (self.depth.get() < DEEPEST && stack.is_mostly_free())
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
        self.depth.update(|depth| depth + 1);
        let _guard = FreeCellGuard { nesting: self, object, vacate };
        drop_value();
    }

    /// Does the same with no room to recurse: now, or before the enclosing call of this ends. With
    /// no memory to note that, it does nothing and returns `false`.
    ///
    /// # Safety
    /// As for [`Self::drop_and_vacate`]. Every caller gives the same `vacate`.
    #[must_use]
    pub(crate) unsafe fn drop_in_a_loop(&self, first: Doomed, vacate: Vacate) -> bool {
        if self.depth.get() >= IN_LOOP {
            let mut waiting = self.waiting.borrow_mut();
            return waiting.try_reserve(1).map(|()| waiting.push(first)).is_ok();
        }
        self.depth.update(|depth| depth + IN_LOOP);
        let (mut next, panics) = (Some(first), Panics::new());
        while let Some(doomed) = next {
            let older = self.waiting.borrow().len();
            // SAFETY: whoever put the object here made the promise.
            panics.catch(|| unsafe {
                self.drop_and_vacate(doomed.object, || doomed.drop_value(), vacate);
            });
            let mut waiting = self.waiting.borrow_mut();
            // Recursion would destroy the first field's value first.
            waiting.get_mut(older..).unwrap_or_default().reverse();
            next = waiting.pop();
        }
        self.depth.update(|depth| depth - IN_LOOP);
        self.waiting.take();
        panics.resume();
        true
    }
}
