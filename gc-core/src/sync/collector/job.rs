//! What passes do, from assigning objects to letting them go or destroying them.

use super::cascade::destroy_each;
use super::entries::BATCH;
use super::examine::{Fate, Graph, Member};
use super::global::GLOBAL;
use super::local::Local;
use super::pacing::FullPass;
use super::pass::Job;
use super::pile::Pile;
use super::split::{Part, Pieces};
use super::steps::{for_each, grace_period, in_steps};
use crate::sync::heap::{Object, cells};
use std::sync::atomic::Ordering::Relaxed;

/// How often a member may be examined after the first time, because it was touched or has waited.
const REEXAMINATIONS: u8 = 4;
/// Survivors with larger containers than this, in all, are too dear to examine again soon.
const MOST_RECENT_ELEMENTS: usize = 1 << 16;
/// In units of fuel.
const WORK_OF_MARK: usize = 2;

/// Looks for cycles among tracked objects. `full` comes with the entries of the whole heap.
pub(super) async fn collect_tracked(
    batches: impl Iterator<Item = Vec<Object>>,
    full: Option<FullPass>,
    is_own: bool,
) {
    let (mut graph, mut keeper) = (Graph::of_members(), Keeper::new(full.is_some()));
    keeper.is_own = is_own;
    for entries in batches {
        for_each(entries, |object, local| {
            match graph.has_room().then(|| object.try_assign()) {
                Some(Ok(state)) => _ = graph.admit(Member { object, has_entry: true }, state),
                Some(Err(state)) if state.is_dead() => {
                    // SAFETY: it is dead, and this is its entry.
                    cells::keeping_if(is_own, || unsafe { object.untrack() });
                }
                _ => keeper.keep(object, local),
            }
            WORK_OF_MARK
        })
        .await;
    }
    let garbage = examine(&mut graph, &mut keeper).await;
    match &full {
        Some(full) => GLOBAL.pacing.end_examination(full, keeper.kept, graph.elements),
        None => Local::current().shift.has_found_cycles.update(|found| found | (garbage.0 > 0)),
    }
    dispose(graph, garbage, keeper, REEXAMINATIONS).await;
    if let Some(full) = full {
        GLOBAL.pacing.end_full_pass(full, GLOBAL.usage());
    }
}

/// Destroys retired objects after a grace period, in which their dependants share.
pub(super) async fn collect_retired(retired: impl Iterator<Item = Object>, mut backlog: Backlog) {
    let (mut graph, mut keeper) = (Graph::of_dependants(), Keeper::new(false));
    for_each(retired, |object, local| {
        match graph.has_room() {
            true => _ = graph.admit(Member { object, has_entry: false }, object.state()),
            false => local.queue_retired(object),
        }
        WORK_OF_MARK
    })
    .await;
    graph.trace(|doomed| backlog.set(doomed)).await;
    let Graph { nodes, queued, .. } = &mut graph;
    for_each(0..nodes.len(), |position, local| {
        let (member, node) = (nodes[position].member(), &mut nodes[position]);
        // Any other goes with its last pointer.
        node.is_taken_up &= member.object.state().is_published();
        if node.is_taken_up {
            member.object.watch()
        } else {
            keeper.let_go(member, local)
        }
        WORK_OF_MARK
    })
    .await;
    if queued.len() > 0 {
        grace_period().await;
    }
    destroy_each(0..queued.len(), |index, local| {
        let node = &nodes[queued[index]];
        if node.is_taken_up { keeper.settle_alone(node.member(), local) } else { 1 }
    })
    .await;
    drop(backlog);
    graph.free().await;
}

/// Lets go of the members that are live, and returns the number of the rest.
async fn examine(graph: &mut Graph, keeper: &mut Keeper) -> Backlog {
    graph.trace(|_| ()).await;
    keeper.makes_old |= graph.elements > MOST_RECENT_ELEMENTS;
    let live = graph.judge().await;
    if live > 0 {
        for_each(0..graph.nodes.len(), |position, local| {
            let node = &graph.nodes[position];
            if node.fate != Fate::Live {
                return 1;
            }
            keeper.let_go(node.member(), local);
            WORK_OF_MARK
        })
        .await;
    }
    keeper.hand_in(Local::current());
    Backlog::new(graph.nodes.len() - live)
}

