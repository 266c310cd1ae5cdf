//! A copy of the heap's graph, with its roots.
//!
//! The copy refers to no object, so it keeps nothing alive, and stays valid whatever the user's
//! code, such as a writer, does to the heap afterwards.

use super::Allocation;
use crate::collector::{BufferMeter, Collector, Inspector, Numbering, Sighting};
use crate::heap::{Object, Tag};
use crate::trace::{FieldId, Finding};
use rustc_hash::FxHashMap;
use std::fmt;

/// An object's number, in address order.
pub(super) type NodeId = u32;

/// Why the collector takes an object to be alive, whatever points to it in the heap.
/// [`why_alive`](super::why_alive) has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Root {
    /// It has a count that no traced pointer accounts for. The pointer is in a variable, a
    /// thread-local, a closure, a skipped field, an `Rc`, a busy cell or a slot that counts, or it
    /// was forgotten.
    Untraced,
    /// The slot of a [`StackGc`](crate::StackGc) was found on the stack.
    Slot,
    /// It has had a [`StackPtr`](crate::StackPtr), and a word on the stack points into it, or the
    /// stack cannot be scanned.
    StackPtr,
    /// Some other word on the stack points into it: a borrow, a weak pointer or a stale value.
    /// Such words are roots only in a thread that has made a `StackPtr`.
    StackWord,
}

impl fmt::Display for Root {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Untraced => "counted from somewhere untraced",
            Self::Slot => "found on the stack, in a slot",
            Self::StackPtr => "found on the stack, as a StackPtr",
            Self::StackWord => "found on the stack, in a word that may be stale",
        })
    }
}

#[derive(Clone, Copy)]
struct Node {
    address: usize,
    kind: u32,
    count: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) target: NodeId,
    pub(super) field: FieldId,
}

/// A part of an object whose pointers, if it has any, make roots.
pub(super) struct BlindSpot {
    pub(super) holder: NodeId,
    pub(super) field: FieldId,
    /// The type that is never traced, or `None` for a cell that is busy.
    pub(super) untraced: Option<&'static str>,
}

#[derive(Default)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    /// It ends with the last node that has any.
    buffer_bytes: Vec<usize>,
    /// One object of each type, size and site.
    pub(super) kinds: Vec<Allocation>,
    edges: Vec<Edge>,
    /// Where each node's edges end.
    edge_ends: Vec<u32>,
    pub(super) field_names: Vec<String>,
    /// In the order of their kinds. A node can be several kinds of root.
    pub(super) roots: Vec<(Root, NodeId)>,
    /// The key of each ephemeron, and its table if it has one. Each of the two has an edge to it.
    pub(super) ephemerons: FxHashMap<NodeId, (NodeId, Option<NodeId>)>,
    pub(super) blind_spots: Vec<BlindSpot>,
}

/// Stands for the field of an edge from a key, until the names are known.
const AS_KEY: FieldId = FieldId::MAX;

impl Graph {
    /// Copies every object that no collection has found dead.
    #[inline]
    pub(super) fn capture() -> Self {
        Self::capture_with_objects().0
    }

    /// Also gives each node's object, which is valid only until the user's code runs.
    #[inline]
    pub(super) fn capture_with_objects() -> (Self, Numbering) {
        let collector = Collector::current();
        // First, before the walk leaves addresses on the stack.
        let stack_roots = collector.scan().sightings();
        Inspector::new().end_finished_loans();
        let numbering = Numbering::new(collector.heap.live_objects());
        let mut graph = Self::default();
        graph.copy_nodes(&numbering);
        let mut unexplained: Vec<u32> = graph.nodes.iter().map(|node| node.count).collect();
        let mut explain = |node: NodeId| {
            unexplained[node as usize] = unexplained[node as usize].saturating_sub(1);
        };
        graph.copy_edges(&numbering, &mut explain);

        let of_garbage = Inspector::new().references_of_garbage();
        of_garbage.into_iter().filter_map(|at| numbering.number_of(at)).for_each(&mut explain);
        let number = |object: Object| numbering.number_of(object.address());
        collector.roots.protected().into_iter().filter_map(number).for_each(&mut explain);
        for node in collector.roots.kept_until_exit().into_iter().filter_map(number) {
            explain(node);
            graph.roots.push((Root::StackPtr, node));
        }
        for (object, sighting) in stack_roots {
            let root = match sighting {
                Sighting::Slot => Root::Slot,
                Sighting::Word if object.tag().has(Tag::PINNED) => Root::StackPtr,
                Sighting::Word => Root::StackWord,
            };
            graph.roots.extend(number(object).map(|node| (root, node)));
        }
        graph.roots.sort_unstable();
        graph.roots.dedup();
        let untraced = (0..).zip(unexplained).filter(|&(_, counts)| counts > 0);
        graph.roots.splice(..0, untraced.map(|(node, _)| (Root::Untraced, node)));
        (graph, numbering)
    }

