//! The backup mark-and-sweep, which frees cycles.
//!
//! A pass takes any set of objects: the young ones, the recent ones, or all that could be in a
//! cycle. Pointers move between its steps unseen, so it can only *guess* at the garbage. What makes
//! it safe is that each part of the guess is proved dead within one step. [`Phase`] has the order
//! of its work, and `state.rs` has what it records of each object.
//!
//! No block is released during a pass, so an address that it holds is always a cell: the same
//! object, a free cell, which reads as dead, or a newer object, which can only spoil the guess.

mod exact;
mod loans;
mod mark;
mod members;
mod piece;
mod prove;
mod read;
mod split;
mod state;
mod survivors;
mod sweep;
mod tally;

use super::guards::Guards;
use super::policy::{Budget, Scope, Summary, Usage};
use super::reclaim::{LoneEdges, Reclaimer};
use crate::heap::{Heap, Object, Tag, work_list};

/// Gets each dead cycle while its members are still whole. It may only read their headers.
pub(crate) type CycleListener = fn(&[Object]);

/// What a pass is lent.
pub(super) struct Context<'a> {
    pub(super) heap: &'a Heap,
    pub(super) reclaimer: &'a Reclaimer,
    pub(super) guards: &'a Guards,
    pub(super) listener: Option<CycleListener>,
}

impl Context<'_> {
    /// Whether more garbage may be destroyed: all upstream of it is gone, the lists are whole, and
    /// no hook of a `trace` that panicked has left a guard.
    #[inline]
    fn may_go_on(&self) -> bool {
        !self.reclaimer.has_work() && !work_list::has_overflowed() && !self.guards.any()
    }

    /// Hands a dead cycle over to be torn down. Returns how many died. Unless the queue overflows,
    /// `also` gets each member while it is in cache.
    ///
    /// # Safety
    /// The members are alive and distinct, and nothing outside them can reach them.
    #[inline]
    unsafe fn condemn(&self, members: &[Object], also: impl Fn(Object)) -> u64 {
        if let Some(listener) = self.listener.filter(|_| !members.is_empty()) {
            listener(members);
        }
        // SAFETY: by the caller's promise.
        unsafe { self.reclaimer.condemn(members.iter().copied().inspect(|&it| also(it))) }
    }
}

/// The phases of a pass, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Make every member a suspect (`members.rs`).
    Enrol,
    /// In a full pass, make readable the members whose loans are over (`loans.rs`).
    EndLoans,
    /// Set each member's count against the references to it from members (`tally.rs`).
    Tally,
    /// Clear every member with other references, and all that it reaches (`mark.rs`).
    Mark,
    /// Destroy the suspects that can be proved dead at once, and split the rest into cycles
    /// (`sweep.rs`).
    Sweep,
    /// Prove each of those cycles dead, and tear it down (`prove.rs`).
    Prove,
    /// In place of those two, if nothing can have moved since the pass began: take the suspects
    /// for dead, drop them, and free them (`exact.rs`).
    Drop,
    Free,
    Idle,
}

pub(super) struct Backup {
    phase: Phase,
    summary: Summary,
    /// Whether the pass began in this step, and has met nothing that makes its guess inexact.
    is_exact: bool,
    /// Whether it has taken over the heap's note of loans, and has yet to look for them.
    owes_loans: bool,
    /// The flags of its members, combined.
    flags: Tag,
    members: members::Members,
    survivors: survivors::Survivors,
    reader: read::Reader,
    loans: loans::Loans,
    tally: tally::Tally,
    marker: mark::Marker,
    sweep: sweep::Sweep,
    split: split::Split,
    prover: prove::Prover,
}

impl Backup {
    pub(super) const fn new() -> Self {
        Self {
            phase: Phase::Idle,
            summary: Summary::new(Scope::Young, Usage::NONE),
            is_exact: false,
            owes_loans: false,
            flags: Tag::empty(),
            members: members::Members::new(),
            survivors: survivors::Survivors::new(),
            reader: read::Reader::new(),
            loans: loans::Loans::new(),
            tally: tally::Tally::new(),
            marker: mark::Marker::new(),
            sweep: sweep::Sweep::new(),
            split: split::Split::new(),
            prover: prove::Prover::new(),
        }
    }

    #[inline]
    pub(super) fn is_running(&self) -> bool {
        self.phase != Phase::Idle
    }

    /// Whether it has marked garbage dead, and has yet to free it or hand it over.
    pub(super) fn is_destroying(&self) -> bool {
        matches!(self.phase, Phase::Drop | Phase::Free) || self.prover.is_condemning()
    }

    pub(super) fn owes_loans(&self) -> bool {
        self.owes_loans
    }

    /// The figures so far, if a pass is running.
    #[inline]
    pub(super) fn running(&self) -> Option<&Summary> {
        self.is_running().then_some(&self.summary)
    }

    /// Whether a part that the last pass could not read may have died with its garbage.
    pub(super) fn may_have_uncovered_garbage(&self) -> bool {
        self.summary.skipped_a_part && self.summary.garbage > 0
    }

    pub(super) fn start(&mut self, scope: Scope, usage: Usage, heap: &Heap, reclaimer: &Reclaimer) {
        assert!(!self.is_running());
        work_list::take_overflow();
        (self.phase, self.summary) = (Phase::Enrol, Summary::new(scope, usage));
        // Freeing a run at a time does not poison what it frees.
        self.is_exact = !reclaimer.poisons();
        // An object that is lent from now on may be no member, so its note must stay.
        self.owes_loans = scope == Scope::Full && heap.may_have_loans();
        if self.owes_loans {
            heap.set_may_have_loans(false);
        }
        self.reader.start_pass();
        if scope == Scope::Young {
            self.members.choose_young(self.survivors.start_pass(heap));
        } else {
            // An ephemeron can close a cycle through objects that could not otherwise be in one.
            self.members.choose_from_heap(scope, heap, !reclaimer.keys().is_empty());
            heap.stop_young_log();
        }
    }

