//! The account of the buffers and handles that objects hold: the local collector's ledger, once
//! for each thread, behind a lock.
//!
//! A value is measured only under its ledger's lock. Whoever is about to drop, move or change one
//! takes that lock first.

use super::pacing::Usage;
use crate::collector::{Ledger, Sampled};
use crate::sync::heap::Object;
use crate::sync::primitives::{Mutex, lock};
use crate::trace::Tracer;
use once_cell::race::OnceBox;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// More threads than this share them.
pub(super) const LEDGERS: usize = 64;

static ACCOUNTS: [OnceBox<Account>; LEDGERS] = [const { OnceBox::new() }; _];

struct Book(Ledger<Object>);

// SAFETY: its tracer holds only numbers between two measurements, and the objects are shared.
unsafe impl Send for Book {}

/// The totals are copies, to be read without the lock.
struct Account {
    book: Mutex<Book>,
    bytes: AtomicU64,
    handles: AtomicU64,
}

impl Sampled for Object {
    /// Its label names its ledger for life.
    fn set_sampled(self, _: bool) {}

    fn key(self) -> usize {
        self.label().kind().index()
    }

    fn is_readable(self) -> bool {
        !self.state().is_lent()
    }

    unsafe fn trace(self, tracer: &mut Tracer) {
        // SAFETY: by the caller's promise.
        unsafe { (self.descriptor().trace)(self.value(), tracer) }
    }
}

pub(super) fn is_in_use(number: u8) -> bool {
    ACCOUNTS[usize::from(number)].get().is_some()
}

/// Gives `work` a ledger to itself, and returns what its totals have gained.
pub(super) fn with_ledger(number: u8, work: impl FnOnce(&Ledger<Object>)) -> Usage {
    let account = ACCOUNTS[usize::from(number)].get_or_init(|| {
        let (bytes, handles) = Default::default();
        Box::new(Account { book: Mutex::new(Book(Ledger::new())), bytes, handles })
    });
    let book = lock(&account.book);
    let before = book.0.totals();
    work(&book.0);
    let after = book.0.totals();
    account.bytes.store(after.bytes, Relaxed);
    account.handles.store(after.handles, Relaxed);
    Usage {
        cell_bytes: 0,
        buffer_bytes: after.bytes_ever - before.bytes_ever,
        handles: after.handles.saturating_sub(before.handles),
    }
}

/// The buffers and handles in all of them.
pub(super) fn totals() -> Usage {
    ACCOUNTS.iter().filter_map(OnceBox::get).fold(Usage::default(), |sum, account| Usage {
        cell_bytes: 0,
        buffer_bytes: sum.buffer_bytes.saturating_add(account.bytes.load(Relaxed)),
        handles: sum.handles + account.handles.load(Relaxed),
    })
}
