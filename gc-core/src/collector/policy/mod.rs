//! When to work, and how much. Numbers go in and decisions come out: nothing here touches an
//! object, the heap or the stack.

mod backoff;
mod budget;
mod clock;
mod config;
mod declared;
mod pacer;
mod schedule;
mod spare;

pub(super) use backoff::Backoff;
pub(super) use budget::{Budget, DropCost, Limit};
pub(super) use clock::Stopwatch;
pub(super) use config::switch_from_environment;
pub use config::{Config, ConfigError};
pub(super) use pacer::{Due, Outcome};
pub(super) use schedule::{Plan, Scope, Summary, Usage};

use crate::heap::Amount;
use declared::Declared;
use pacer::Pacer;
use schedule::Schedule;
use spare::Spare;
use std::cell::Cell;

pub(super) struct Policy {
    pacer: Pacer,
    config: Cell<Config>,
    declared: Declared,
    schedule: Schedule,
    spare: Spare,
}

impl Policy {
    pub(super) const fn new() -> Self {
        Self {
            pacer: Pacer::new(),
            config: Cell::new(Config::BUILT_IN),
            declared: Declared::new(),
            schedule: Schedule::new(),
            spare: Spare::new(),
        }
    }

    #[inline]
    pub(super) fn config(&self) -> Config {
        self.config.get()
    }

    pub(super) fn configure(&self, config: Config) {
        self.config.set(config);
        self.pacer.restart(&config);
    }

    /// When steps start.
    #[inline]
    pub(super) fn pacer(&self) -> &Pacer {
        &self.pacer
    }

    /// When backup passes start.
    pub(super) fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// When empty blocks go back to the system.
    pub(super) fn spare(&self) -> &Spare {
        &self.spare
    }

    /// Memory declared outside the heap counts as allocation and as growth.
    pub(super) fn redeclare(&self, from: usize, to: usize) {
        self.declared.change(from, to);
        self.pacer.charge_bytes(to.saturating_sub(from));
    }

    pub(super) fn declared_bytes(&self) -> u64 {
        self.declared.exact()
    }

    /// Adds what has been declared to the heap's own figures.
    pub(super) fn usage(&self, allocated: Amount, died: Amount) -> Usage {
        let declared_bytes = self.declared.believed();
        Usage {
            live_bytes: allocated.bytes - died.bytes + declared_bytes,
            allocated_bytes: allocated.bytes.saturating_add(self.declared.ever()),
            allocated_objects: allocated.objects,
            declared_bytes,
        }
    }
}