    #[inline]
    fn copy_nodes(&mut self, numbering: &Numbering) {
        let mut kinds = FxHashMap::default();
        self.nodes.extend(numbering.objects().iter().map(|&object| {
            let whole @ Allocation { type_name, address, bytes, count, site, .. } =
                Allocation::of(object);
            let key = (std::ptr::from_ref(type_name), bytes, site.map(std::ptr::from_ref));
            let kind = *kinds.entry(key).or_insert_with(|| {
                self.kinds.push(whole);
                self.kinds.len() as u32 - 1
            });
            Node { address, kind, count: count as u32 }
        }));
        let mut meter = BufferMeter::new();
        for (node, &object) in numbering.objects().iter().enumerate() {
            if let bytes @ 1.. = meter.buffer_bytes(object) {
                self.buffer_bytes.resize(node, 0);
                self.buffer_bytes.push(bytes);
            }
        }
    }

    /// Calls `counted` with the target of each edge that holds a count.
    #[inline]
    fn copy_edges(&mut self, numbering: &Numbering, mut counted: impl FnMut(NodeId)) {
        let number = |object: Object| numbering.number_of(object.address());
        let mut inspector = Inspector::new();
        self.edge_ends.reserve_exact(self.nodes.len());
        for (holder, &object) in (0..).zip(numbering.objects()) {
            for &(field, finding) in inspector.inspect(object) {
                let mut blind =
                    |untraced| self.blind_spots.push(BlindSpot { holder, field, untraced });
                match finding {
                    Finding::Pointer { target, .. } => {
                        let target = numbering.number_of(target.addr().get());
                        self.edges.extend(target.map(|target| Edge { target, field }));
                        target.map(&mut counted);
                    }
                    Finding::Busy => blind(None),
                    Finding::Untraced(type_name) => blind(Some(type_name)),
                }
            }
            for ephemeron in object.ephemerons() {
                // A table that is dead but not yet dropped still counts its ephemerons.
                let table = ephemeron.ephemeron_parents().1.map(number);
                if let Some(target) = number(ephemeron).filter(|_| table != Some(None)) {
                    self.edges.push(Edge { target, field: AS_KEY });
                    self.ephemerons.insert(target, (holder, table.flatten()));
                }
            }
            let end = self.edges.len().try_into();
            self.edge_ends.push(end.expect("the heap has too many pointers to inspect"));
        }
        self.field_names = inspector.into_field_names();
        let as_key = self.field_names.len() as FieldId;
        self.field_names.push("(as key)".to_owned());
        self.edges.iter_mut().for_each(|edge| edge.field = edge.field.min(as_key));
    }

    #[inline]
    pub(super) fn nodes(&self) -> std::ops::Range<NodeId> {
        0..self.nodes.len() as NodeId
    }

    #[inline]
    pub(super) fn node_at(&self, address: usize) -> Option<NodeId> {
        self.nodes.binary_search_by_key(&address, |node| node.address).ok().map(|at| at as NodeId)
    }

    /// An index into `kinds`.
    #[inline]
    pub(super) fn kind(&self, node: NodeId) -> usize {
        self.nodes[node as usize].kind as usize
    }

    #[inline]
    pub(super) fn allocation(&self, node: NodeId) -> Allocation {
        let Node { address, count, .. } = self.nodes[node as usize];
        let buffer_bytes = self.buffer_bytes.get(node as usize).copied().unwrap_or(0);
        Allocation { address, buffer_bytes, count: count as usize, ..self.kinds[self.kind(node)] }
    }

    #[inline]
    pub(super) fn edges(&self, node: NodeId) -> &[Edge] {
        let start = node.checked_sub(1).map_or(0, |before| self.edge_ends[before as usize]);
        &self.edges[start as usize..self.edge_ends[node as usize] as usize]
    }

    /// Whether the edge leads from a key to its ephemeron.
    #[inline]
    pub(super) fn is_from_key(&self, edge: &Edge) -> bool {
        edge.field as usize == self.field_names.len() - 1
    }

    #[inline]
    pub(super) fn field_name(&self, field: FieldId) -> &str {
        &self.field_names[field as usize]
    }

    /// `Type.field` for some of the blind spots that `select` accepts, with their untraced types.
    #[inline]
    pub(super) fn name_blind_spots(
        &self,
        mut select: impl FnMut(&BlindSpot) -> bool,
    ) -> Vec<(String, Option<&'static str>)> {
        const MOST_NAMED: usize = 10;
        let mut seen = rustc_hash::FxHashSet::default();
        let is_new = |spot: &&BlindSpot| {
            seen.insert((self.allocation(spot.holder).type_name, spot.field, spot.untraced))
        };
        let spots = self.blind_spots.iter().filter(|spot| select(spot)).filter(is_new);
        let name =
            |spot: &BlindSpot| self.allocation(spot.holder).name_with(self.field_name(spot.field));
        spots.take(MOST_NAMED).map(|spot| (name(spot), spot.untraced)).collect()
    }
}
