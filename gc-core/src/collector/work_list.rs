//! Pushing in the collector's inner loops.

use crate::heap::Object;

/// Like `Vec::push`, but it never lends out the vector's address, so a local vector stays in
/// registers.
#[inline(always)]
pub(super) fn push(list: &mut Vec<Object>, object: Object) {
    if list.len() == list.capacity() {
        *list = grown(std::mem::take(list));
    }
    // SAFETY: there is room, and the new element is written before it is counted.
    unsafe {
        list.as_mut_ptr().add(list.len()).write(object);
        list.set_len(list.len() + 1);
    }
}

#[cold]
#[inline(never)]
fn grown(mut list: Vec<Object>) -> Vec<Object> {
    list.reserve(1);
    list
}
