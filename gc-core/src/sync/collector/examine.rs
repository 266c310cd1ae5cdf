//! Finds which of a set of suspects nothing else can reach, while other threads use them.

use super::epoch::Pin;
use super::global::GLOBAL;
use super::local::Local;
use super::pile::Pile;
use super::stamp::Stamp;
use super::steps::{TURN, in_steps};
use crate::sync::heap::{Object, State};
use crate::trace::Tracer;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

/// The work that is done under one pin, and the elements that are traced under one hold of a lock.
const BURST: usize = TURN;
const WORK_OF_TRACE: usize = 3;
/// The most members and edges. Whatever does not fit only keeps objects alive.
const MOST: u32 = u32::MAX - 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Live,
    /// A snapshot might lead to it.
    Waiting,
    /// It seems unreachable, but something that leads to it was touched.
    Doubtful,
    Unreachable,
}

/// An object that is assigned to a pass.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) object: Object,
    /// Whether the pass holds its entry too.
    pub(super) has_entry: bool,
}

#[derive(Clone)]
pub(super) struct Node {
    object: Object,
    has_entry: bool,
    /// Its count, less the pointers seen. New pointers can make it wrap, but they are touches.
    /// During the split, the pointers to it from its own piece.
    pub(super) count: u32,
    pub(super) edges: Range<u32>,
    /// For the split.
    pub(super) mark: u32,
    pub(super) fate: Fate,
    is_lent: bool,
    /// Whether it has been traced, or queued for that.
    pub(super) is_taken_up: bool,
    was_touched: bool,
    may_have_snapshots: bool,
}

impl Node {
    #[inline]
    pub(super) fn member(&self) -> Member {
        Member { object: self.object, has_entry: self.has_entry }
    }
}

/// The members and the pointers between them.
pub(super) struct Graph {
    pub(super) nodes: Pile<Node>,
    /// Positions in `nodes`.
    pub(super) targets: Pile<u32>,
    /// The positions of the members whose turn to be traced depends on others, in its order.
    pub(super) queued: Pile<u32>,
    /// The elements of containers that tracing has looked at.
    pub(super) elements: usize,
    serial: usize,
    /// Whether it grows by all that only its members point to, and traces nothing else.
    is_of_dependants: bool,
}

/// What a shared pointer reports to when it is traced.
pub(in crate::sync) struct Examination<'a> {
    graph: &'a mut Graph,
    pin: Option<Pin>,
}

impl Examination<'_> {
    /// `None` unless the tracer belongs to a pass over this heap.
    #[inline]
    pub(in crate::sync) fn of(tracer: &mut Tracer) -> Option<&mut Examination<'_>> {
        // SAFETY: only `trace_part` sets it, and leaves the examination alone meanwhile.
        tracer.shared.map(|examination| unsafe { examination.cast().as_mut() })
    }

    /// Keeps the cell of whatever is loaded from an `AtomicGc` during the current trace.
    #[inline]
    pub(in crate::sync) fn pin(&mut self) {
        self.pin.get_or_insert_with(|| Local::current().pin());
    }

    /// Counts a pointer that the object being traced owns, unless it has been counted.
    #[inline]
    pub(in crate::sync) fn report(&mut self, target: Object, stamp: &Stamp) {
        self.graph.report(target, stamp);
    }

    /// Traces a member, or the next part of a large one. Returns whether it has more.
    #[inline]
    fn trace_part(&mut self, object: Object, tracer: &mut Tracer, local: &Local) -> bool {
        tracer.shared = Some(NonNull::from(&mut *self).cast());
        object.read(|| {
            // SAFETY: the value stays whole. A pointer that a panic leaves out makes a root of its
            // target.
            if !local.catch(|| unsafe { (object.descriptor().trace)(object.value(), tracer) }) {
                tracer.interrupt();
            }
        });
        tracer.shared = None;
        tracer.take_stop()
    }
}

