//! The calls with which a program starts collector work, or holds it off.

use super::Collector;
use super::budget::{Limit, Stopwatch};
use super::step::Goal;
use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

/// The spare memory that an explicit call keeps, so that a loop of them does not keep mapping it.
const RESERVE: usize = 256 << 10;

/// Destroys every object whose count has reached zero, to the end of the cascade.
///
/// It does not look for cycles; [`collect`] does. Inside a destructor, or while a [`NoCollect`]
/// guard lives, it does nothing.
///
/// # Panics
///
/// If a destructor panics, the rest still run, and then the first panic continues from here.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, drain, stats};
///
/// drop(Gc::new(String::from("waiting")));
/// drain();
/// assert_eq!(stats().live_objects, 0);
/// ```
pub fn drain() {
    let collector = Collector::current();
    collector.step_explicitly(Goal::Drain, Limit::None);
    // A pass keeps empty blocks in place. Once most of its heap is gone it is quick to finish.
    if collector.can_step() && collector.backup_has_lost_its_heap() {
        collector.step_explicitly(Goal::EndPass, Limit::None);
    }
}

/// Destroys every unreachable object, cycles included, and returns spare memory to the system.
///
/// Inside a destructor, or while a [`NoCollect`] guard lives, it does nothing. Garbage that only a
/// destructor uncovers takes a further pass. So that the call always ends, it makes only a
/// limited number of them, and more on a small heap.
///
/// # Panics
///
/// If a destructor panics, the rest still run, and then the first panic continues from here.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcLink, Trace, collect, stats};
///
/// #[derive(Trace, Default)]
/// struct Node(GcLink<Node>);
///
/// let node = Gc::new(Node::default());
/// node.0.set(Some(node.clone()));
/// drop(node);
/// collect();
/// assert_eq!(stats().live_objects, 0);
/// ```
pub fn collect() {
    Collector::current().step_explicitly(Goal::Everything, Limit::None);
}

/// Collects for about `time`, for a frame loop or an idle moment.
///
/// It drains, then continues the full backup pass that is under way or starts one. It returns
/// `true` once that pass is complete, and `false` if there is more to do. It panics, or does
/// nothing and returns `false`, when [`collect`] would.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, collect_for, stats};
/// use std::time::Duration;
///
/// drop(Gc::new(1));
/// while !collect_for(Duration::from_micros(500)) { /* draw a frame */ }
/// assert_eq!(stats().live_objects, 0);
/// ```
pub fn collect_for(time: Duration) -> bool {
    Collector::current().step_explicitly(Goal::FullPass, Limit::Time(time, 0))
}

/// Like [`collect_for`], but limited by work, so that a run can be repeated exactly.
///
/// A unit of work is about one object or pointer visited. Every call makes some progress.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, collect_step, stats};
///
/// drop(Gc::new(1));
/// while !collect_step(1000) {}
/// assert_eq!(stats().live_objects, 0);
/// ```
pub fn collect_step(work: usize) -> bool {
    Collector::current().step_explicitly(Goal::FullPass, Limit::Work(work))
}

/// Holds off all collector work, and so every destructor, until the guard is dropped.
///
/// Guards nest. Use one to allocate while you hold a cell or lock that a destructor needs, or to
/// read links with [`GcLink::peek`](crate::GcLink::peek). Nothing is freed meanwhile,
/// except by dropping an [`Owner`](crate::owner::Owner), which is not the collector's doing.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, collect, no_collect, stats};
///
/// let guard = no_collect();
/// drop(Gc::new(1));
/// collect();
/// assert_eq!(stats().live_objects, 1);
/// drop(guard);
/// collect();
/// assert_eq!(stats().live_objects, 0);
/// ```
#[inline]
pub fn no_collect() -> NoCollect {
    let collector = Collector::current();
    let guards = collector.no_collect_guards.get().checked_add(1);
    collector.no_collect_guards.set(guards.expect("too many `NoCollect` guards were forgotten"));
    NoCollect { found_arrears: collector.pacer.is_in_arrears(), thread_bound: PhantomData }
}

/// Proof that the collector is held off. See [`no_collect`].
///
/// Work that fell due meanwhile waits for the next allocation. If that comes under a guard too,
/// dropping that guard does the work, and so can run destructors. So does dropping the last guard
/// in prompt mode.
#[must_use = "the collector is held off only while the guard lives"]
pub struct NoCollect {
    found_arrears: bool,
    thread_bound: PhantomData<*const ()>,
}

impl Drop for NoCollect {
    #[inline]
    fn drop(&mut self) {
        let collector = Collector::current();
        collector.no_collect_guards.set(collector.no_collect_guards.get() - 1);
        if collector.pacer.is_in_arrears() || collector.is_prompt.get() {
            collector.catch_up(self.found_arrears);
        }
    }
}

impl fmt::Debug for NoCollect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NoCollect").finish_non_exhaustive()
    }
}

impl Collector {
    fn step_explicitly(&self, goal: Goal, limit: Limit) -> bool {
        self.start_if_needed();
        self.step(goal, limit, Stopwatch::start(), |outcome| match (goal, limit) {
            (Goal::Everything, _) => self.trim(RESERVE),
            (_, Limit::None) => self.trim(RESERVE.max(self.heap.used_bytes())),
            _ => self.release_blocks(outcome.work),
        })
    }

    /// Returns empty blocks to the system, all but `keep` bytes of them.
    pub(super) fn trim(&self, keep: usize) {
        self.heap.empty_cursors();
        self.heap.settle();
        self.release_blocks(usize::MAX);
        self.heap.discard_spare(self.heap.spare_bytes().saturating_sub(keep));
        self.zero_counts.shrink(keep == 0);
        self.teardown.shrink();
        self.shed_backup_buffers();
    }

    /// The last resort of an allocation that the system has refused.
    #[cold]
    pub(super) fn make_room(&self) {
        if self.config.get().automatic {
            // What the first returns to the system is room for the lists of the second.
            for goal in [Goal::EndPass, Goal::Everything] {
                self.step(goal, Limit::None, Stopwatch::start(), |_| self.trim(0));
            }
        }
        self.heap.unsettle_every_free_cell();
    }

    /// Prompt drains are what `Rc` does in `drop`, so they are not timed as pauses.
    #[cold]
    pub(super) fn drain_promptly(&self) {
        self.step(Goal::Drain, Limit::None, Stopwatch::STOPPED, |_| ());
    }

    #[cold]
    fn catch_up(&self, is_overdue: bool) {
        if !self.can_step() {
            return;
        }
        if self.is_prompt.get() && self.has_drain_work() {
            self.drain_promptly();
        }
        if self.pacer.is_in_arrears() {
            self.pacer.hurry();
            if is_overdue {
                self.step_automatically();
            }
        }
    }
}