/// Deals with the members that are not live, from upstream to downstream.
async fn dispose(mut graph: Graph, mut garbage: Backlog, mut keeper: Keeper, tries: u8) {
    let mut waiting = Pile::default();
    if garbage.0 > 0 {
        let mut pieces = graph.split().await;
        dispose_of_pieces(&mut pieces, &mut keeper, tries).await;
        if pieces.parts.len() < garbage.0 {
            for_each(0..graph.nodes.len(), |position, _| {
                let node = &graph.nodes[position];
                if node.fate == Fate::Waiting {
                    node.member().object.watch();
                    waiting.push(node.member());
                }
                WORK_OF_MARK
            })
            .await;
        }
        in_steps(|_| pieces.parts.shed()).await;
    }
    garbage.set(waiting.len());
    graph.free().await;
    if waiting.len() > 0 {
        keeper.hand_in(Local::current());
        grace_period().await;
        drop(garbage);
        let members = (0..waiting.len()).map(|index| waiting[index]);
        examine_again(members, &mut keeper, tries).await;
        in_steps(|_| waiting.shed()).await;
    }
    keeper.hand_in(Local::current());
}

async fn dispose_of_pieces(pieces: &mut Pieces, keeper: &mut Keeper, tries: u8) {
    let (parts, mut end) = (&pieces.parts, pieces.parts.len());
    while let Some(start) = pieces.starts.pop() {
        let piece = (start..std::mem::replace(&mut end, start)).rev().map(|index| parts[index]);
        let members = piece.clone().map(Part::member);
        if parts[start].count == 0 {
            destroy_each(members, |member, local| keeper.settle_alone(member, local)).await;
        } else if is_dead(piece.clone()) {
            // SAFETY: nothing outside the piece can reach it, and once it is marked neither can its
            // own destructors. Being assigned keeps the cells until every value is gone.
            unsafe {
                members.clone().for_each(|member| member.object.mark_dead());
                destroy_each(members.clone(), |member, local| drop_value(member, local)).await;
                for_each(members, |member, _| free(member)).await;
            }
        } else if piece.clone().any(|part| !is_unchanged(part)) {
            examine_again(members, keeper, tries).await;
        } else {
            let_go_of_all(members, keeper).await;
        }
    }
}

/// Starts afresh with some members, whose time in use since the last look no longer counts.
async fn examine_again(members: impl Iterator<Item = Member>, keeper: &mut Keeper, tries: u8) {
    /// Boxed, as it leads back here.
    fn settle(mut graph: Graph, mut keeper: Keeper, tries: u8) -> Job {
        Box::pin(async move {
            let garbage = examine(&mut graph, &mut keeper).await;
            dispose(graph, garbage, keeper, tries).await;
        })
    }

    let Some(tries) = tries.checked_sub(1) else { return let_go_of_all(members, keeper).await };
    let mut graph = Graph::of_members();
    for_each(members, |member, _| {
        graph.admit(member, member.object.suspect());
        WORK_OF_MARK
    })
    .await;
    keeper.hand_in(Local::current());
    settle(graph, Keeper::new(keeper.makes_old), tries).await;
}

async fn let_go_of_all(members: impl Iterator<Item = Member>, keeper: &mut Keeper) {
    for_each(members, |member, local| {
        keeper.let_go(member, local);
        WORK_OF_MARK
    })
    .await;
}

fn is_unchanged(part: Part) -> bool {
    part.fate == Fate::Unreachable && part.member().object.state().is_suspect()
}

