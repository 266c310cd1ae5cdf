//! Takes passes through their stages, and destroys what is dead.

use super::examine::{Fate, Mode, examine};
use super::global::GLOBAL;
use super::local::Local;
use super::pass::{Member, Pass, Stage};
use crate::sync::heap::Object;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// How many times over its members may be examined again because they were touched.
const REEXAMINATIONS: usize = 4;
/// The cost of an entry whose object another thread is responsible for, in bytes.
const COST_OF_ENTRY: usize = 64;

/// What running a pass came to.
#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    pub(super) examined: usize,
    pub(super) destroyed: usize,
    /// How often a pass stopped for a grace period.
    pub(super) parked: usize,
    /// Whether any tracked object looked unreachable.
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

    /// Looks for cycles among tracked objects. The cost of the survivors is added to `account`.
    pub(super) fn collect_tracked(&mut self, mut entries: Vec<Object>, account: &AtomicUsize) {
        let mut members = Vec::with_capacity(entries.len());
        entries.retain(|&object| {
            match object.try_assign() {
                Ok(_) => members.push(Member::new(object, true)),
                // SAFETY: it is dead, and its entry is dropped from the list.
                Err(state) if state.is_dead() => unsafe { object.untrack() },
                Err(_) => return true,
            }
            false
        });
        account.fetch_add(entries.len() * COST_OF_ENTRY, Relaxed);
        keep_as_old(entries);
        self.start(members, Mode::First, account);
    }

    /// Moves retired objects from their queue to a pass.
    pub(super) fn collect_retired(&mut self, retired: Vec<Object>) {
        retired.iter().for_each(|object| object.suspect());
        let members = retired.into_iter().map(|object| Member::new(object, false)).collect();
        self.start(members, Mode::WithDependants, &GLOBAL.pressure);
    }

    /// Goes on with the passes whose grace period is over.
    pub(super) fn resume_ready(&mut self) {
        for pass in GLOBAL.ready.take_all() {
            GLOBAL.parked.fetch_sub(pass.members.len(), Relaxed);
            self.run(pass);
        }
    }

    fn start(&mut self, members: Vec<Member>, mode: Mode, account: &AtomicUsize) {
        if !members.is_empty() {
            let mut pass = Pass { members, pieces: Vec::new(), reexaminations_left: 0 };
            self.classify(&mut pass, 0, mode, account);
            self.outcome.has_found_cycles |= mode == Mode::First && !pass.members.is_empty();
            pass.reexaminations_left = pass.members.len() * REEXAMINATIONS;
            self.run(pass);
        }
    }

    fn run(&mut self, mut pass: Pass) {
        while let Some((start, stage)) = pass.pieces.pop() {
            match stage {
                Stage::Waiting => return self.park(pass, start),
                Stage::Waited => {
                    self.classify(&mut pass, start, Mode::AfterGrace, &GLOBAL.pressure)
                }
                Stage::Unreachable => self.destroy_if_dead(&mut pass, start),
            }
            self.local.destroy_dying();
        }
    }

    /// Examines the members from `start` on. Lets go of the live ones, and makes pieces of the rest.
    fn classify(&mut self, pass: &mut Pass, start: usize, mode: Mode, account: &AtomicUsize) {
        let graph = examine(pass.members.drain(start..), mode, self.local);
        self.outcome.examined += graph.nodes.len();
        let with_fate = |fate| graph.nodes.iter().filter(move |node| node.fate == fate);

        let cost = with_fate(Fate::Live).filter(|node| node.member.has_entry).map(|node| node.cost);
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
        GLOBAL.parked.fetch_add(pass.members.len(), Relaxed);
        self.outcome.parked += 1;
        GLOBAL.leases.defer(move || GLOBAL.ready.push(pass));
        self.local.advance();
    }

    /// Destroys the last piece if it is still dead.
    fn destroy_if_dead(&mut self, pass: &mut Pass, start: usize) {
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
            self.classify(pass, start, Mode::First, &GLOBAL.pressure);
        } else {
            GLOBAL.pressure.fetch_add(piece.len() * COST_OF_ENTRY, Relaxed);
            let_go(pass.members.drain(start..));
        }
    }

    /// # Safety
    /// `is_dead` holds for the piece, and the caller gives up its members.
    unsafe fn destroy(&mut self, piece: &[Member]) {
        self.outcome.destroyed += piece.len();
        // SAFETY: nothing outside the piece can reach it, and once it is marked neither can its
        // own destructors. Being assigned keeps the cells until every value is gone.
        unsafe {
            piece.iter().for_each(|member| member.object.mark_dead());
            for &Member { object, .. } in piece {
                self.local.drop_value(object, object.descriptor());
            }
            for &Member { object, has_entry, .. } in piece {
                Local::let_go(object, object.unassign(has_entry));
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
    let changed = piece.iter().position(|member| !member.object.try_begin_deciding(member.inside));
    changed
        .inspect(|&count| piece[..count].iter().for_each(|member| member.object.stop_deciding()))
        .is_none()
}

/// Unassigns members that are not dead. The thread is held, so no destructor runs.
fn let_go(members: impl Iterator<Item = Member>) {
    let mut entries = Vec::new();
    for Member { object, has_entry, .. } in members {
        // SAFETY: the member is assigned to this pass, and its examination is over.
        unsafe {
            let state = object.unassign(false);
            if state.strong() == 0 {
                Local::let_go(object, state);
            }
        }
        entries.extend(has_entry.then_some(object));
    }
    keep_as_old(entries);
}

/// Makes young objects old without examining them. They were allocated in about `bytes`.
pub(super) fn promote(mut entries: Vec<Object>, bytes: usize) {
    let Some(average) = bytes.checked_div(entries.len()) else { return };
    // SAFETY: it is dead, and its entry is dropped from the list.
    entries
        .extract_if(.., |object| object.state().is_dead())
        .for_each(|object| unsafe { object.untrack() });
    GLOBAL.pressure.fetch_add(entries.len() * average.max(COST_OF_ENTRY), Relaxed);
    keep_as_old(entries);
}

fn keep_as_old(mut entries: Vec<Object>) {
    entries.shrink_to_fit();
    GLOBAL.old.push(entries);
}
