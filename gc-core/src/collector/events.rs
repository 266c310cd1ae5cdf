//! Telling the outside what the collector does: the log, `tracing`, and listeners.
//!
//! Events go out from inside a step, so a subscriber can do what a destructor can, and cannot
//! cause an event of its own.

use super::Collector;
use super::backup::{Scope, Summary};
use super::budget::Stopwatch;
use super::config::switch_from_environment;
use crate::heap::{Amount, Object};
use std::cell::Cell;
use std::io::Write;
use std::sync::LazyLock;

static IS_LOGGING: LazyLock<bool> = LazyLock::new(|| switch_from_environment("DEFERRED_GC_LOG"));

/// That can allocate, so it is not left to a step, which may have no memory.
pub(super) fn read_environment() {
    LazyLock::force(&IS_LOGGING);
}

type CycleListener = fn(&[Object]);

/// Functions of the layers above.
pub(crate) struct Listeners {
    /// Gets each dead cycle while its members are still whole. It may only read their headers.
    pub(crate) on_cycle: Cell<Option<CycleListener>>,
    /// Runs once, after the thread's last collection.
    pub(super) on_exit: Cell<Option<fn()>>,
}

impl Listeners {
    pub(super) const fn new() -> Self {
        Self { on_cycle: Cell::new(None), on_exit: Cell::new(None) }
    }
}

/// Sends the same figures to the log and to `tracing`, and computes them only for a reader.
macro_rules! emit {
    ($collector:expr, $name:literal, $($field:ident = $value:expr),*) => {
        if *IS_LOGGING {
            let line = format!(
                concat!("deferred-gc: ", $name, $(" ", stringify!($field), "={}",)* "\n"),
                $($value),*
            );
            // A closed stderr is no reason to stop the program.
            let _ = std::io::stderr().write_all(line.as_bytes());
        }
        // A subscriber's thread-locals may be gone once the thread is exiting.
        #[cfg(feature = "tracing")]
        if $collector.life.get() != super::Life::Exiting {
            let send = || tracing::debug!(name: $name, target: "deferred_gc", $($field = $value,)* $name);
            $collector.teardown.panics.catch(send);
        }
    };
}

impl Collector {
    #[inline]
    pub(super) fn has_readers(&self) -> bool {
        cfg!(feature = "tracing") || *IS_LOGGING
    }

    /// Every step is a drain. Its figures include those of any part of a pass that it ran.
    #[cold]
    pub(super) fn report_drain(&self, died_before: Amount, stopwatch: Stopwatch) {
        let freed = self.died.get().minus(died_before);
        let found_on_stack = self.found_on_stack.borrow().len();
        let pause = stopwatch.elapsed().unwrap_or_default();
        emit!(
            self,
            "drain",
            freed_objects = freed.objects,
            freed_bytes = freed.bytes,
            found_on_stack = found_on_stack,
            live_objects = super::stats().live_objects,
            pause_us = pause.as_micros() as u64
        );
    }

    pub(super) fn report_backup(&self, summary: &Summary) {
        emit!(
            self,
            "backup",
            scope = match summary.scope {
                Scope::Young => "young",
                Scope::Recent => "recent",
                Scope::Full => "full",
            },
            examined = summary.examined,
            garbage = summary.garbage,
            live_objects = super::stats().live_objects
        );
    }
}
