//! Takes passes through their stages, and destroys what is dead.

use super::examine::{Fate, Question, examine};
use super::local::Local;
use super::pass::{Member, Pass, Stage};
use super::world::WORLD;
use crate::sync::heap::Object;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// How many times over its members may be examined again because they were touched.
const REEXAMINATIONS: usize = 4;
/// What a listing costs whose object another thread is responsible for, in bytes.
const COST_OF_LISTING: usize = 64;

/// What running a pass came to.
#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    pub(super) examined: usize,
    pub(super) destroyed: usize,
    /// How often a pass stopped for a grace period.
    pub(super) parked: usize,
    /// Whether any listed object looked unreachable.
    pub(super) has_found_cycles: bool,
}

/// A thread at work on passes. It is held, so it can run destructors.
pub(super) struct Worker<'a> {
    pub(super) local: &'a Local,
    pub(super) outcome: Outcome,
}

impl<'a> Worker<'a> {
    pub(super) fn new(local: &'a Local) -> Self {
        Self { local, outcome: Outcome::default() }
    }

    /// Looks for cycles among listed objects. The cost of the survivors is added to `account`.
    pub(super) fn collect_listed(&mut self, mut listings: Vec<Object>, account: &AtomicUsize) {
        let mut members = Vec::with_capacity(listings.len());
        listings.retain(|&object| {
            match object.try_claim() {
                Ok(_) => members.push(Member::new(object, true)),
                // SAFETY: it is dead, and its listing is dropped from the list.
                Err(state) if state.is_dead() => unsafe { object.unlist() },
                Err(_) => return true,
            }
            false
        });
        account.fetch_add(listings.len() * COST_OF_LISTING, Relaxed);
        keep_listed(listings);
        self.start(members, Question::First, account);
    }

    /// Takes over the claims on retired objects.
    pub(super) fn collect_retired(&mut self, retired: Vec<Object>) {
        retired.iter().for_each(|object| object.suspect());
        let members = retired.into_iter().map(|object| Member::new(object, false)).collect();
        self.start(members, Question::WithDependants, &WORLD.pressure);
    }

    /// Goes on with the passes whose grace period is over.
    pub(super) fn resume_ready(&mut self) {
        for pass in WORLD.ready.take_all() {
            WORLD.parked.fetch_sub(pass.members.len(), Relaxed);
            self.run(pass);
        }
    }

    fn start(&mut self, members: Vec<Member>, question: Question, account: &AtomicUsize) {
        if !members.is_empty() {
            let mut pass = Pass { members, pieces: Vec::new(), reexaminations_left: 0 };
            self.sort_out(&mut pass, 0, question, account);
            self.outcome.has_found_cycles |=
                question == Question::First && !pass.members.is_empty();
            pass.reexaminations_left = pass.members.len() * REEXAMINATIONS;
            self.run(pass);
        }
    }

    fn run(&mut self, mut pass: Pass) {
        while let Some((start, stage)) = pass.pieces.pop() {
            match stage {
                Stage::Waiting => return self.park(pass, start),
                Stage::Waited => {
                    self.sort_out(&mut pass, start, Question::AfterGrace, &WORLD.pressure)
                }
                Stage::Unreachable => self.settle(&mut pass, start),
            }
            self.local.destroy_dying();
        }
    }

    /// Examines the members from `start` on. Lets go of the live ones, and makes pieces of the rest.
    fn sort_out(
        &mut self,
        pass: &mut Pass,
        start: usize,
        question: Question,
        account: &AtomicUsize,
    ) {
        let graph = examine(pass.members.drain(start..), question, self.local);
        self.outcome.examined += graph.nodes.len();
        let with_fate = |fate| graph.nodes.iter().filter(move |node| node.fate == fate);

        let cost =
            with_fate(Fate::Live).filter(|node| node.member.has_listing).map(|node| node.cost);
        account.fetch_add(cost.fold(0, usize::saturating_add), Relaxed);
        let_go(with_fate(Fate::Live).map(|node| node.member));

        pass.members.extend(with_fate(Fate::Waiting).map(|node| node.member));
        if pass.members.len() > start {
            pass.pieces.push((start, Stage::Waiting));
        }
        if with_fate(Fate::Unreachable).next().is_some() {
            graph.split(&mut pass.members, |start| pass.pieces.push((start, Stage::Unreachable)));
        }
    }

