//! The backup mark-and-sweep, which frees cycles.
//!
//! A pass takes any set of objects: the young ones, the recent ones, or all that could be in a cycle. Pointers move
//! between its steps unseen, so it can only *guess* at the garbage (`guess.rs`). What makes it
//! safe is that each piece of the guess is proved dead within one step (`piece.rs`). Small pieces
//! with no destructors are found directly (`sweep.rs`). The rest are split into cycles (`split.rs`) and torn
//! down from upstream to downstream.
//!
//! No block is released during a pass, so an address that it holds is always a cell: the same
//! object, a free cell, which reads as dead, or a newer object, which can only spoil the guess.

mod guess;
mod loops;
mod members;
mod piece;
mod read;
mod split;
mod survivors;
mod sweep;

pub(super) use loops::Loops;

use super::Collector;
use super::budget::Budget;
use crate::heap::{BlockWalk, Object, work_list};
use crate::trace::Tracer;
use members::Members;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::collections::hash_map;
use survivors::Survivors;

/// Which objects a pass examines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scope {
    /// The last few thousand that were allocated.
    Young,
    /// Those allocated since the last recent or full pass, and their nearest neighbours.
    Recent,
    Full,
}

/// The phases of a pass, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Paint the members white.
    Enrol,
    /// Set each member's count against the references to it from members.
    Tally,
    /// Add in what did not fit the bytes.
    SettleSpills,
    /// Clear every member with other references, and all that it reaches.
    Mark,
    /// Free the white members that form small pieces with no destructor, and put off the rest.
    Sweep,
    /// Order what was put off into cycles.
    Split,
    /// Prove each cycle dead and tear it down.
    Confirm,
    Idle,
}

/// The values of an object's pass byte.
mod colour {
    /// Not a member, or known to be alive, or dealt with.
    pub(super) const CLEAR: u8 = 0;
    /// A member that nothing is known to keep alive. Until marking is complete, its tally is
    /// added to this and its count taken from it, so that a member can have any value but zero.
    pub(super) const WHITE: u8 = 0x80;
    /// Waiting to be split.
    pub(super) const PUT_OFF: u8 = 1;
    /// Reached by the split, but in no piece yet.
    pub(super) const OPEN: u8 = 2;
    /// In a piece that waits to be confirmed.
    pub(super) const WAITING: u8 = 3;
    /// In the piece under examination, and not an ephemeron.
    pub(super) const IN_PIECE: u8 = 4;
}

/// The figures of a pass.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    pub(super) scope: Scope,
    pub(super) examined: u64,
    /// The objects proved dead, not counting what then died by its count.
    pub(super) garbage: u64,
    /// The objects and elements that marking looked at.
    pub(super) marking_work: u64,
    pub(super) allocated_before: u64,
    live_before: u64,
}

impl Summary {
    const fn new(scope: Scope, allocated_before: u64, live_before: u64) -> Self {
        Self { scope, examined: 0, garbage: 0, marking_work: 0, allocated_before, live_before }
    }
}

pub(super) struct Backup {
    phase: Phase,
    summary: Summary,
    /// The blocks that a recent or full pass has yet to enrol.
    to_enrol: Option<BlockWalk>,
    /// An ephemeron can close a cycle through objects that could not otherwise be in one.
    includes_acyclic: bool,
    members: Members,
    survivors: Survivors,
    tracer: Tracer,
    spills: guess::Spills,
    unsettled_spills: Option<hash_map::IntoIter<Object, isize>>,
    to_mark: Vec<Object>,
    /// Whether the pass began in this step, and has met only plain members.
    is_exact_and_plain: bool,
    /// Whether the guess met a cell or lock in use, whose targets it took for roots.
    skipped_a_part: bool,
    put_off: usize,
    piece: piece::Piece,
    splitter: split::Splitter,
    /// The objects that were split again. A limit on them keeps a pass linear.
    resplit: usize,
}

impl Backup {
    pub(super) const fn new() -> Self {
        Self {
            phase: Phase::Idle,
            summary: Summary::new(Scope::Young, 0, 0),
            to_enrol: None,
            includes_acyclic: false,
            members: Members::new(),
            survivors: Survivors::new(),
            tracer: Tracer::new(),
            spills: FxHashMap::with_hasher(FxBuildHasher),
            unsettled_spills: None,
            to_mark: Vec::new(),
            is_exact_and_plain: false,
            skipped_a_part: false,
            put_off: 0,
            piece: piece::Piece::new(),
            splitter: split::Splitter::new(),
            resplit: 0,
        }
    }

    #[inline]
    pub(super) fn is_running(&self) -> bool {
        self.phase != Phase::Idle
    }

    pub(super) fn is_in_full_pass(&self) -> bool {
        self.is_running() && self.summary.scope == Scope::Full
    }

    /// Of the pass that is running, if one is.
    pub(super) fn live_bytes_at_start(&self) -> Option<u64> {
        self.is_running().then_some(self.summary.live_before)
    }

    /// Notes that the program is about to run, and may move pointers.
    pub(super) fn suspend(&mut self) {
        self.is_exact_and_plain = false;
    }

