//! Proving each cycle dead, from upstream to downstream.
//!
//! The program and upstream destructors have run since the split, so each cycle is read once more
//! within one step, to show that it is closed (see `piece.rs`) and is still one cycle.

use super::Context;
use super::read::{BATCH, Read, Reader, with_read};
use super::split::{Split, fingerprint, weight};
use super::state::State;
use crate::collector::policy::Budget;
use crate::cycles::Cycle;
use crate::heap::{ONE_REFERENCE, Object, Tag, work_list};

/// How many times over the objects that the sweep split may be split again.
const RESPLITS: usize = 8;

/// A cycle with any of these is marked dead in the step that proves it.
const MUST_DIE_AT_ONCE: Tag = Tag::DEAD.union(Tag::KEY).union(Tag::EPHEMERON);

/// What is being done to the next cycle, a batch of its members at a time.
#[derive(Clone, Copy)]
enum Stage {
    /// They join the piece. This has their references so far.
    Joining(u64),
    /// The proof is tried in many steps. That proves nothing, but it spares a long pause when the
    /// guess has taken a large live structure for garbage. This has the sum so far.
    Rehearsing(i64),
    /// It is not dead, and they leave the piece.
    Leaving,
    /// It has been proved dead, and they are marked so. Nothing can reach them meanwhile.
    Dying,
}

const START: Stage = Stage::Joining(0);

pub(super) struct Prover {
    stage: Stage,
    /// The members that the stage has dealt with.
    done: usize,
    /// The flags of those that have joined, combined.
    flags: Tag,
    /// The members of a large cycle, which become the teardown queue if it is dead.
    copy: Vec<Object>,
    /// The cycles from this one up are parts of one that was proved dead.
    dead_from: usize,
    /// How many more objects may be split again. The limit keeps a pass linear.
    resplits_left: usize,
    garbage: u64,
}

/// The result of reading members of a piece.
struct Sums {
    /// Their count fields, less their pointers into the piece.
    from_outside: i64,
    fingerprint: u64,
    flags: Tag,
    work: usize,
}

impl Prover {
    pub(super) const fn new() -> Self {
        Self {
            stage: START,
            done: 0,
            flags: Tag::empty(),
            copy: Vec::new(),
            dead_from: usize::MAX,
            resplits_left: 0,
            garbage: 0,
        }
    }

    /// Whether a cycle is half marked dead, so that the pass must not be given up.
    pub(super) fn is_condemning(&self) -> bool {
        matches!(self.stage, Stage::Dying)
    }

    /// `objects` is the number that the sweep split.
    pub(super) fn allow_resplits_for(&mut self, objects: usize) {
        self.resplits_left = objects.saturating_mul(RESPLITS);
    }

    /// The objects that it has destroyed. It is then ready for the next pass.
    pub(super) fn finish(&mut self) -> u64 {
        std::mem::replace(self, Self::new()).garbage
    }

    /// Returns whether it is complete. It stops whenever there is something to drain, because the
    /// next cycle is not closed until that is done.
    ///
    /// # Safety
    /// Every pointer that is in use is counted.
    pub(super) unsafe fn advance(
        &mut self,
        split: &mut Split,
        reader: &mut Reader,
        context: &Context<'_>,
        budget: &mut Budget,
    ) -> bool {
        while context.may_go_on() {
            let Some((cycle, members)) = split.next_cycle() else { return true };
            if !budget.proceed() {
                break;
            }
            let is_large = cycle.len > budget.max_unsplittable_work();
            let is_balanced = cycle.references == cycle.inner_edges;
            if self.done < members.len() {
                let before = self.done;
                let is_joining = matches!(self.stage, Stage::Joining(_));
                if is_joining && before == 0 {
                    self.flags = Tag::empty();
                    self.copy.clear();
                }
                self.work_on(&members[before..], reader, context, budget);
                let is_copied = is_joining && is_large && self.copy.len() == before;
                if is_copied && self.copy.try_reserve_exact(members.len() - before).is_ok() {
                    self.copy.extend(&members[before..self.done]);
                }
                continue;
            }
            self.done = 0;
            self.stage = match self.stage {
                // Its sums did not balance in the split, or its counts have changed since.
                Stage::Joining(now) if is_large && !(is_balanced && now == cycle.references) => {
                    Stage::Rehearsing(0)
                }
                // SAFETY: by the caller's promise, and the members have joined.
                Stage::Joining(_) | Stage::Rehearsing(0) => unsafe {
                    self.prove(split, reader, context, budget)
                },
                Stage::Rehearsing(_) => Stage::Leaving,
                Stage::Leaving => {
                    split.pop_cycle();
                    START
                }
                Stage::Dying => {
                    self.garbage += members.len() as u64;
                    // SAFETY: they are the members, and nothing waits to be drained.
                    unsafe { context.reclaimer.queue_condemned(std::mem::take(&mut self.copy)) };
                    split.pop_cycle();
                    START
                }
            };
        }
        false
    }

