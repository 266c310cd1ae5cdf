//! The per-thread collector: what decides that an object is dead, and when.
//!
//! Pointers only change counts and add to the zero-count list. Everything else happens in a
//! *step* (`step.rs`), which is never re-entered: whatever a destructor asks of the collector is
//! queued or ignored.

mod allocate;
mod backup;
mod budget;
mod cascade;
mod check;
mod config;
mod control;
mod descriptor;
mod ephemeron;
mod events;
mod exit;
mod inspect;
mod owned;
mod pacing;
mod panics;
mod schedule;
mod sole;
mod stats;
mod step;
mod teardown;
mod verify;

pub use allocate::AllocError;
pub use check::check_heap;
pub use config::{Config, ConfigError, config, configure};
pub use control::{NoCollect, collect, collect_for, collect_step, drain, no_collect};
pub(crate) use descriptor::{Exact, Managed};
pub(crate) use ephemeron::{EphemeronLinks, EphemeronTable};
pub(crate) use inspect::{Inspector, Numbering, Sighting};
pub(crate) use owned::{disown, take_owned};
pub(crate) use panics::{Panics, discard_panic};
pub(crate) use stats::Operation;
pub use stats::{Stats, stats};
pub use verify::{HeapError, verify_heap};

use crate::heap::{Amount, Heap, Object};
use crate::stack::Stack;
use crate::thread_state::thread_state;
use rustc_hash::{FxBuildHasher, FxHashSet};
use std::cell::{Cell, RefCell};

/// Where the thread is in its life, as far as the collector knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Life {
    Unstarted,
    Running,
    /// Thread-locals are being destroyed, so no later step can be counted on.
    Exiting,
}

pub(crate) struct Collector {
    pacer: pacing::Pacer,
    schedule: schedule::Schedule,
    zero_counts: cascade::ZeroCountList,
    pub(crate) stack: Stack,
    /// Whether a count that reaches zero starts a drain.
    is_prompt: Cell<bool>,
    is_stepping: Cell<bool>,
    no_collect_guards: Cell<usize>,
    life: Cell<Life>,
    config: Cell<Config>,
    /// Every object that has been marked dead, whether or not its cell is free.
    died: Cell<Amount>,
    counters: stats::Counters,
    pub(crate) listeners: events::Listeners,
    found_on_stack: RefCell<Vec<Object>>,
    /// The objects of plain pointers that no scan could find.
    kept_until_exit: RefCell<FxHashSet<Object>>,
    teardown: teardown::Teardown,
    nesting: owned::Nesting,
    backup: RefCell<backup::Backup>,
    keys: ephemeron::Keys,
    far_types: RefCell<descriptor::FarTypes>,
    pub(crate) heap: Heap,
}

impl Collector {
    const fn new() -> Self {
        Self {
            pacer: pacing::Pacer::new(),
            schedule: schedule::Schedule::new(),
            zero_counts: cascade::ZeroCountList::new(),
            stack: Stack::new(),
            is_prompt: Cell::new(false),
            is_stepping: Cell::new(false),
            no_collect_guards: Cell::new(0),
            life: Cell::new(Life::Unstarted),
            config: Cell::new(Config::BUILT_IN),
            died: Cell::new(Amount::ZERO),
            counters: stats::Counters::new(),
            listeners: events::Listeners::new(),
            found_on_stack: RefCell::new(Vec::new()),
            kept_until_exit: RefCell::new(FxHashSet::with_hasher(FxBuildHasher)),
            teardown: teardown::Teardown::new(),
            nesting: owned::Nesting::new(),
            backup: RefCell::new(backup::Backup::new()),
            keys: ephemeron::Keys::new(),
            far_types: RefCell::new(descriptor::FarTypes::new()),
            heap: Heap::new(),
        }
    }

    /// This thread's collector. It is never dropped: `exit.rs` does the cleaning up.
    #[inline(always)]
    pub(crate) fn current() -> &'static Self {
        thread_state!(Collector, Collector::new(), Collector::is_vacant)
    }

    /// Whether nothing depends on this state, and it has nothing left to clean up.
    fn is_vacant(&self) -> bool {
        let is_in_use = self.life.get() == Life::Running || self.is_stepping.get();
        !is_in_use
            && !self.is_held_off()
            && !self.teardown.panics.is_discarding()
            && self.heap.used_bytes() == 0
            && self.external_bytes() == 0
    }

    /// Returns whether this call started it.
    fn start_if_needed(&self) -> bool {
        let is_unstarted = self.life.get() == Life::Unstarted;
        if is_unstarted {
            self.life.set(if exit::register() { Life::Running } else { Life::Exiting });
            self.apply(Config::default());
            events::read_environment();
        }
        is_unstarted
    }

    fn apply(&self, config: Config) {
        self.config.set(config);
        self.is_prompt.set(config.prompt || self.life.get() == Life::Exiting);
        self.reopen_stack();
        self.restart_pacing();
    }

    /// Slots count during a step, whose scan is over, and when drains are too many to scan for.
    fn reopen_stack(&self) {
        self.stack.set_open(!self.is_stepping.get() && !self.is_prompt.get());
    }

    /// Whether a `NoCollect` guard lives.
    #[inline]
    pub(crate) fn is_held_off(&self) -> bool {
        self.no_collect_guards.get() > 0
    }
}
