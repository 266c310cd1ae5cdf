//! Panics of user code, kept until the collector's work is done.

use crate::thread_state::UserCalls;
use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

pub(crate) struct Panics {
    payloads: RefCell<Vec<Box<dyn Any + Send>>>,
    discards: UserCalls,
}

impl Panics {
    pub(crate) const fn new() -> Self {
        Self { payloads: RefCell::new(Vec::new()), discards: UserCalls::new() }
    }

    /// Whether a payload's destructor is running.
    pub(crate) fn is_discarding(&self) -> bool {
        self.discards.is_any_running()
    }

    /// Runs user code, and returns whether it ran to its end.
    #[inline(always)]
    pub(crate) fn catch(&self, user_code: impl FnOnce()) -> bool {
        catch_unwind(AssertUnwindSafe(user_code)).map_err(|panic| self.keep(panic)).is_ok()
    }

    #[cold]
    pub(crate) fn keep(&self, panic: Box<dyn Any + Send>) {
        self.payloads.borrow_mut().push(panic);
    }

    /// Continues the first panic that was caught, unless that would abort the process.
    /// The panic hook has already reported every one of them.
    #[inline]
    pub(crate) fn resume(&self) {
        if !self.payloads.borrow().is_empty() {
            self.resume_first();
        }
    }

    /// Forgets the panics that were caught.
    pub(crate) fn discard(&self) {
        self.discards.enter();
        self.payloads.take().into_iter().for_each(discard_panic);
        self.discards.leave();
    }

    #[cold]
    fn resume_first(&self) {
        let mut panics = self.payloads.take().into_iter();
        let first = if std::thread::panicking() { None } else { panics.next() };
        self.discards.enter();
        panics.for_each(discard_panic);
        self.discards.leave();
        if let Some(first) = first {
            resume_unwind(first);
        }
    }
}

/// A payload is user code too, and can panic when it is dropped.
pub(crate) fn discard_panic(panic: Box<dyn Any + Send>) {
    let try_drop = |payload| catch_unwind(AssertUnwindSafe(|| drop(payload)));
    // Payloads could go on making payloads for ever.
    std::mem::forget(try_drop(panic).or_else(try_drop));
}
