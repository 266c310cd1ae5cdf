//! Splits what seems unreachable into strongly connected pieces.
//!
//! It is Tarjan's algorithm on the recorded edges, and can stop at any of them. An edge lies within
//! a piece exactly if its target is still open once it has been followed.

use super::examine::{Fate, Graph, Member, Node};
use super::pile::Pile;
use super::steps::in_steps;
use crate::sync::heap::Object;
use std::ops::Range;

// A node's mark is one of these, or else `FIRST_OPEN` and its place among the open nodes.
const NEW: u32 = 0;
const CLOSED: u32 = 1;
const FIRST_OPEN: u32 = 2;

/// The most edges or nodes that one call looks at.
const BATCH: usize = 32;

/// A member of a piece.
#[derive(Clone, Copy)]
pub(super) struct Part {
    object: Object,
    has_entry: bool,
    /// The pointers to it from its own piece.
    pub(super) count: u32,
    pub(super) fate: Fate,
}

impl Part {
    /// Its fields are kept apart, to leave less padding.
    #[inline]
    pub(super) fn member(self) -> Member {
        Member { object: self.object, has_entry: self.has_entry }
    }
}

/// The pieces side by side, each after all that it points to.
#[derive(Default)]
pub(super) struct Pieces {
    pub(super) parts: Pile<Part>,
    pub(super) starts: Pile<u32>,
}

/// A node on the path of the search.
#[derive(Clone)]
struct Frame {
    position: u32,
    edges_left: Range<u32>,
    mark: u32,
    /// The lowest mark that it is known to lead to.
    lowest: u32,
}

#[derive(Default)]
struct Search {
    path: Pile<Frame>,
    open: Pile<u32>,
    /// How many of the last open nodes are a piece, and still to be moved.
    closing: u32,
    pieces: Pieces,
}

#[inline]
fn is_new(node: &Node) -> bool {
    node.mark == NEW && matches!(node.fate, Fate::Unreachable | Fate::Doubtful)
}

impl Search {
    #[inline]
    fn open(&mut self, position: u32, node: &mut Node) -> Frame {
        let mark = FIRST_OPEN + self.open.len();
        node.mark = mark;
        self.open.push(position);
        Frame { position, edges_left: node.edges.clone(), mark, lowest: mark }
    }

    /// Goes on until it has completed a piece or done a batch, and returns the work done. The
    /// count of a node that is not live begins at zero.
    #[inline]
    fn go_on_from(&mut self, mut frame: Frame, graph: &mut Graph) -> usize {
        for work in 1..=BATCH {
            if let Some(edge) = frame.edges_left.next() {
                let position = graph.targets[edge];
                let target = &mut graph.nodes[position];
                if target.mark >= FIRST_OPEN {
                    target.count += 1;
                    frame.lowest = frame.lowest.min(target.mark);
                } else if is_new(target) {
                    let child = self.open(position, target);
                    self.path.push(std::mem::replace(&mut frame, child));
                }
            } else if frame.lowest < frame.mark
                && let Some(parent) = self.path.pop()
            {
                graph.nodes[frame.position].count += 1;
                frame = Frame { lowest: parent.lowest.min(frame.lowest), ..parent };
            } else {
                self.pieces.starts.push(self.pieces.parts.len());
                self.closing = FIRST_OPEN + self.open.len() - frame.mark;
                return work;
            }
        }
        self.path.push(frame);
        BATCH
    }

    /// Returns the work done.
    #[inline]
    fn close_some(&mut self, graph: &mut Graph) -> usize {
        let count = self.closing.min(BATCH as u32);
        self.closing -= count;
        for position in (0..count).map_while(|_| self.open.pop()) {
            let node = &mut graph.nodes[position];
            node.mark = CLOSED;
            let Member { object, has_entry } = node.member();
            let part = Part { object, has_entry, count: node.count, fate: node.fate };
            self.pieces.parts.push(part);
        }
        count as usize
    }
}

impl Graph {
    pub(super) async fn split(&mut self) -> Pieces {
        let (mut search, mut starts) = (Search::default(), 0..self.nodes.len());
        in_steps(|_| {
            if search.closing > 0 {
                return Some(search.close_some(self));
            }
            let frame = match search.path.pop() {
                Some(frame) => frame,
                None if starts.is_empty() => return None,
                None => {
                    let mut batch = starts.by_ref().take(BATCH);
                    let Some(start) = batch.find(|&it| is_new(&self.nodes[it])) else {
                        return Some(BATCH);
                    };
                    search.open(start, &mut self.nodes[start])
                }
            };
            Some(search.go_on_from(frame, self))
        })
        .await;
        search.pieces
    }
}
