//! Finds which of a set of suspects nothing else can reach, while other threads use them.

use super::epoch::Pin;
use super::global::GLOBAL;
use super::local::Local;
use super::pass::Member;
use super::stamp::Stamp;
use crate::sync::heap::{Descriptor, Object};
use crate::trace::Tracer;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

/// How many objects are traced under one pin, so that a long pass does not delay others.
const TRACES_PER_PIN: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// Which members are garbage, or would be but for snapshots?
    First,
    /// The same, of the members and all that only they point to. The members are published.
    WithDependants,
    /// Which are garbage, now that a grace period has passed since they were marked?
    AfterGrace,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Live,
    /// A snapshot might lead to it.
    Waiting,
    Unreachable,
}

pub(super) struct Node {
    pub(super) member: Member,
    descriptor: &'static Descriptor,
    /// Its count, less the pointers seen. New pointers can make it wrap, but they are touches.
    unseen: u32,
    pub(super) fate: Fate,
    pub(super) edges: Range<usize>,
    /// What it costs to examine, in bytes.
    pub(super) cost: usize,
}

/// The members and the pointers between them.
pub(super) struct Graph {
    pub(super) nodes: Vec<Node>,
    /// Positions in `nodes`.
    pub(super) targets: Vec<usize>,
}

/// What a shared pointer reports to when it is traced.
pub(in crate::sync) struct Examination {
    graph: Graph,
    serial: usize,
    mode: Mode,
    to_trace: Vec<usize>,
    pin: Option<Pin>,
}

impl Examination {
    /// `None` if the tracer belongs to a thread's local collector.
    #[inline]
    pub(in crate::sync) fn of(tracer: &mut Tracer) -> Option<&mut Self> {
        // SAFETY: only `trace` below sets it, and leaves the examination alone meanwhile.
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
        let mut position = target.position();
        if self.graph.nodes.get(position).is_none_or(|node| node.member.object != target) {
            if self.mode != Mode::WithDependants || target.try_assign().is_err() {
                return;
            }
            position = self.admit(Member::new(target, false));
        }
        if stamp.renew(self.serial) {
            self.graph.targets.push(position);
            let node = &mut self.graph.nodes[position];
            node.unseen = node.unseen.wrapping_sub(1);
            if self.mode == Mode::WithDependants && node.unseen == 0 {
                self.to_trace.push(position);
            }
        }
    }

    #[inline]
    fn admit(&mut self, member: Member) -> usize {
        let (object, position) = (member.object, self.graph.nodes.len());
        // SAFETY: it is assigned to this pass, and admitted once. `examine` restores the
        // descriptor.
        let descriptor = unsafe { object.number(position) };
        self.graph.nodes.push(Node {
            member,
            descriptor,
            unseen: object.state().strong(),
            fate: Fate::Unreachable,
            edges: 0..0,
            cost: object.cell(descriptor).size(),
        });
        position
    }

    #[inline]
    fn trace(&mut self, position: usize, tracer: &mut Tracer, local: &Local) {
        let Node { member: Member { object, .. }, descriptor, .. } = self.graph.nodes[position];
        let first_edge = self.graph.targets.len();
        tracer.shared = Some(NonNull::from(&mut *self).cast());
        // SAFETY: only the pass that an object is assigned to drops its value. A pointer that a
        // panic leaves out makes a root of its target.
        local.panics.catch(|| unsafe { (descriptor.trace)(object.value(), tracer) });
        tracer.shared = None;
        let node = &mut self.graph.nodes[position];
        node.edges = first_edge..self.graph.targets.len();
        node.cost = node
            .cost
            .saturating_add(tracer.take_elements_seen().saturating_mul(size_of::<usize>()));
    }
}

/// Decides the fate of each member. They are distinct, assigned to this pass, and marked suspect.
pub(super) fn examine(
    members: impl ExactSizeIterator<Item = Member>,
    mode: Mode,
    local: &Local,
) -> Graph {
    let count = members.len();
    let mut examination = Examination {
        graph: Graph { nodes: Vec::with_capacity(count), targets: Vec::with_capacity(count) },
        // If it wraps, an old stamp may pass for a new one, and that only keeps an object.
        serial: GLOBAL.serial.fetch_add(1, Relaxed).wrapping_add(1),
        mode,
        to_trace: Vec::with_capacity(count),
        pin: None,
    };
    for member in members {
        let position = examination.admit(member);
        if mode != Mode::WithDependants || examination.graph.nodes[position].unseen == 0 {
            examination.to_trace.push(position);
        }
    }

    let (mut tracer, mut traced) = (Tracer::new(), 0);
    while let Some(position) = examination.to_trace.pop() {
        examination.trace(position, &mut tracer, local);
        traced += 1;
        if traced % TRACES_PER_PIN == 0 {
            examination.pin = None;
        }
    }

    let Examination { mut graph, to_trace: mut roots, .. } = examination;
    let mut published = Vec::new();
    for (position, node) in graph.nodes.iter().enumerate() {
        // SAFETY: `admit` displaced it.
        unsafe { node.member.object.restore(node.descriptor) };
        let state = node.member.object.state();
        if node.unseen != 0 || !state.is_suspect() {
            roots.push(position);
        } else if mode != Mode::AfterGrace
            // A dependant was marked after the tracing began, so its answer is only a guess.
            && (state.is_published() || mode == Mode::WithDependants)
        {
            published.push(position);
        }
    }
    graph.spread(Fate::Live, roots);
    graph.spread(Fate::Waiting, published);
    graph
}

impl Graph {
    /// Gives `fate` to everything still unreachable that the `pending` nodes lead to.
    fn spread(&mut self, fate: Fate, mut pending: Vec<usize>) {
        while let Some(position) = pending.pop() {
            let node = &mut self.nodes[position];
            if node.fate == Fate::Unreachable {
                node.fate = fate;
                pending.extend(&self.targets[node.edges.clone()]);
            }
        }
    }
}
