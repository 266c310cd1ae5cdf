//! The lists of a backup pass, which must not abort when memory is short.
//!
//! A list that cannot grow loses the element and raises this thread's flag. From then on the
//! pass's lists are incomplete: it must destroy nothing, and give up.

use std::cell::Cell;

thread_local!(static HAS_OVERFLOWED: Cell<bool> = const { Cell::new(false) });

#[inline]
pub(crate) fn has_overflowed() -> bool {
    HAS_OVERFLOWED.get()
}

/// Lowers the flag, and returns whether it was raised.
pub(crate) fn take_overflow() -> bool {
    HAS_OVERFLOWED.take()
}

/// Returns whether `allocate` succeeded. After one refusal the system is not asked again.
pub(crate) fn attempt(allocate: impl FnOnce() -> bool) -> bool {
    HAS_OVERFLOWED.set(has_overflowed() || !allocate());
    !has_overflowed()
}

/// Returns whether there is room for `more` elements.
#[inline]
pub(crate) fn reserve<T>(list: &mut Vec<T>, more: usize) -> bool {
    list.capacity() - list.len() >= more || attempt(|| list.try_reserve(more).is_ok())
}

/// Adds all of the elements, or none.
#[inline]
pub(crate) fn extend<T>(list: &mut Vec<T>, elements: impl ExactSizeIterator<Item = T>) {
    if reserve(list, elements.len()) {
        list.extend(elements);
    }
}

/// It never lends out the vector's address, so a local vector stays in registers.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn push<T>(list: &mut Vec<T>, element: T) {
    if list.len() == list.capacity() {
        *list = grown(std::mem::take(list));
        if list.len() == list.capacity() {
            return;
        }
    }
    // SAFETY: there is room, and the new element is written before it is counted.
    unsafe {
        list.as_mut_ptr().add(list.len()).write(element);
        list.set_len(list.len() + 1);
    }
}

#[cold]
#[inline(never)]
fn grown<T>(mut list: Vec<T>) -> Vec<T> {
    reserve(&mut list, 1);
    list
}
