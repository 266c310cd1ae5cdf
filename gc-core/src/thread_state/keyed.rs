//! For targets where std keeps thread-locals under keys of the system. There it frees each one when
//! the thread ends, destructor or not, and starts it afresh if it is used again.
//!
//! The state is therefore kept under a key of our own. A thread-local [`Ticket`] only points to it,
//! and frees it if it is vacant by then. Otherwise the next use makes a new ticket, which tries again.

use super::key::{self, Key};
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::sync::OnceLock;

/// It starts with its key, as [`key::set`] requires.
#[repr(C)]
struct Entry<T> {
    key: Key,
    state: ManuallyDrop<T>,
}

pub(crate) struct Home<T> {
    key: OnceLock<Key>,
    make: fn() -> T,
    is_vacant: fn(&T) -> bool,
}

impl<T: 'static> Home<T> {
    pub(crate) const fn new(make: fn() -> T, is_vacant: fn(&T) -> bool) -> Self {
        Self { key: OnceLock::new(), make, is_vacant }
    }

    #[cold]
    pub(crate) fn ticket(&self) -> Ticket<T> {
        #[cfg(unix)]
        super::stay_loaded();
        let key = *self.key.get_or_init(key::create);
        let entry = NonNull::new(key::get(key).cast()).unwrap_or_else(|| {
            let entry = Box::new(Entry { key, state: ManuallyDrop::new((self.make)()) });
            let entry = NonNull::from(Box::leak(entry));
            // SAFETY: the entry starts with the key, which is cleared before the entry is freed.
            unsafe { key::set(key, entry.as_ptr().cast()) };
            entry
        });
        Ticket { entry, is_vacant: self.is_vacant }
    }

    /// For when std makes no new ticket.
    #[cold]
    pub(crate) fn state(&self) -> &'static T {
        ManuallyDrop::new(self.ticket()).state()
    }
}

/// A thread has at most one for each state.
pub(crate) struct Ticket<T: 'static> {
    entry: NonNull<Entry<T>>,
    is_vacant: fn(&T) -> bool,
}

impl<T> Ticket<T> {
    #[inline(always)]
    pub(crate) fn state(&self) -> &'static T {
        // SAFETY: only the ticket's destructor frees the entry, and the state is not vacant while a
        // caller that has the reference can be suspended.
        unsafe { &self.entry.as_ref().state }
    }
}

impl<T> Drop for Ticket<T> {
    fn drop(&mut self) {
        if (self.is_vacant)(self.state()) {
            // SAFETY: the entry was boxed, and only this ticket and the key lead to it.
            unsafe { key::set(Box::from_raw(self.entry.as_ptr()).key, ptr::null_mut()) };
        }
    }
}
