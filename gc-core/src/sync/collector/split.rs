//! Splits what seems unreachable into strongly connected pieces.

use super::examine::{Fate, Graph};
use super::pile::Pile;
use super::steps::{for_each, in_steps};
use crate::cycles::{self, Progress, Shelf, Splitter};

// A node's mark is one of these, or else `FIRST_OPEN` and the position at which it was opened.
const NEW: u32 = 0;
const CLOSED: u32 = 1;
const BEING_COUNTED: u32 = 2;
const FIRST_OPEN: u32 = 3;

/// The work of one call of the search, and about the most pieces that it is left to hold.
const BATCH: usize = 512;

/// The positions of the pieces' nodes side by side, each piece after all that it points to.
#[derive(Default)]
pub(super) struct Pieces {
    pub(super) positions: Pile<u32>,
    pub(super) starts: Pile<u32>,
}

struct Search<'a> {
    graph: &'a mut Graph,
    pending: Vec<u32>,
}

impl cycles::Graph for Search<'_> {
    type Node = u32;

    const WANTS_LONE_NODES: bool = true;

    #[inline]
    fn edges(&mut self) -> (&mut Vec<u32>, impl Fn(u32) -> Progress) {
        let nodes = &self.graph.nodes;
        (&mut self.pending, |position| match (nodes[position].fate, nodes[position].mark) {
            (Fate::Live | Fate::Waiting, _) | (_, CLOSED | BEING_COUNTED) => Progress::Closed,
            (_, NEW) => Progress::New,
            (_, mark) => Progress::Open(mark - FIRST_OPEN),
        })
    }

    #[inline]
    fn open(&mut self, node: u32, position: u32) -> Option<usize> {
        let node = &mut self.graph.nodes[node];
        node.mark = FIRST_OPEN + position;
        for edge in node.edges.clone() {
            self.pending.push(self.graph.targets[edge]);
        }
        Some(0)
    }

    #[inline]
    fn close(&mut self, node: u32) {
        self.graph.nodes[node].mark = CLOSED;
    }
}

impl Graph {
    /// Each node of a piece learns how many pointers to it lie in that piece.
    pub(super) async fn split(&mut self) -> Pieces {
        let (mut pieces, mut starts) = (Pieces::default(), 0..self.nodes.len());
        let (mut splitter, mut search) = (Splitter::new(), Search { graph: self, pending: vec![] });
        let mut shelf = Shelf::default();
        while !starts.is_empty() || splitter.is_searching() {
            in_steps(|_| {
                if splitter.cycle_count() >= BATCH && !splitter.is_closing() {
                    None
                } else if splitter.is_searching() {
                    shelf.prepare(&mut splitter, BATCH);
                    Some(splitter.search(&mut search, BATCH))
                } else {
                    Some(splitter.start(&mut search, starts.next()?))
                }
            })
            .await;
            for_each(splitter.cycles(), |piece, _| search.graph.add_piece(piece, &mut pieces))
                .await;
            splitter.forget_cycles();
        }
        pieces
    }

    /// Returns the work done.
    fn add_piece(&mut self, piece: &[u32], pieces: &mut Pieces) -> usize {
        pieces.starts.push(pieces.positions.len());
        piece.iter().for_each(|&position| self.nodes[position].mark = BEING_COUNTED);
        for &position in piece.iter().rev() {
            pieces.positions.push(position);
            for edge in self.nodes[position].edges.clone() {
                let target = &mut self.nodes[self.targets[edge]];
                target.count += u32::from(target.mark == BEING_COUNTED);
            }
        }
        piece.iter().for_each(|&position| self.nodes[position].mark = CLOSED);
        piece.len()
    }
}
