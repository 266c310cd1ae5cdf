//! When to work, and how much. Numbers go in and decisions come out: nothing here touches an
//! object, the heap or the stack.

mod backoff;
mod budget;
mod ceiling;
mod clock;
mod config;
mod declared;
mod pacer;
mod pressure;
mod sampler;
mod schedule;
mod spare;

pub(super) use backoff::Backoff;
pub(super) use budget::{Budget, DropCost, Limit};
pub(super) use ceiling::Live;
pub(crate) use clock::Stopwatch;
pub(super) use config::switch_from_environment;
pub use config::{Config, ConfigError};
pub(super) use pacer::{Due, Outcome};
pub(crate) use sampler::Sampler;
pub(super) use schedule::{Plan, Scope, Summary, Usage};

use crate::heap::Amount;
use ceiling::Ceiling;
use declared::Declared;
use pacer::Pacer;
use pressure::Pressure;
use schedule::Schedule;
use spare::Spare;
use std::cell::Cell;

pub(super) struct Policy {
    pacer: Pacer,
    config: Cell<Config>,
    ceiling: Ceiling,
    declared: Declared,
    pressure: Pressure,
    schedule: Schedule,
    spare: Spare,
    sampler: Sampler,
}

impl Policy {
    pub(super) const fn new() -> Self {
        Self {
            pacer: Pacer::new(),
            config: Cell::new(Config::BUILT_IN),
            ceiling: Ceiling::new(),
            declared: Declared::new(),
            schedule: Schedule::new(),
            spare: Spare::new(),
            pressure: Pressure::new(),
            sampler: Sampler::new(),
        }
    }

    #[inline]
    pub(super) fn config(&self) -> Config {
        self.config.get()
    }

    pub(super) fn configure(&self, config: Config) {
        self.config.set(config);
        self.pacer.restart(&config);
        self.ceiling.set(config.get_limit());
    }

    /// When an allocation is refused.
    #[inline]
    pub(super) fn ceiling(&self) -> &Ceiling {
        &self.ceiling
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

    /// Which objects are measured.
    #[inline]
    pub(super) fn sampler(&self) -> &Sampler {
        &self.sampler
    }

    pub(super) fn redeclare(&self, from: usize, to: usize) {
        self.declared.change(from, to);
    }

    pub(super) fn declared_bytes(&self) -> u64 {
        self.declared.exact()
    }

    /// Brings the next step forward if what lies outside the heap has grown.
    pub(super) fn note_growth(&self, usage: Usage, allocated_objects: impl FnOnce() -> u64) {
        let wasted_work = self.schedule.wasted_by_full_pass();
        if let Some(work) = self.pressure.demand(usage, wasted_work, allocated_objects) {
            self.pacer.demand(work);
        }
    }

    /// Notes that no garbage is known to be waiting.
    #[inline]
    pub(super) fn note_caught_up(&self, usage: Usage) {
        self.pressure.settle(usage);
        self.pacer.end_demand();
    }

    /// Adds up the cells, the ledger's estimates and what has been declared.
    #[inline]
    pub(super) fn usage(&self, allocated: Amount, died: Amount, held: Outside) -> Usage {
        let outside_bytes = self.declared.believed() + held.bytes;
        let outside_ever = self.declared.ever().saturating_add(held.bytes_ever);
        Usage {
            live_bytes: allocated.bytes - died.bytes + outside_bytes,
            allocated_bytes: allocated.bytes.saturating_add(outside_ever),
            allocated_objects: allocated.objects,
            outside_bytes,
            handles: held.handles,
        }
    }
}

/// What all objects together are thought to hold outside the heap, declarations apart.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outside {
    pub(crate) bytes: u64,
    pub(crate) handles: u64,
    /// The sum of every increase of the bytes.
    pub(crate) bytes_ever: u64,
}