/// How far the tracing of a graph has got.
struct Progress {
    tracer: Box<Tracer>,
    next_node: u32,
    next_queued: u32,
    /// The member that the tracer has stopped in.
    unfinished: Option<u32>,
}

// SAFETY: a shared value holds no local pointer, so the tracer has only numbers between two parts.
unsafe impl Send for Progress {}

impl Progress {
    #[inline]
    fn next_member(&mut self, graph: &mut Graph) -> Option<u32> {
        while !graph.is_of_dependants && self.next_node < graph.nodes.len() {
            let node = &mut graph.nodes[self.next_node];
            self.next_node += 1;
            if !node.is_lent && !std::mem::replace(&mut node.is_taken_up, true) {
                return Some(self.next_node - 1);
            }
        }
        graph.queued.get_mut(self.next_queued).copied().inspect(|_| self.next_queued += 1)
    }

    /// Returns the work done, which is nothing at the end.
    fn burst(&mut self, graph: &mut Graph, local: &Local) -> usize {
        let (mut examination, mut work) = (Examination { graph, pin: None }, 0);
        while work < BURST {
            let graph = &mut *examination.graph;
            let first_edge = graph.targets.len();
            let position = if let Some(position) = self.unfinished.take() {
                self.tracer.resume();
                position
            } else if let Some(position) = self.next_member(graph) {
                graph.nodes[position].edges.start = first_edge;
                position
            } else {
                break;
            };
            let (object, members) = (graph.nodes[position].object, graph.nodes.len());
            let has_more = examination.trace_part(object, &mut self.tracer, local);
            let (graph, elements) = (&mut *examination.graph, self.tracer.take_elements_seen());
            // What is in use is live, and the pointers that are left out make roots just as well.
            if has_more && (graph.is_of_dependants || object.state().is_suspect()) {
                self.unfinished = Some(position);
            } else if has_more {
                self.tracer.forget_stop();
            }
            graph.nodes[position].edges.end = graph.targets.len();
            graph.elements = graph.elements.saturating_add(elements);
            let found = graph.targets.len() - first_edge;
            work += WORK_OF_TRACE + elements.max(found as usize);
            work += 2 * (graph.nodes.len() - members) as usize;
        }
        work
    }
}

impl Graph {
    fn new(is_of_dependants: bool) -> Self {
        // If it wraps, an old stamp may pass for a new one, and that only keeps an object.
        let serial = GLOBAL.serial.fetch_add(1, Relaxed).wrapping_add(1);
        let (nodes, targets, queued) = Default::default();
        Self { nodes, targets, queued, elements: 0, serial, is_of_dependants }
    }

    /// For finding which of the members are garbage.
    pub(super) fn of_members() -> Self {
        Self::new(false)
    }

    /// For guessing what will be garbage once the members with no count are gone. `queued` ends up
    /// with those and their dependants, each after all that points to it.
    pub(super) fn of_dependants() -> Self {
        Self::new(true)
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.nodes.len() < MOST
    }