    /// Takes the first of `members` through the stage.
    fn work_on(
        &mut self,
        members: &[Object],
        reader: &mut Reader,
        context: &Context<'_>,
        budget: &mut Budget,
    ) {
        /// Reading a member may be much work.
        const READ_AT_ONCE: usize = 16;

        let most =
            if matches!(self.stage, Stage::Rehearsing(_)) { READ_AT_ONCE } else { usize::MAX };
        let batch = &members[..members.len().min(most).min(budget.fuel())];
        match &mut self.stage {
            Stage::Joining(references) => {
                for &member in batch {
                    *references += join(member);
                    self.flags |= member.tag();
                }
            }
            Stage::Rehearsing(from_outside) => {
                let sums = sum_up(batch, false, reader, context);
                *from_outside += sums.from_outside;
                budget.spend(sums.work);
            }
            Stage::Leaving => batch.iter().for_each(|&member| State::CLEAR.give(member)),
            Stage::Dying => batch.iter().for_each(|&member| {
                State::CLEAR.give(member);
                member.increment();
                if !member.is_dead() {
                    context.reclaimer.mark_dead(member);
                }
            }),
        }
        budget.spend(batch.len());
        self.done += batch.len();
    }

    /// Deals with the next cycle within this step, and returns the stage after that.
    ///
    /// # Safety
    /// As for [`Self::advance`], there is no guard, and no object but the cycle's members is in the piece.
    unsafe fn prove(
        &mut self,
        split: &mut Split,
        reader: &mut Reader,
        context: &Context<'_>,
        budget: &mut Budget,
    ) -> Stage {
        let Some((cycle, members)) = split.next_cycle() else { return START };
        reader.start_afresh();
        let needs_fingerprint = self.flags.has(Tag::USER_DROP);
        let mut sums = sum_up(members, needs_fingerprint, reader, context);
        if sums.flags.has(Tag::DEAD | Tag::EPHEMERON) {
            // Members may have died, or become ephemerons, since they joined.
            members.iter().for_each(|&member| _ = join(member));
            members
                .iter()
                .copied()
                .filter(is_ended_by_count)
                .for_each(|it| State::IN_PIECE.give(it));
            sums = sum_up(members, needs_fingerprint, reader, context);
        }
        budget.spend(members.len() + sums.work);
        if sums.from_outside != 0 || reader.was_interrupted() || work_list::has_overflowed() {
            return Stage::Leaving;
        }
        if sums.flags.has(Tag::FINALIZE) {
            // Finalizers may revive it, so it is proved again after them.
            context.reclaimer.queue_finalizers(members);
        } else if self.must_split_again(cycle, &sums, split) {
            split_again(split, reader, context, budget);
        } else if self.copy.len() == members.len() && !sums.flags.has(MUST_DIE_AT_ONCE) {
            context.listener.inspect(|listener| listener(members));
            if sums.flags.has(Tag::WEAKLY_HELD) {
                let reachable = members.iter().filter(|it| it.tag().has(Tag::WEAKLY_HELD));
                reachable.for_each(|&member| context.reclaimer.mark_dead(member));
            }
            return Stage::Dying;
        } else {
            // SAFETY: just proved.
            self.garbage += unsafe {
                if sums.flags.has(Tag::DEAD) {
                    condemn_the_living(members, context)
                } else {
                    context.condemn(members, |member| State::CLEAR.give(member))
                }
            };
            split.pop_cycle();
        }
        START
    }

    /// A destructor may use whatever is not in a cycle with it, and links may have been cut since
    /// the split. So that a pass stays linear, a dead cycle that is cut again and again is in the
    /// end taken as it was.
    fn must_split_again(&mut self, cycle: Cycle, sums: &Sums, split: &Split) -> bool {
        let is_unchanged = sums.fingerprint == cycle.fingerprint && !sums.flags.has(Tag::DEAD);
        if is_unchanged || !sums.flags.has(Tag::USER_DROP) {
            return false;
        }
        let position = split.cycle_count() - 1;
        let was_dead = position >= self.dead_from;
        self.dead_from = self.dead_from.min(position);
        let is_affordable = self.resplits_left >= cycle.len;
        self.resplits_left = self.resplits_left.saturating_sub(cycle.len);
        is_affordable || !was_dead
    }
}

