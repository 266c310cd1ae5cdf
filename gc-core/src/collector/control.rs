//! The calls with which a program sets the collector up, starts its work, or holds it off.

use super::Collector;
use super::policy::{Config, ConfigError, Limit, Outcome, Stopwatch};
use super::step::Goal;
use crate::heap::{Object, Tag};
use std::fmt;
use std::marker::PhantomData;
use std::time::Duration;

/// The spare memory that an explicit call keeps, so that a loop of them does not keep mapping it.
const RESERVE: usize = 256 << 10;

/// This thread's settings.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Config, config};
///
/// assert_eq!(config(), Config::default());
/// ```
pub fn config() -> Config {
    let collector = Collector::current();
    collector.start_if_needed();
    collector.policy.config()
}

/// Replaces this thread's settings. It runs no destructor.
///
/// # Errors
///
/// If a setting makes no sense, nothing changes.
///
/// # Examples
///
/// ```
/// use deferred_gc::{config, configure};
///
/// configure(config().automatic(false))?;
/// # Ok::<(), deferred_gc::ConfigError>(())
/// ```
pub fn configure(config: Config) -> Result<(), ConfigError> {
    let config = config.validate()?;
    let collector = Collector::current();
    collector.start_if_needed();
    collector.apply(config);
    Ok(())
}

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
/// drop(Gc::new("waiting"));
/// drain();
/// assert_eq!(stats().live_objects, 0);
/// ```
pub fn drain() {
    let collector = Collector::current();
    collector.step_explicitly(Goal::Drain, Limit::None);
    // A pass keeps empty blocks in place. If live bytes have halved since it began, it is quick
    // to finish.
    let have_halved = |(before, now): (u64, u64)| now < before / 2;
    if collector.can_step() && collector.live_bytes_across_pass().is_some_and(have_halved) {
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

/// A safe point: runs the finalizers and destructors that
/// [`Config::postpone_destructors`] has held back, and then drains.
///
/// If none is waiting, it returns at once, so an interpreter can call it between instructions. It
/// panics, or does nothing, when [`drain`] would.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, config, configure, run_postponed, stats};
/// use std::sync::mpsc::channel;
///
/// configure(config().postpone_destructors(true))?;
/// let (sender, receiver) = channel::<u8>();
/// drop(Gc::new_untraced(receiver));
/// (0..5000).for_each(|number| drop(Gc::new(number)));
/// assert_eq!(stats().postponed, 1);
/// assert!(sender.send(1).is_ok());
/// run_postponed();
/// assert!(sender.send(2).is_err());
/// # Ok::<(), deferred_gc::ConfigError>(())
/// ```
#[inline]
pub fn run_postponed() {
    let collector = Collector::current();
    if collector.reclaimer.postponed_count() > 0 {
        collector.drain_at_safe_point();
    }
}

/// Holds off all collector work, and so every destructor, until the guard is dropped.
///
/// Guards nest. Use one to allocate while you hold a cell or lock that a destructor needs, or to
/// read links with [`GcLink::peek`](crate::GcLink::peek). Nothing is freed meanwhile,
/// except by dropping an [`Owner`](crate::owner::Owner) or an [`Rc`](crate::rc::Rc), which is not the
/// collector's doing.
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
    collector.guards.add();
    NoCollect { found_arrears: collector.policy.pacer().is_in_arrears(), thread_bound: PhantomData }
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

impl NoCollect {
    /// Notes that a reference has been lent for as long as this guard lives.
    #[inline(always)]
    pub(crate) fn note_peek(&self) {
        Collector::current().guards.note_peek();
    }
}

impl Drop for NoCollect {
    #[inline]
    fn drop(&mut self) {
        let collector = Collector::current();
        collector.guards.remove();
        let is_behind = collector.policy.pacer().is_in_arrears() || collector.has_missed_ticks();
        if is_behind || collector.is_prompt() {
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
        self.step_at_safe_point(goal, limit, |outcome| match (goal, limit) {
            (Goal::Everything, _) => {
                self.refresh_ledger();
                self.policy.ceiling().forget_refusals();
                self.trim(RESERVE);
            }
            (_, Limit::None) => self.trim(RESERVE.max(self.heap.used_bytes())),
            _ => self.release_blocks(outcome.work),
        })
    }

    #[cold]
    fn drain_at_safe_point(&self) {
        self.step_at_safe_point(Goal::Drain, Limit::None, |_| ());
    }

    fn step_at_safe_point(
        &self,
        goal: Goal,
        limit: Limit,
        conclude: impl FnOnce(&Outcome),
    ) -> bool {
        let set_safe_point = |is_at_one: bool| {
            self.status.is_at_safe_point.set(is_at_one);
            self.reclaimer.set_postponing(self.status.postpones.get() && !is_at_one);
        };
        self.can_step() && {
            set_safe_point(true);
            self.step(goal, limit, Stopwatch::start(), |outcome| {
                set_safe_point(false);
                conclude(outcome);
            })
        }
    }

    #[cold]
    fn catch_up(&self, is_overdue: bool) {
        if self.has_missed_ticks() && !self.is_held_off() {
            self.tick();
            self.note_growth();
        }
        if !self.can_step() {
            return;
        }
        if self.is_prompt() && self.reclaimer.has_work() {
            self.drain_untimed();
        }
        if self.policy.pacer().is_in_arrears() {
            self.policy.pacer().hurry();
            if is_overdue {
                self.step_automatically();
            }
        }
    }

    /// Whether a slot at this address may go uncounted. The room to protect its object is set
    /// aside now, when a refusal costs only a count.
    #[inline]
    pub(crate) fn try_cover_slot(&self, slot: usize) -> bool {
        let is_covered = self.stack.try_cover(slot, |slots| self.roots.reserve(slots));
        if is_covered {
            self.reclaimer.allow_freeing_on_the_spot(false);
        }
        is_covered
    }

    /// For an object that has [`Tag::REVIVED`] and no reference: whether a weak pointer must now
    /// let it go. One that is upgraded around every allocation would otherwise be counted at every drain.
    #[cold]
    fn lets_go(&self, object: Object) -> bool {
        let is_unseen = self.can_step()
            && self.policy.config().get_automatic()
            && !object.tag().has(Tag::PINNED)
            && !self.scan().finds_in_a_slot(object);
        // A finalizer must still find it alive.
        is_unseen
            && (object.tag().has(Tag::FINALIZE)
                // SAFETY: it is alive, and neither a count, a slot, a guard nor a plain pointer holds it.
                || unsafe { self.reclaimer.condemn([object].into_iter()) } > 0)
    }
}

impl Object {
    /// Whether a weak reference may become a counted one. It runs no destructor.
    ///
    /// # Safety
    /// The caller has that weak reference.
    #[inline]
    pub(crate) unsafe fn admits_upgrade(self) -> bool {
        let tag = self.tag();
        // Only one that is lent or was revived needs a call. Dead ones are common.
        !tag.has(Tag::DEAD | Tag::REVIVED)
            // SAFETY: by the caller's promise.
            || (tag.has(Tag::KEY | Tag::REVIVED) && unsafe { self.admits_unusual_upgrade() })
    }

    /// # Safety
    /// As for [`Self::admits_upgrade`].
    #[cold]
    #[inline(never)]
    unsafe fn admits_unusual_upgrade(self) -> bool {
        // SAFETY: by the caller's promise.
        let is_alive = unsafe { self.touch() };
        is_alive && (self.references() > 0 || !Collector::current().lets_go(self))
    }
}
