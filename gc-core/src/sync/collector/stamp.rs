//! The mark that keeps a pointer from being counted twice.

use std::cell::UnsafeCell;
use std::panic::RefUnwindSafe;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The serial number of the last examination that counted a pointer. It moves with the pointer.
///
/// Only the examination that the target is assigned to writes it, which orders the accesses.
/// An `AtomicGc` can change its target, but that touches the old one and the new.
///
/// It is not an `AtomicUsize`, whose `repr` would keep every `Gc` from being passed in registers.
pub(in crate::sync) struct Stamp(UnsafeCell<usize>);

const _: () = assert!(align_of::<Stamp>() == align_of::<AtomicUsize>());

// SAFETY: every access through a shared reference is atomic.
unsafe impl Sync for Stamp {}
impl RefUnwindSafe for Stamp {}

impl Stamp {
    #[inline(always)]
    pub(in crate::sync) const fn new() -> Self {
        Self(UnsafeCell::new(0))
    }

    /// Returns whether it carried another number until now.
    #[inline]
    pub(super) fn renew(&self, serial: usize) -> bool {
        // SAFETY: the cell is aligned for it, and this is its only shared use.
        let stamp = unsafe { AtomicUsize::from_ptr(self.0.get()) };
        let is_new = stamp.load(Relaxed) != serial;
        stamp.store(serial, Relaxed);
        is_new
    }
}
