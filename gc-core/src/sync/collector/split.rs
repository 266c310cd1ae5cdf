//! Splits what is unreachable into strongly connected pieces, by the path-based algorithm and
//! without recursion.

use super::examine::{Fate, Graph};
use super::pass::Member;
use std::ops::Range;

const UNVISITED: usize = usize::MAX;
const DONE: usize = usize::MAX - 1;

impl Graph {
    /// Appends each piece to `members`, after all that it points to, and calls `note_piece` with
    /// its start. Each member learns how many pointers to it lie in its own piece.
    pub(super) fn split(&self, members: &mut Vec<Member>, mut note_piece: impl FnMut(usize)) {
        let mark = |fate| if fate == Fate::Unreachable { UNVISITED } else { DONE };
        // For a node that is reached and in no piece yet, its place in `open`.
        let mut places: Vec<usize> = self.nodes.iter().map(|node| mark(node.fate)).collect();
        let mut open: Vec<usize> = Vec::new();
        // The places in `open` at which a piece may start.
        let mut boundaries: Vec<usize> = Vec::new();
        // The place of each node on the path, and the edges that it has yet to follow.
        let mut path: Vec<(usize, Range<usize>)> = Vec::new();

        for first in 0..self.nodes.len() {
            let mut entering = Some(first).filter(|&first| places[first] == UNVISITED);
            loop {
                if let Some(node) = entering.take() {
                    places[node] = open.len();
                    boundaries.push(open.len());
                    path.push((open.len(), self.nodes[node].edges.clone()));
                    open.push(node);
                }
                let Some((place, edges)) = path.last_mut() else { break };
                if let Some(edge) = edges.next() {
                    let target = self.targets[edge];
                    match places[target] {
                        UNVISITED => entering = Some(target),
                        DONE => {}
                        open_at => while boundaries.pop_if(|start| *start > open_at).is_some() {},
                    }
                    continue;
                }
                if let Some(start) = boundaries.pop_if(|start| start == place) {
                    note_piece(members.len());
                    self.close(&open[start..], &mut places, members);
                    open.truncate(start);
                }
                path.pop();
            }
        }
    }

    fn close(&self, piece: &[usize], places: &mut [usize], members: &mut Vec<Member>) {
        let (first_place, first_member) = (places[piece[0]], members.len());
        members.extend(piece.iter().map(|&node| Member { inside: 0, ..self.nodes[node].member }));
        for &node in piece {
            // All that a finished piece points to is in it, or done.
            for &target in &self.targets[self.nodes[node].edges.clone()] {
                if places[target] != DONE {
                    members[first_member + places[target] - first_place].inside += 1;
                }
            }
        }
        piece.iter().for_each(|&node| places[node] = DONE);
    }
}
