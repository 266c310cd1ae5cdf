//! Rooted trees in which cutting, linking and finding a root take amortised logarithmic time: the
//! link-cut trees of Sleator and Tarjan.
//!
//! Each tree is divided into paths, and each path is a splay tree ordered from the top down. The
//! root of a splay tree points at the parent of its path's top, which does not point back.

const ABOVE: usize = 0;
const BELOW: usize = 1;

#[derive(Clone, Copy, Default)]
struct Node {
    parent: Option<usize>,
    children: [Option<usize>; 2],
}

pub(super) struct Forest {
    nodes: Vec<Node>,
}

impl Forest {
    pub(super) const fn new() -> Self {
        Self { nodes: Vec::new() }
    }

    /// Makes room for a node. One that is used again must have been left on its own.
    pub(super) fn add(&mut self, node: usize) {
        self.nodes.resize(self.nodes.len().max(node + 1), Node::default());
    }

    pub(super) fn root(&mut self, node: usize) -> usize {
        self.expose(node);
        let mut top = node;
        while let Some(above) = self.nodes[top].children[ABOVE] {
            top = above;
        }
        self.splay(top);
        top
    }

    /// Parts a node from its parent, if it has one.
    pub(super) fn cut(&mut self, node: usize) {
        self.expose(node);
        if let Some(above) = self.nodes[node].children[ABOVE].take() {
            self.nodes[above].parent = None;
        }
    }

    /// Hangs a root below a node of another tree.
    pub(super) fn link(&mut self, root: usize, parent: usize) {
        self.expose(root);
        self.expose(parent);
        self.nodes[root].parent = Some(parent);
    }

    /// Makes the way from the tree's root to `node` one path, with `node` at its splay tree's root.
    fn expose(&mut self, node: usize) {
        let (mut below, mut next) = (None, Some(node));
        while let Some(current) = next {
            self.splay(current);
            self.nodes[current].children[BELOW] = below;
            (below, next) = (Some(current), self.nodes[current].parent);
        }
        self.splay(node);
    }

    /// The node's parent in its splay tree, and which child of it the node is.
    fn splay_parent(&self, node: usize) -> Option<(usize, usize)> {
        let parent = self.nodes[node].parent?;
        Some((parent, self.nodes[parent].children.iter().position(|&child| child == Some(node))?))
    }

    fn splay(&mut self, node: usize) {
        while let Some((parent, side)) = self.splay_parent(node) {
            if let Some((_, parents_side)) = self.splay_parent(parent) {
                self.rotate(if side == parents_side { parent } else { node });
            }
            self.rotate(node);
        }
    }

    fn rotate(&mut self, node: usize) {
        let (parent, side) = self.splay_parent(node).expect("only a child is rotated");
        if let Some((grandparent, parents_side)) = self.splay_parent(parent) {
            self.nodes[grandparent].children[parents_side] = Some(node);
        }
        self.nodes[node].parent = self.nodes[parent].parent.replace(node);
        let inner = self.nodes[node].children[1 - side].replace(parent);
        self.nodes[parent].children[side] = inner;
        if let Some(inner) = inner {
            self.nodes[inner].parent = Some(parent);
        }
        #[cfg(test)]
        tests::ROTATIONS.set(tests::ROTATIONS.get() + 1);
    }
}

#[cfg(test)]
mod tests {
    use crate::checked::Ptr;
    use std::cell::Cell;

    thread_local!(pub(super) static ROTATIONS: Cell<usize> = const { Cell::new(0) });

    #[derive(Default)]
    struct Node {
        next: Ptr<Node>,
        _previous: Ptr<Node>,
    }

    /// Builds a list at its tail, walks it and deletes it. Every block that a search visits costs
    /// rotations, so they measure the whole leak check.
    fn rotations_per_node(len: usize, is_ring: bool, is_double: bool) -> usize {
        let before = ROTATIONS.get();
        let mut head = Ptr::new(Node::default());
        let mut cursor = head.clone();
        // SAFETY: each node is deleted once, after its last use.
        unsafe {
            for _ in 1..len {
                let _previous = if is_double { cursor.clone() } else { Ptr::null() };
                cursor.as_mut().next = Ptr::new(Node { next: Ptr::null(), _previous });
                cursor = cursor.as_ref().next.clone();
            }
            if is_ring {
                cursor.as_mut().next = std::mem::take(&mut head);
            } else {
                cursor = head.clone();
            }
            for _ in 1..len {
                cursor = cursor.as_ref().next.clone();
            }
            if !is_ring {
                cursor = head;
            }
            for _ in 0..len {
                let next = cursor.as_ref().next.clone();
                cursor.delete();
                cursor = next;
            }
        }
        (ROTATIONS.get() - before) / len
    }

    #[test]
    #[cfg_attr(not(scan_stack), ignore = "blocks cannot be scanned here")]
    fn the_leak_check_costs_no_more_per_node_in_a_longer_list() {
        for (is_ring, is_double) in [(false, false), (false, true), (true, false), (true, true)] {
            let [short, long] = [200, 6400].map(|len| rotations_per_node(len, is_ring, is_double));
            assert!(short > 0 && long <= 2 * short, "{short} and then {long} rotations per node");
        }
    }
}
