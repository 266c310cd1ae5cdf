//! Guards with no locked instruction, for threads that pin often.
//!
//! Such a thread takes a lease. While it is open, a guard only marks it busy and checks that it is
//! still open. Before deferred work goes to the epochs, every open lease is recalled, and must end:
//!
//! - a thread that still reads ends it at its next pin, and goes back to the epochs for a while;
//! - for an idle thread the collector runs the heavy half of a fence. If the lease is not busy
//!   then, the thread's next pin is sure to see the recall.

use super::atomic_stack::AtomicStack;
use super::barrier;
use super::epoch::{self, Pin};
use crate::sync::primitives::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::primitives::atomic::{AtomicBool, AtomicU32, fence};
use crate::sync::primitives::{Mutex, const_fn};
use std::cell::Cell;

/// So many ordinary pins pay for a lease and its recall.
const PINS_PER_LEASE: u32 = if cfg!(deferred_gc_loom) { 3 } else { 1024 };
/// How many looks a recalled thread gets before it counts as idle: all those of one step.
const LOOKS_BEFORE_BARRIER: usize = if cfg!(deferred_gc_loom) { 0 } else { 3 };
/// The looks that pass all waiting work on if nothing is pinned: those of two recalls.
pub(super) const LOOKS_NEEDED: usize = 2 * LOOKS_BEFORE_BARRIER;

const ENDED: u32 = 0;
const OPEN: u32 = 1;
const RECALLED: u32 = 2;

/// Aligned so that no two threads' leases share a cache line.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Lease {
    status: AtomicU32,
    /// Whether guards rely on it. Only its thread writes this.
    is_busy: AtomicBool,
}

impl Lease {
    /// The thread's last guard is gone.
    #[inline(always)]
    pub(super) fn leave(&self) {
        self.is_busy.store(false, Release);
    }
}

/// A thread's side of its lease.
pub(super) struct LeaseHolder {
    lease: Cell<Option<&'static Lease>>,
    ordinary_pins: Cell<u32>,
}

impl LeaseHolder {
    pub(super) const fn new() -> Self {
        Self { lease: Cell::new(None), ordinary_pins: Cell::new(0) }
    }

    /// The lease, if it protects the thread from now until [`Lease::leave`]. It is not busy yet.
    #[inline(always)]
    pub(super) fn enter(&self) -> Option<&'static Lease> {
        let lease = self.lease.get()?;
        // Release, as it can hide the store of the last `leave` from the collector.
        lease.is_busy.store(true, Release);
        barrier::light();
        if lease.status.load(Relaxed) == OPEN {
            return Some(lease);
        }
        lease.leave();
        lease.status.store(ENDED, Release);
        None
    }

    #[inline]
    pub(super) fn busy_lease(&self) -> Option<&'static Lease> {
        self.lease.get().filter(|lease| lease.is_busy.load(Relaxed))
    }

    fn idle_lease(&self) -> Option<&'static Lease> {
        self.lease.get().filter(|lease| !lease.is_busy.load(Relaxed))
    }

    /// Counts a pin that had no lease, and returns whether it is time for one.
    #[inline]
    pub(super) fn has_earned_lease(&self) -> bool {
        self.ordinary_pins.set((self.ordinary_pins.get() + 1) % PINS_PER_LEASE);
        self.ordinary_pins.get() == 0
    }

    /// Opens a lease if it can without waiting.
    #[cold]
    pub(super) fn open(&self, leases: &Leases) {
        if self.lease.get().is_none() && barrier::is_available() {
            self.lease.set(leases.vacant_lease());
        }
        if let Some(lease) = self.lease.get().filter(|_| barrier::is_available()) {
            lease.status.swap(OPEN, SeqCst);
            // With the fence in `recall`: it sees the lease, or guards see what came before it.
            fence(SeqCst);
        }
    }

    /// Ends the lease unless it is busy, which spares the collector a barrier.
    pub(super) fn end(&self) {
        if let Some(lease) = self.idle_lease() {
            lease.status.store(ENDED, Release);
        }
    }

    /// Leaves the lease to a later thread, unless a guard still needs it.
    pub(super) fn give_back(&self, leases: &Leases) {
        self.end();
        if let Some(lease) = self.idle_lease() {
            self.lease.set(None);
            leases.given_back.push(lease);
        }
    }
}

type Work = Box<dyn FnOnce() + Send>;

/// The collector's side of all leases.
pub(super) struct Leases {
    /// It waits for the next recall.
    new_work: AtomicStack<Work>,
    given_back: AtomicStack<&'static Lease>,
    /// Nobody waits for this lock.
    table: Mutex<Table>,
}

struct Table {
    all: Vec<&'static Lease>,
    vacant: Vec<&'static Lease>,
    /// The leases of the recall that is under way, and the work that waits for them.
    awaited: Vec<&'static Lease>,
    work: Vec<Work>,
    looks: usize,
}