    /// Young objects are in cache already.
    #[inline]
    fn prefetch_ahead(&self) {
        if self.summary.scope != Scope::Young {
            self.members.prefetch_ahead();
        }
    }

    /// Works on the current phase, and moves to the next if it is complete.
    fn advance(&mut self, collector: &Collector, budget: &mut Budget) {
        let (is_complete, next) = match self.phase {
            Phase::Enrol => (self.enrol(collector, budget), Phase::Tally),
            Phase::Tally => (self.tally(budget), Phase::SettleSpills),
            Phase::SettleSpills => (self.settle_spills(budget), Phase::Mark),
            Phase::Mark => {
                let is_complete = self.mark(budget);
                self.skipped_a_part = self.tracer.skipped_a_part;
                (is_complete, Phase::Sweep)
            }
            Phase::Sweep => {
                let is_complete = self.sweep(collector, budget);
                (is_complete, if self.put_off > 0 { Phase::Split } else { Phase::Idle })
            }
            Phase::Split => (self.split(collector, budget), Phase::Confirm),
            Phase::Confirm => (self.confirm(collector, budget), Phase::Idle),
            Phase::Idle => (true, Phase::Idle),
        };
        if work_list::take_overflow() {
            self.give_up();
        } else if is_complete {
            self.phase = next;
            self.members.rewind();
        }
    }

    /// Frees the lists, one of which has overflowed. The pieces that a split has found by then are
    /// still worth proving. The rest of the garbage waits for another pass.
    #[cold]
    fn give_up(&mut self) {
        let Self { phase, summary, members, put_off, mut splitter, .. } =
            std::mem::replace(self, Self::new());
        members.runs.iter().for_each(|run| run.paint(colour::CLEAR));
        splitter.cut_short(phase == Phase::Split);
        *self = Self { phase: Phase::Confirm, summary, members, put_off, splitter, ..Self::new() };
    }
}

impl Collector {
    pub(super) fn start_backup(&self, scope: Scope) {
        let backup = &mut *self.backup.borrow_mut();
        assert!(!backup.is_running());
        work_list::take_overflow();
        backup.phase = Phase::Enrol;
        backup.summary = Summary::new(scope, self.paced_allocated_bytes(), self.paced_live_bytes());
        backup.includes_acyclic = !self.keys.is_empty();
        (backup.put_off, backup.resplit) = (0, 0);
        // Freeing a run at a time does not poison what it frees.
        backup.is_exact_and_plain = !self.config.get().stress;
        backup.tracer.skipped_a_part = false;
        backup.members.runs.clear();
        match scope {
            Scope::Young => {
                let young = backup.survivors.start_pass(&self.heap);
                work_list::extend(&mut backup.members.runs, young.iter().copied());
            }
            Scope::Recent | Scope::Full => {
                backup.to_enrol = Some(self.heap.walk_blocks());
                self.heap.stop_young_log();
            }
        }
    }

    /// Returns when the budget is spent, a phase ends, or there is something to destroy.
    pub(super) fn advance_backup(&self, budget: &mut Budget) {
        let mut backup = self.backup.borrow_mut();
        backup.advance(self, budget);
        if !backup.is_running() {
            let summary = backup.summary;
            if backup.skipped_a_part && summary.garbage > 0 {
                // The part may have died with the garbage, and let go of more.
                self.teardown.note_surprise();
            }
            self.counters.note_backup();
            self.schedule_after_pass(&summary);
            if summary.scope == Scope::Young {
                backup.survivors.end_pass(&self.heap);
            }
            // Its buffers have grown with the heap. Freeing them is a pause, so they stay for as
            // long as the next pass will need them.
            if self.paced_live_bytes() < summary.live_before / 4 && summary.scope == Scope::Full {
                *backup = Backup::new();
            }
            drop(backup);
            self.report_backup(&summary);
        }
    }

    pub(super) fn shed_backup_buffers(&self) {
        let backup = &mut *self.backup.borrow_mut();
        if !backup.is_running() {
            *backup = Backup::new();
        }
    }

    /// Whether a pass is running of whose heap more than half has died.
    pub(super) fn backup_has_lost_its_heap(&self) -> bool {
        let backup = self.backup.borrow();
        backup.is_running() && self.paced_live_bytes() < backup.summary.live_before / 2
    }
}

/// Reads a tracer's edges as objects.
pub(super) trait Edges {
    fn pop_edge(&mut self) -> Option<Object>;

    /// Removes and visits every edge. Returns the work that they stand for, beyond one unit.
    fn take_edges(&mut self, visit: impl FnMut(Object)) -> usize;
}

impl Edges for Tracer {
    #[inline(always)]
    fn pop_edge(&mut self) -> Option<Object> {
        // SAFETY: only this thread's counted pointers report edges, and the pass that keeps them
        // keeps their blocks.
        self.edges.pop().map(|value| unsafe { Object::from_value(value) })
    }

    #[inline(always)]
    fn take_edges(&mut self, mut visit: impl FnMut(Object)) -> usize {
        // SAFETY: as above.
        self.edges.iter().for_each(|&value| visit(unsafe { Object::from_value(value) }));
        let work = self.elements_seen.max(self.edges.len().saturating_sub(1));
        self.edges.clear();
        work
    }
}
