//! Telling the outside what the collector does: the log, `tracing`, and listeners.
//!
//! Events go out from inside a step, so a subscriber can do what a destructor can, and cannot
//! cause an event of its own.

use super::stats::stats;
use crate::collector::backup::CycleListener;
use crate::collector::policy::{Scope, Stopwatch, Summary, switch_from_environment};
use crate::collector::reclaim::Panics;
use crate::heap::Amount;
use std::cell::Cell;
use std::io::Write;
use std::sync::LazyLock;

static IS_LOGGING: LazyLock<bool> = LazyLock::new(|| switch_from_environment("DEFERRED_GC_LOG"));

/// That can allocate, so it is not left to a step, which may have no memory.
pub(crate) fn read_environment() {
    LazyLock::force(&IS_LOGGING);
}

/// Sends the same figures to the log and to `tracing`, and computes them only for a reader.
macro_rules! emit {
    ($events:expr, $panics:expr, $name:literal, $($field:ident = $value:expr),*) => {
        if *IS_LOGGING {
            let line = format!(
                concat!("deferred-gc: ", $name, $(" ", stringify!($field), "={}",)* "\n"),
                $($value),*
            );
            // A closed stderr is no reason to stop the program.
            let _ = std::io::stderr().write_all(line.as_bytes());
        }
        if $events.has_subscribers.get() {
            $panics.catch(|| {
                #[cfg(feature = "tracing")]
                tracing::debug!(name: $name, target: "deferred_gc", $($field = $value,)* $name);
            });
        }
    };
}

/// Who is told. The listeners are functions of the layers above.
pub(crate) struct Events {
    has_subscribers: Cell<bool>,
    on_cycle: Cell<Option<CycleListener>>,
    /// Runs once, after the thread's last collection.
    on_exit: Cell<Option<fn()>>,
}

impl Events {
    pub(crate) const fn new() -> Self {
        Self {
            has_subscribers: Cell::new(cfg!(feature = "tracing")),
            on_cycle: Cell::new(None),
            on_exit: Cell::new(None),
        }
    }

    pub(crate) fn cycle_listener(&self) -> Option<CycleListener> {
        self.on_cycle.get()
    }

    /// Returns the one that it replaces.
    pub(crate) fn set_cycle_listener(
        &self,
        listener: Option<CycleListener>,
    ) -> Option<CycleListener> {
        self.on_cycle.replace(listener)
    }

    pub(crate) fn exit_listener(&self) -> Option<fn()> {
        self.on_exit.get()
    }

    /// Returns the one that it replaces.
    pub(crate) fn set_exit_listener(&self, listener: Option<fn()>) -> Option<fn()> {
        self.on_exit.replace(listener)
    }

    /// For the end of the thread, when a subscriber's thread-locals may be gone.
    pub(crate) fn forget_subscribers(&self) {
        self.has_subscribers.set(false);
    }

    #[inline]
    pub(crate) fn are_enabled(&self) -> bool {
        cfg!(feature = "tracing") || *IS_LOGGING
    }

    /// Every step is a drain. Its figures include those of any part of a pass that it ran.
    #[cold]
    pub(crate) fn report_drain(
        &self,
        freed: Amount,
        found_on_stack: usize,
        stopwatch: Stopwatch,
        panics: &Panics,
    ) {
        let pause = stopwatch.elapsed().unwrap_or_default();
        emit!(
            self,
            panics,
            "drain",
            freed_objects = freed.objects,
            freed_bytes = freed.bytes,
            found_on_stack = found_on_stack,
            live_objects = stats().live_objects,
            pause_us = pause.as_micros() as u64
        );
    }

    pub(crate) fn report_backup(&self, summary: &Summary, panics: &Panics) {
        emit!(
            self,
            panics,
            "backup",
            scope = match summary.scope {
                Scope::Young => "young",
                Scope::Recent => "recent",
                Scope::Full => "full",
            },
            examined = summary.examined,
            garbage = summary.garbage,
            live_objects = stats().live_objects
        );
    }
}