/// Puts a member in the piece, and returns its weighted references. The edges to an ephemeron are not
/// references, so it stays clear, as the dead do.
#[inline]
fn join(member: Object) -> u64 {
    let is_counted = !member.tag().has(Tag::DEAD | Tag::EPHEMERON);
    (if is_counted { State::IN_PIECE } else { State::CLEAR }).give(member);
    if member.is_dead() { 0 } else { member.references() as u64 * weight(member) }
}

/// The sums are right unless a member that is in the piece is dead or is an ephemeron. Without a
/// fingerprint, members are read in batches, which hides the wait for their buffers.
fn sum_up(
    members: &[Object],
    needs_fingerprint: bool,
    reader: &mut Reader,
    context: &Context<'_>,
) -> Sums {
    let mut sums = Sums { from_outside: 0, fingerprint: 0, flags: Tag::empty(), work: 0 };
    let mut rest = members;
    while let Some((&member, others)) = rest.split_first() {
        rest = if member.is_dead() {
            sums.flags |= Tag::DEAD;
            others
        } else {
            with_read!(member, reader, context.reclaimer, |read| if needs_fingerprint {
                sums.add::<true>(read, rest, reader)
            } else {
                sums.add::<false>(read, rest, reader)
            })
        };
    }
    sums
}

impl Sums {
    /// Adds the first members, and returns the rest.
    #[inline(never)]
    fn add<'m, const FINGERPRINTS: bool>(
        &mut self,
        read: impl Read,
        members: &'m [Object],
        reader: &mut Reader,
    ) -> &'m [Object] {
        const PREFETCH_AHEAD: usize = 16;

        let Self { mut from_outside, fingerprint: mut sum, mut flags, mut work } = *self;
        let mut rest = members;
        while let Some((&member, others)) = rest.split_first()
            && let Some(tag) = read.accept(member)
        {
            others.get(PREFETCH_AHEAD).inspect(|later| later.prefetch_whole());
            (rest, flags) = (others, flags | tag);
            from_outside += i64::from(member.count_field());
            if tag.has(Tag::EPHEMERON) {
                from_outside -= i64::from(forfeited_count(member));
            }
            let mut visit = |target: Object| {
                from_outside -= share_of_count(target);
                if FINGERPRINTS {
                    sum = sum.wrapping_add(fingerprint(member, target));
                }
            };
            // SAFETY: just accepted.
            unsafe { read.read(member, reader, &mut visit) };
            if FINGERPRINTS || read.gathered(reader) >= BATCH {
                work += read.flush(reader, visit);
            }
        }
        work += read.flush(reader, |target| from_outside -= share_of_count(target));
        *self = Self { from_outside, fingerprint: sum, flags, work };
        rest
    }
}

/// What an edge to `target` explains of the piece's count fields.
#[cfg_attr(optimised, inline(always))]
fn share_of_count(target: Object) -> i64 {
    i64::from(State::of(target) == State::IN_PIECE) * i64::from(ONE_REFERENCE)
}

/// Whether it is a lone ephemeron whose key is not in the piece, so that only its count can end it.
fn is_ended_by_count(member: &Object) -> bool {
    member.tag().has(Tag::EPHEMERON)
        && matches!(member.ephemeron_parents(), (key, None) if State::of(key) != State::IN_PIECE)
}

/// The part of an ephemeron's count field that would not keep it if the piece died. An entry loses
/// its table's reference with either parent, and a lone one ends with its key.
#[cold]
fn forfeited_count(ephemeron: Object) -> u32 {
    let is_inside = |object: Object| State::of(object) == State::IN_PIECE;
    match ephemeron.ephemeron_parents() {
        (key, Some(table)) if is_inside(key) || is_inside(table) => ONE_REFERENCE,
        (_, None) if !is_inside(ephemeron) => ephemeron.count_field(),
        _ => 0,
    }
}

/// Replaces the next cycle by those that it has fallen into, within this step.
#[cold]
fn split_again(split: &mut Split, reader: &mut Reader, context: &Context<'_>, budget: &mut Budget) {
    let mut seeds = Vec::new();
    let members = split.next_cycle().map_or(&[][..], |(_, members)| members);
    work_list::extend(&mut seeds, members.iter().copied());
    seeds.iter().for_each(|&seed| State::SUSPECT.give(seed));
    split.pop_cycle();
    for seed in seeds {
        budget.spend(split.search(Some(seed), usize::MAX, reader, context.reclaimer));
    }
}

/// # Safety
/// As for [`Context::condemn`], but some members may be dead.
#[cold]
unsafe fn condemn_the_living(members: &[Object], context: &Context<'_>) -> u64 {
    members.iter().for_each(|&member| State::CLEAR.give(member));
    let mut living = Vec::new();
    work_list::extend(&mut living, members.iter().copied());
    living.retain(|member| !member.is_dead());
    // SAFETY: by the caller's promise.
    unsafe { context.condemn(&living, |_| ()) }
}
