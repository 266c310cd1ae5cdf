//! The per-thread collector: what decides that an object is dead, and when.
//!
//! Pointers change counts and add to the zero-count list (`release.rs`, `owned.rs`). Nearly
//! everything else happens in a *step*, which is never re-entered: whatever a destructor asks of
//! the collector is queued or ignored.
//!
//! Each folder is a part that owns its state and is handed what else it needs. A part uses only
//! those below it. Only the top extends [`Collector`].
//!
//! | Part | Holds |
//! |---|---|
//! | the top: `allocate`, `step`, `measure`, `limit`, `audit`, `sole`, `control`, `exit` | the thread's life, guards, the order of work |
//! | `observe` | statistics, events, inspection, the checkers |
//! | `backup` | the pass that finds cycles |
//! | `reclaim` | the zero-count list, teardown, panics, ephemeron keys, nested drops, the ledger of buffers |
//! | `roots` | what the scan found, and what it could not cover |
//! | `types` | descriptors, and RC maps as data |
//! | `policy` | settings, accounts, when to work and how much |

mod alloc_error;
mod allocate;
mod allocator_backlog;
mod audit;
mod backup;
mod control;
mod exit;
mod guards;
mod limit;
mod measure;
mod observe;
mod owned;
mod policy;
mod reclaim;
mod release;
mod roots;
mod small_heap;
mod sole;
mod step;
mod types;

pub use alloc_error::AllocError;
pub use control::{
    NoCollect, collect, collect_for, collect_step, config, configure, drain, no_collect,
    run_postponed,
};
pub(crate) use observe::{BufferMeter, Inspector, Numbering, OlderObjects, Operation};
pub use observe::{HeapError, Stats, check_heap, stats, verify_heap};
pub(crate) use owned::{disown, release_last_rc, take_owned};
pub use policy::{Config, ConfigError};
pub(crate) use reclaim::{EphemeronLinks, EphemeronTable};
pub(crate) use roots::Sighting;
pub(crate) use sole::Others;
pub(crate) use types::{Descriptor, Exact, Family, Kind, Managed, Named, OfOwner, Reading};
pub use types::{OfGc, OfRc};
#[cfg(feature = "sync")]
pub(crate) use {
    allocator_backlog::{LARGE_REQUEST, make_large_request},
    policy::{Sampler, Stopwatch},
    reclaim::{Ledger, Panics, Sampled, discard_panic},
    sole::may_be_subtype,
};

use crate::heap::Heap;
use crate::stack::Stack;
use crate::thread_state::thread_state;
use std::cell::{Cell, RefCell};

/// Where the thread is in its life, as far as the collector knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Life {
    Unstarted,
    Running,
    /// Thread-locals are being destroyed, so no later step can be counted on.
    Exiting,
}

/// What the thread is doing.
struct Status {
    life: Cell<Life>,
    is_stepping: Cell<bool>,
    /// Whether a count that reaches zero starts a drain.
    is_prompt: Cell<bool>,
    /// Whether that drain may be left out where a value can go at once.
    drops_promptly: Cell<bool>,
    /// Whether the settings let a value go inside the drop of its last pointer.
    frees_on_the_spot: Cell<bool>,
    /// Whether they keep the user's code for safe points, and whether this is one.
    postpones: Cell<bool>,
    is_at_safe_point: Cell<bool>,
    /// The ledger's ticks that fell due while the collector was held off.
    missed_ticks: Cell<usize>,
}

pub(crate) struct Collector {
    status: Status,
    guards: guards::Guards,
    policy: policy::Policy,
    backup: RefCell<backup::Backup>,
    audit: RefCell<audit::Audit>,
    counters: observe::Counters,
    allocator_backlog: allocator_backlog::AllocatorBacklog,
    pub(crate) events: observe::Events,
    pub(crate) reclaimer: reclaim::Reclaimer,
    pub(crate) roots: roots::Roots,
    pub(crate) stack: Stack,
    pub(crate) heap: Heap,
}