/// Whether a cycle was unreachable, is unchanged, and has only its own pointers left. If so, no
/// weak pointer to it upgrades any more.
fn is_dead(piece: impl Iterator<Item = Part> + Clone) -> bool {
    let mut has_weak_pointers = false;
    let is_closed = piece.clone().all(|part| {
        let state = part.member().object.state();
        has_weak_pointers |= state.weak() > 0;
        part.fate == Fate::Unreachable && state.is_suspect() && state.strong() == part.count
    });
    if !is_closed || !has_weak_pointers {
        return is_closed;
    }
    let changed =
        piece.clone().position(|part| !part.member().object.try_begin_deciding(part.count));
    let take_back = |count| piece.take(count).for_each(|part| part.member().object.stop_deciding());
    changed.map(take_back).is_none()
}

/// # Safety
/// The caller has marked the member dead, and does this once, within `destroy_each`.
#[inline]
unsafe fn drop_value(member: Member, local: &Local) -> usize {
    local.shift.destroyed.update(|count| count + 1);
    // SAFETY: by the caller's promise.
    unsafe { local.drop_in_cascade(member.object) };
    1
}

/// # Safety
/// The member is dead, its value is gone, and the caller gives it up.
#[inline]
unsafe fn free(Member { object, has_entry }: Member) -> usize {
    // SAFETY: by the caller's promise.
    unsafe { object.unassign_dead(has_entry) };
    1
}

/// Lets go of members, and takes their entries to the list of the thread that is at work.
struct Keeper {
    entries: Vec<Object>,
    kept: usize,
    /// Whether they are left to full passes from now on.
    makes_old: bool,
    /// Whether one thread allocated all the members, and began the pass.
    is_own: bool,
}

impl Keeper {
    fn new(makes_old: bool) -> Self {
        Self { entries: Vec::new(), kept: 0, makes_old, is_own: false }
    }

    #[inline]
    fn keep(&mut self, entry: Object, local: &Local) {
        self.entries.push(entry);
        self.kept += 1;
        if self.entries.len() == BATCH {
            self.hand_in(local);
        }
    }

    fn hand_in(&mut self, local: &Local) {
        let entries = std::mem::take(&mut self.entries);
        match self.makes_old {
            _ if entries.is_empty() => {}
            true => local.with_record(|record| record.old.put_back(entries)),
            false => local.with_record(|record| record.make_recent(entries, self.is_own)),
        }
    }

    /// The pass has not marked it dead, and gives it up.
    #[inline]
    fn let_go(&mut self, Member { object, has_entry }: Member, local: &Local) {
        // SAFETY: if it is dead, the thread that dropped its last pointer has destroyed the value.
        if unsafe { object.unassign() } {
            local.queue_retired(object);
        }
        if has_entry {
            self.keep(object, local);
        }
    }

    /// Gives up a member that is in no cycle, and returns the work done. The pass destroys it only
    /// if that cannot fall to the thread that drops its last pointer. It is for `destroy_each`.
    #[inline]
    fn settle_alone(&mut self, member: Member, local: &Local) -> usize {
        let state = member.object.state();
        // SAFETY: it was watched for a grace period, so every snapshot of it would have a count.
        // Upgrades fail at zero. In the second case the value is gone.
        unsafe {
            if state.strong() == 0 && state.is_watched() {
                member.object.mark_dead();
                return drop_value(member, local) + free(member);
            } else if state.is_dead() {
                return WORK_OF_MARK + free(member);
            }
        }
        self.let_go(member, local);
        WORK_OF_MARK
    }
}

/// A pass's share of the objects that are known to be garbage, or to be so but for snapshots.
pub(super) struct Backlog(u32);

impl Backlog {
    pub(super) fn new(objects: u32) -> Self {
        let mut backlog = Self(0);
        backlog.set(objects);
        backlog
    }

    fn set(&mut self, objects: u32) {
        if objects != self.0 {
            GLOBAL.backlog.fetch_add((objects as usize).wrapping_sub(self.0 as usize), Relaxed);
            self.0 = objects;
        }
    }
}

impl Drop for Backlog {
    fn drop(&mut self) {
        self.set(0);
    }
}