    fn park(&mut self, mut pass: Pass, start: usize) {
        // Destructors upstream may have touched them.
        pass.members[start..].iter().for_each(|member| member.object.suspect());
        pass.pieces.push((start, Stage::Waited));
        WORLD.parked.fetch_add(pass.members.len(), Relaxed);
        self.outcome.parked += 1;
        WORLD.leases.defer(move || WORLD.ready.push(pass));
        self.local.advance();
    }

    /// Destroys the last piece if it is still dead.
    fn settle(&mut self, pass: &mut Pass, start: usize) {
        let piece = &pass.members[start..];
        if is_dead(piece) {
            // SAFETY: just proved.
            unsafe { self.destroy(piece) };
            pass.members.truncate(start);
        } else if piece.len() <= pass.reexaminations_left
            && piece.iter().any(|member| !member.object.state().is_suspect())
        {
            pass.reexaminations_left -= piece.len();
            piece.iter().for_each(|member| member.object.suspect());
            self.sort_out(pass, start, Question::First, &WORLD.pressure);
        } else {
            WORLD.pressure.fetch_add(piece.len() * COST_OF_LISTING, Relaxed);
            let_go(pass.members.drain(start..));
        }
    }

    /// # Safety
    /// `is_dead` holds for the piece, and the caller gives up its members.
    unsafe fn destroy(&mut self, piece: &[Member]) {
        self.outcome.destroyed += piece.len();
        // SAFETY: nothing outside the piece can reach it, and once it is marked neither can its
        // own destructors. The claims keep the cells until every value is gone.
        unsafe {
            piece.iter().for_each(|member| member.object.mark_dead());
            for &Member { object, .. } in piece {
                self.local.drop_value(object, object.descriptor());
            }
            for &Member { object, has_listing, .. } in piece {
                Local::let_go(object, object.unclaim(has_listing));
            }
        }
    }
}

/// Whether a piece that was unreachable is unchanged, and has only its own pointers left. If so,
/// no weak pointer to it upgrades any more.
fn is_dead(piece: &[Member]) -> bool {
    let mut has_weak_pointers = false;
    let is_closed = piece.iter().all(|member| {
        let state = member.object.state();
        has_weak_pointers |= state.weak() > 0;
        state.is_suspect() && state.strong() == member.inside
    });
    if !is_closed || !has_weak_pointers {
        return is_closed;
    }
    let spared = piece.iter().position(|member| !member.object.try_condemn(member.inside));
    spared
        .inspect(|&count| piece[..count].iter().for_each(|member| member.object.acquit()))
        .is_none()
}

/// Gives up the claims on members that are not dead. The thread is held, so no destructor runs.
fn let_go(members: impl Iterator<Item = Member>) {
    let mut listings = Vec::new();
    for Member { object, has_listing, .. } in members {
        // SAFETY: the member is claimed, and its examination is over.
        unsafe {
            let state = object.unclaim(false);
            if state.strong() == 0 {
                Local::let_go(object, state);
            }
        }
        listings.extend(has_listing.then_some(object));
    }
    keep_listed(listings);
}

/// Makes young objects old without examining them. They were allocated in about `bytes`.
pub(super) fn promote(mut listings: Vec<Object>, bytes: usize) {
    let Some(average) = bytes.checked_div(listings.len()) else { return };
    // SAFETY: it is dead, and its listing is dropped from the list.
    listings
        .extract_if(.., |object| object.state().is_dead())
        .for_each(|object| unsafe { object.unlist() });
    WORLD.pressure.fetch_add(listings.len() * average.max(COST_OF_LISTING), Relaxed);
    keep_listed(listings);
}

fn keep_listed(mut listings: Vec<Object>) {
    listings.shrink_to_fit();
    WORLD.old.push(listings);
}