impl Leases {
    const_fn! {
        pub(super) fn new() -> Self {
            let table = Mutex::new(Table {
                all: Vec::new(),
                vacant: Vec::new(),
                awaited: Vec::new(),
                work: Vec::new(),
                looks: 0,
            });
            Self { new_work: AtomicStack::new(), given_back: AtomicStack::new(), table }
        }
    }

    fn vacant_lease(&self) -> Option<&'static Lease> {
        let mut table = self.table.try_lock().ok()?;
        table.vacant.extend(self.given_back.take_all());
        Some(table.vacant.pop().unwrap_or_else(|| {
            let lease = Box::leak(Box::default());
            table.all.push(lease);
            lease
        }))
    }

    /// Runs `work`, which is not user code, once every guard and pin that exists now is gone. That
    /// takes some calls of [`Leases::advance`].
    pub(super) fn defer(&self, work: impl FnOnce() + Send + 'static) {
        self.new_work.push(Box::new(work));
    }

    /// The two go together: until the epochs advance, only this thread can reach what it has given
    /// them, and that is the work of all threads.
    pub(super) fn advance(&self, pin: Pin) {
        self.look(&pin);
        epoch::advance(pin);
    }

    /// Gives the epochs the work that no lease holds up any more.
    fn look(&self, pin: &Pin) {
        let Ok(mut table) = self.table.try_lock() else { return };
        let mut cleared = Vec::new();
        if table.is_recall_over() {
            cleared = std::mem::replace(&mut table.work, self.new_work.take_all());
            if !table.work.is_empty() {
                table.recall();
            }
            if table.is_recall_over() {
                cleared.append(&mut table.work);
            }
        }
        drop(table);
        if !cleared.is_empty() {
            epoch::defer(pin, move || cleared.into_iter().for_each(|work| work()));
        }
    }
}

impl Table {
    fn recall(&mut self) {
        if self.all.is_empty() {
            return;
        }
        fence(SeqCst);
        let recall = |lease: &&Lease| {
            let change = |status| (status == OPEN).then_some(RECALLED);
            lease.status.fetch_update(SeqCst, SeqCst, change).is_ok()
        };
        self.awaited.extend(self.all.iter().copied().filter(recall));
        self.looks = 0;
    }

    fn is_recall_over(&mut self) -> bool {
        self.awaited.retain(|lease| lease.status.load(Acquire) == RECALLED);
        let is_busy = |lease: &&Lease| lease.is_busy.load(Acquire);
        self.looks = self.looks.saturating_add(1);
        if self.looks > LOOKS_BEFORE_BARRIER
            && !self.awaited.iter().all(is_busy)
            && barrier::heavy()
        {
            self.awaited.retain(is_busy);
        }
        self.awaited.is_empty()
    }
}

/// Leases alone. In the models of the whole collector, the epochs' lock hides a missing fence.
#[cfg(all(test, deferred_gc_loom))]
mod models {
    use super::*;
    use loom::cell::UnsafeCell;
    use loom::sync::Arc;

    struct Scene {
        leases: Leases,
        is_linked: AtomicBool,
        value: UnsafeCell<()>,
    }

    /// Races `reader`, whose lease is open, with a thread that unlinks the value and destroys it if
    /// the recall ends.
    fn race_with_recall(reader: fn(&LeaseHolder, &Scene)) {
        loom::model(move || {
            let (is_linked, value) = (AtomicBool::new(true), UnsafeCell::new(()));
            let scene = Arc::new(Scene { leases: Leases::new(), is_linked, value });
            let (holder, theirs) = (LeaseHolder::new(), scene.clone());
            holder.open(&scene.leases);
            // So that the barrier's own first use orders nothing.
            barrier::light();
            let collector = loom::thread::spawn(move || {
                theirs.is_linked.store(false, Relaxed);
                let mut table = theirs.leases.table.lock().unwrap();
                table.recall();
                if table.is_recall_over() {
                    theirs.value.with_mut(|_| ());
                }
            });
            reader(&holder, &scene);
            collector.join().unwrap();
        });
    }

    fn read(holder: &LeaseHolder, scene: &Scene) {
        if let Some(lease) = holder.enter() {
            if scene.is_linked.load(Relaxed) {
                scene.value.with(|_| ());
            }
            lease.leave();
        }
    }

    #[test]
    fn a_recall_outlasts_the_guards_that_missed_it() {
        race_with_recall(|holder, scene| (0..2).for_each(|_| read(holder, scene)));
    }

    #[test]
    fn a_lease_that_a_recall_misses_sees_what_came_before_it() {
        race_with_recall(|holder, scene| {
            holder.end();
            holder.open(&scene.leases);
            read(holder, scene);
        });
    }
}