    /// Notes that the program is about to run, and may move pointers.
    pub(super) fn suspend(&mut self) {
        self.is_exact = false;
    }

    /// Works until the budget is spent, a phase ends, or there is something to drain. Returns the
    /// pass's figures if it has ended.
    ///
    /// # Safety
    /// Every pointer that is in use is counted, and there is no guard. If user code other than
    /// `trace` has run since the pass began, it has been suspended or is past its marking.
    pub(super) unsafe fn advance(
        &mut self,
        context: &Context<'_>,
        budget: &mut Budget,
    ) -> Option<Summary> {
        let Self { members, reader, split, .. } = self;
        // A proof must see each member whole.
        let is_guessing = matches!(self.phase, Phase::EndLoans | Phase::Tally | Phase::Mark);
        reader.allow_stops(is_guessing.then_some(budget));
        // A key holds no count, and does not keep an ephemeron that nothing holds.
        reader.set_lone_edges(match self.phase {
            Phase::Tally => LoneEdges::None,
            Phase::Mark => LoneEdges::Awaited,
            _ => LoneEdges::All,
        });
        let is_complete = match self.phase {
            Phase::Enrol => members.enrol(context.heap, budget),
            Phase::EndLoans => self.loans.advance(members, reader, context, budget),
            Phase::Tally => self.tally.advance(members, reader, context, budget),
            Phase::Mark => self.marker.advance(members, reader, context, budget),
            Phase::Sweep if std::mem::take(&mut self.is_exact) && context.listener.is_none() => {
                let needs_drop = self.flags.has(exact::NEEDS_DROP);
                // SAFETY: as the flags say.
                self.summary.garbage = unsafe {
                    if needs_drop {
                        self.phase = Phase::Drop;
                        exact::condemn_suspects(members, context, budget)
                    } else {
                        exact::free_suspects(members, reader, context, budget)
                    }
                };
                !needs_drop
            }
            // SAFETY: only condemning leads here.
            Phase::Drop => unsafe { exact::drop_members(members, budget) },
            // SAFETY: only dropping leads here.
            Phase::Free => unsafe { exact::free_members(members, context, budget) },
            // SAFETY: by the caller's promise.
            Phase::Sweep => unsafe {
                self.sweep.advance(sweep::Parts { members, split, reader, context, budget })
            },
            // SAFETY: by the caller's promise.
            Phase::Prove => unsafe { self.prover.advance(split, reader, context, budget) },
            Phase::Idle => true,
        };
        // Once some garbage is marked dead, the rest of it must follow. That takes no list.
        if work_list::take_overflow() && !self.is_destroying() {
            if self.owes_loans {
                context.heap.set_may_have_loans(true);
            }
            self.give_up();
        } else if is_complete {
            self.end_phase();
        }
        (!self.is_running()).then_some(self.summary)
    }

    fn end_phase(&mut self) {
        self.members.rewind();
        self.phase = match self.phase {
            Phase::Enrol if self.owes_loans => Phase::EndLoans,
            Phase::Enrol | Phase::EndLoans => {
                self.owes_loans = false;
                self.summary.examined = self.members.count();
                Phase::Tally
            }
            Phase::Tally => {
                self.summary.wasted_work = self.tally.dead_cells();
                let (flags, ephemerons) = self.tally.finish();
                self.is_exact &= !flags.has(exact::NEEDS_PROOF);
                self.flags = flags;
                self.marker.start(ephemerons);
                Phase::Mark
            }
            Phase::Mark => {
                self.summary.wasted_work += self.marker.work();
                self.summary.skipped_a_part = self.reader.skipped_a_part();
                self.is_exact &= !self.summary.skipped_a_part && !self.reader.has_stopped();
                Phase::Sweep
            }
            Phase::Sweep if self.split.next_cycle().is_some() => {
                self.prover.allow_resplits_for(self.split.take_opened());
                Phase::Prove
            }
            Phase::Drop => Phase::Free,
            Phase::Sweep | Phase::Prove | Phase::Free | Phase::Idle => {
                self.split.take_opened();
                self.summary.garbage += self.sweep.take_garbage() + self.prover.finish();
                Phase::Idle
            }
        };
    }

    /// Frees the lists, one of which has overflowed. The cycles that the sweep has found by then
    /// are still worth proving. The rest of the garbage waits for another pass.
    #[cold]
    fn give_up(&mut self) {
        let Self { phase, mut summary, members, mut sweep, mut split, mut prover, .. } =
            std::mem::replace(self, Self::new());
        members.clear_states();
        split.cut_short(phase == Phase::Sweep);
        summary.garbage += sweep.take_garbage() + prover.finish();
        *self = Self { phase: Phase::Prove, summary, members, split, ..Self::new() };
    }

    /// For after a pass, once the schedule has decided whether young objects are still logged.
    pub(super) fn conclude(&mut self, heap: &Heap) {
        if self.summary.scope == Scope::Young {
            self.survivors.end_pass(heap);
        }
    }

    /// Frees its lists, unless a pass is running.
    pub(super) fn shrink(&mut self) {
        if !self.is_running() {
            *self = Self { summary: self.summary, ..Self::new() };
        }
    }
}
