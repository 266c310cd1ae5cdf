//! Shortest paths from the roots, by breadth-first search.

use super::graph::{Graph, NodeId, Root};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

const UNREACHED: NodeId = NodeId::MAX;

/// For each node that is reached, the one before it on a shortest path. A root is its own.
pub(super) struct Search(Vec<NodeId>);

impl Search {
    /// Conservative roots explain only what nothing more certain does.
    #[inline]
    pub(super) fn from_roots(graph: &Graph) -> Self {
        let certainty = |&(root, _): &(Root, NodeId)| root.max(Root::Slot);
        let ranks = graph.roots.chunk_by(|a, b| certainty(a) == certainty(b));
        Self::new(graph, ranks.map(|roots| roots.iter().map(|&(_, node)| node)))
    }

    /// Searches from each group of nodes in turn.
    #[inline]
    pub(super) fn new(
        graph: &Graph,
        groups: impl IntoIterator<Item: Iterator<Item = NodeId>>,
    ) -> Self {
        let mut search = Self(vec![UNREACHED; graph.nodes().len()]);
        let mut queue = VecDeque::new();
        // An ephemeron is reached by the second of its key and any holder.
        let mut first_by_key = FxHashMap::default();
        let mut completes = |node: NodeId, is_key: bool| {
            !graph.ephemerons.contains_key(&node)
                || *first_by_key.entry(node).or_insert(is_key) != is_key
        };
        for group in groups {
            for root in group.filter(|&root| completes(root, false)) {
                search.reach(root, root, &mut queue);
            }
            while let Some(node) = queue.pop_front() {
                for edge in graph.edges(node) {
                    if completes(edge.target, graph.is_from_key(edge)) {
                        search.reach(edge.target, node, &mut queue);
                    }
                }
            }
        }
        search
    }

    #[inline]
    fn reach(&mut self, node: NodeId, from: NodeId, queue: &mut VecDeque<NodeId>) {
        if !self.has_reached(node) {
            self.0[node as usize] = from;
            queue.push_back(node);
        }
    }

    #[inline]
    pub(super) fn has_reached(&self, node: NodeId) -> bool {
        self.0[node as usize] != UNREACHED
    }

    /// `None` for a root, and for garbage.
    #[inline]
    pub(super) fn parent(&self, node: NodeId) -> Option<NodeId> {
        Some(self.0[node as usize]).filter(|&parent| parent != node && parent != UNREACHED)
    }
}
