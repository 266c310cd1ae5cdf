//! Splits what is unreachable into strongly connected pieces.

use super::examine::{Fate, Graph};
use super::pass::Member;
use crate::cycles::{self, Progress, Splitter};

/// The nodes of a graph that are unreachable.
struct Unreachable<'a> {
    graph: &'a Graph,
    progress: Vec<Progress>,
    pending: Vec<usize>,
}

impl cycles::Graph for Unreachable<'_> {
    type Node = usize;

    const WANTS_LONE_NODES: bool = true;

    fn edges(&mut self) -> (&mut Vec<usize>, impl Fn(usize) -> Progress) {
        (&mut self.pending, |node| self.progress[node])
    }

    fn open(&mut self, node: usize, position: u32) -> Option<usize> {
        self.progress[node] = Progress::Open(position);
        self.pending.extend_from_slice(self.graph.targets_of(node));
        Some(0)
    }

    fn close(&mut self, node: usize) {
        self.progress[node] = Progress::Closed;
    }
}

impl Graph {
    /// Appends each piece to `members`, after all that it points to, and calls `note_piece` with
    /// its start. Each member learns how many pointers to it lie in its own piece.
    pub(super) fn split(&self, members: &mut Vec<Member>, mut note_piece: impl FnMut(usize)) {
        let at_first =
            |fate| if fate == Fate::Unreachable { Progress::New } else { Progress::Closed };
        let progress = self.nodes.iter().map(|node| at_first(node.fate)).collect();
        let mut unreachable = Unreachable { graph: self, progress, pending: Vec::new() };
        let mut splitter = Splitter::new();
        for node in 0..self.nodes.len() {
            splitter.start(&mut unreachable, node);
            if splitter.is_searching() {
                splitter.search(&mut unreachable, usize::MAX);
            }
        }

        // For each node of the pieces so far, one more than its place in `members`.
        let mut places = vec![0; self.nodes.len()];
        for piece in splitter.cycles() {
            let start = members.len();
            note_piece(start);
            for &node in piece.iter().rev() {
                members.push(Member { inside: 0, ..self.nodes[node].member });
                places[node] = members.len();
            }
            let targets = piece.iter().flat_map(|&node| self.targets_of(node));
            for place in targets.map(|&target| places[target]).filter(|&place| place > start) {
                members[place - 1].inside += 1;
            }
        }
    }

    fn targets_of(&self, node: usize) -> &[usize] {
        &self.targets[self.nodes[node].edges.clone()]
    }
}