impl Collector {
    const fn new() -> Self {
        Self {
            status: Status {
                life: Cell::new(Life::Unstarted),
                is_stepping: Cell::new(false),
                is_prompt: Cell::new(false),
                drops_promptly: Cell::new(false),
                frees_on_the_spot: Cell::new(false),
                postpones: Cell::new(false),
                is_at_safe_point: Cell::new(false),
                missed_ticks: Cell::new(0),
            },
            guards: guards::Guards::new(),
            policy: policy::Policy::new(),
            backup: RefCell::new(backup::Backup::new()),
            audit: RefCell::new(audit::Audit::new()),
            counters: observe::Counters::new(),
            allocator_backlog: allocator_backlog::AllocatorBacklog::new(),
            events: observe::Events::new(),
            reclaimer: reclaim::Reclaimer::new(),
            roots: roots::Roots::new(),
            stack: Stack::new(),
            heap: Heap::new(),
        }
    }

    /// This thread's collector. It is never dropped: `exit` does the cleaning up.
    #[inline]
    pub(crate) fn current() -> &'static Self {
        thread_state!(Collector, Collector::new(), Collector::is_vacant)
    }

    /// Whether nothing depends on this state, and it has nothing left to clean up.
    fn is_vacant(&self) -> bool {
        let is_in_use = self.status.life.get() == Life::Running || self.status.is_stepping.get();
        !is_in_use
            && !self.guards.any()
            && !self.reclaimer.panics().is_discarding()
            && self.heap.used_bytes() == 0
            && self.policy.declared_bytes() == 0
    }

    /// Returns whether this call started it.
    #[inline]
    fn start_if_needed(&self) -> bool {
        let is_unstarted = self.status.life.get() == Life::Unstarted;
        if is_unstarted {
            self.start();
        }
        is_unstarted
    }

    #[cold]
    fn start(&self) {
        self.begin(if exit::register() { Life::Running } else { Life::Exiting }, Config::default());
        observe::read_environment();
    }

    fn begin(&self, life: Life, config: Config) {
        self.status.life.set(life);
        if life == Life::Exiting {
            self.events.forget_subscribers();
        }
        self.apply(config);
    }

    fn apply(&self, config: Config) {
        let postpones = config.get_postpone_destructors() && !self.is_exiting();
        let is_prompt = (config.get_prompt() && !postpones)
            || (self.is_exiting() && config.get_collect_at_exit());
        let (poisons, status) = (config.get_stress(), &self.status);
        status.is_prompt.set(is_prompt);
        status.drops_promptly.set(is_prompt && !poisons && !self.is_exiting());
        status.postpones.set(postpones);
        self.reclaimer.set_postponing(postpones && !status.is_at_safe_point.get());
        status.frees_on_the_spot.set(config.get_automatic() && !is_prompt && !poisons);
        self.reclaimer.set_manner(reclaim::Manner { is_ordered: is_prompt || poisons, poisons });
        self.policy.configure(config);
        self.set_stepping(status.is_stepping.get());
        self.restart_young_log();
    }

    /// Slots count during a step, whose scan is over, and when drains are too many to scan for.
    /// Values go on the spot only outside a step, and until a slot goes uncounted.
    #[inline]
    fn set_stepping(&self, is_stepping: bool) {
        self.status.is_stepping.set(is_stepping);
        self.stack.set_open(!is_stepping && !self.is_prompt());
        self.reclaimer.allow_freeing_on_the_spot(
            !is_stepping && self.status.frees_on_the_spot.get() && !self.stack.may_have_slots(),
        );
    }

    #[inline]
    fn is_prompt(&self) -> bool {
        self.status.is_prompt.get()
    }

    #[inline]
    fn is_exiting(&self) -> bool {
        self.status.life.get() == Life::Exiting
    }

    fn usage(&self) -> policy::Usage {
        self.policy.usage(
            self.heap.claimed(),
            self.reclaimer.died(),
            self.reclaimer.ledger().totals(),
        )
    }

    fn restart_young_log(&self) {
        self.heap.restart_young_log();
        self.policy.schedule().note_young_log_restarted(self.usage());
    }

    /// A scan of the stack, ready to run.
    #[inline]
    pub(crate) fn scan(&self) -> roots::Scan<'_> {
        let start = std::ptr::from_ref(self).addr();
        roots::Scan::new(&self.stack, &self.heap, start..start + size_of::<Self>())
    }
}