    /// Adds a member, given its state as it was marked suspect. There is room, and it is not in the
    /// graph yet.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn admit(&mut self, Member { object, has_entry }: Member, state: State) -> u32 {
        let position = self.nodes.len();
        object.set_position(position);
        let is_taken_up = self.is_of_dependants && state.strong() == 0;
        self.nodes.push(Node {
            object,
            has_entry,
            count: state.strong(),
            edges: 0..0,
            mark: 0,
            fate: Fate::Unreachable,
            is_lent: state.is_lent(),
            is_taken_up,
            was_touched: false,
            may_have_snapshots: false,
        });
        if is_taken_up {
            self.queued.push(position);
        }
        position
    }

    /// It is kept out of every type's `trace`.
    #[inline(never)]
    fn report(&mut self, target: Object, stamp: &Stamp) {
        let position = target.label().position();
        if self.nodes.get_mut(position).is_some_and(|node| node.object == target) {
            self.count(position, stamp);
        } else if self.is_of_dependants {
            self.admit_dependant(target, stamp);
        }
    }

    #[inline(never)]
    fn admit_dependant(&mut self, object: Object, stamp: &Stamp) {
        if self.has_room()
            && let Ok(state) = object.try_assign()
        {
            let position = self.admit(Member { object, has_entry: false }, state);
            self.count(position, stamp);
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn count(&mut self, position: u32, stamp: &Stamp) {
        let node = &mut self.nodes[position];
        if self.targets.len() >= MOST || !stamp.renew(self.serial) {
            return;
        }
        node.count = node.count.wrapping_sub(1);
        let may_be_due = node.is_lent || (self.is_of_dependants && node.count == 0);
        self.targets.push(position);
        if may_be_due {
            self.take_up(position);
        }
    }

    /// For a member that a pointer has just been seen to. It is traced if its turn has come.
    #[inline(never)]
    fn take_up(&mut self, position: u32) {
        let node = &mut self.nodes[position];
        // A pointer that can be traced is not borrowed mutably.
        if std::mem::take(&mut node.is_lent) {
            node.object.end_loan();
        }
        let is_due = !self.is_of_dependants || node.count == 0;
        if is_due && !std::mem::replace(&mut node.is_taken_up, true) {
            self.queued.push(position);
        }
    }

    /// Now and then it tells `note_queued` the length of `queued`.
    pub(super) async fn trace(&mut self, mut note_queued: impl FnMut(u32)) {
        let tracer = Box::new(Tracer::new());
        let mut progress = Progress { tracer, next_node: 0, next_queued: 0, unfinished: None };
        progress.tracer.stop_after(Some(BURST));
        in_steps(|local| {
            let work = local.while_tracing(|| progress.burst(self, local));
            note_queued(self.queued.len());
            (work > 0).then_some(work)
        })
        .await;
        Local::current().shift.examined.update(|count| count + self.nodes.len() as usize);
    }

    /// Decides the fate of each member, once they have been traced. Returns how many are live.
    pub(super) async fn judge(&mut self) -> u32 {
        let (mut any_was_touched, mut any_has_snapshots) = (false, false);
        let is_root = |node: &mut Node| {
            node.count != 0 || {
                let state = node.object.state();
                node.was_touched = !state.is_suspect();
                node.may_have_snapshots = state.is_published() && !state.is_watched();
                any_was_touched |= node.was_touched;
                any_has_snapshots |= node.may_have_snapshots;
                state.is_ending()
            }
        };
        let live = self.spread(Fate::Live, is_root).await;
        if any_has_snapshots && live < self.nodes.len() {
            self.spread(Fate::Waiting, |node| node.may_have_snapshots).await;
        }
        if any_was_touched && live < self.nodes.len() {
            self.spread(Fate::Doubtful, |node| node.was_touched).await;
        }
        live
    }

    /// Gives `fate` to the sources, and to all that they lead to, among the nodes that are still
    /// unreachable. Returns how many those are.
    async fn spread(&mut self, fate: Fate, mut is_source: impl FnMut(&mut Node) -> bool) -> u32 {
        let (mut positions, mut count) = (0..self.nodes.len(), 0);
        let (mut edges, mut pending) = (0..0, Pile::default());
        in_steps(|_| {
            let target = edges.next().map(|edge| self.targets[edge]);
            if target.is_none()
                && let Some(earlier) = pending.pop()
            {
                edges = earlier;
                return Some(0);
            }
            let node = &mut self.nodes[target.or_else(|| positions.next())?];
            if node.fate == Fate::Unreachable && (target.is_some() || is_source(node)) {
                (node.fate, count) = (fate, count + 1);
                let rest = std::mem::replace(&mut edges, node.edges.clone());
                if !rest.is_empty() {
                    pending.push(rest);
                }
            }
            Some(1)
        })
        .await;
        count
    }

    /// Frees its memory, the newest first, so that an allocator can give that back bit by bit.
    pub(super) async fn free(&mut self) {
        in_steps(|_| {
            self.targets.shed().or_else(|| self.queued.shed()).or_else(|| self.nodes.shed())
        })
        .await;
    }
}
