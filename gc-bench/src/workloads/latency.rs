//! Millions of connected nodes stay alive while requests make cycles.
//!
//! The live heap is one tree of mutable nodes whose leaves point back at their parents. A third of
//! the rings die at once. The others hang from a leaf until a later ring takes their place, so the
//! live heap is mutated and enough garbage grows old to call for a pass over all of it.

use super::{Checksum, Size, Workload};
use crate::heap::{Array, Heap, Roots};
use crate::measure::Meter;

/// The tree is built in pieces of 255 nodes, one a step, plus a node to join each to the rest.
const PIECE_HEIGHT: u64 = 7;
const PIECE_NODES: usize = 2 << PIECE_HEIGHT;
const RING_NODES: u64 = 8;
const RINGS_PER_REQUEST: u64 = 24;
/// How many leaves take rings, in turn.
const HOOKS: u64 = 1 << 14;

pub struct Latency {
    pieces_left: usize,
    requests_left: usize,
    rings: u64,
    hung: u64,
    checksum: Checksum,
}

impl Latency {
    pub(super) fn new(size: Size) -> Self {
        Self {
            pieces_left: size.of(3_000_000 / PIECE_NODES),
            requests_left: size.of(6_000_000 / (RING_NODES * RINGS_PER_REQUEST) as usize),
            rings: 0,
            hung: 0,
            checksum: Checksum::default(),
        }
    }

    /// Adds a piece as one adds 1 to a binary number: `trees[i]` is empty or has 2^i pieces. After
    /// the last piece, all are joined in `trees[0]`.
    fn grow<H: Heap>(&mut self, heap: H, trees: &mut H::Array<Option<H::Branch>>) {
        let mut carry = piece(heap, PIECE_HEIGHT);
        let mut digit = 0;
        while let Some(tree) = trees.get_mut(digit).and_then(Option::take) {
            carry = join(heap, tree, carry);
            digit += 1;
        }
        if digit == trees.len() {
            trees.push(None);
        }
        trees[digit] = Some(carry);
        self.pieces_left -= 1;
        if self.pieces_left == 0 {
            let parts = trees.iter_mut().filter_map(Option::take);
            trees[0] = parts.reduce(|smaller, larger| join(heap, larger, smaller));
        }
    }

    fn request<H: Heap>(&mut self, heap: H, tree: &H::Branch) {
        for _ in 0..RINGS_PER_REQUEST {
            let mut dying = Some(ring(heap, self.rings));
            if !self.rings.is_multiple_of(3) {
                let leaf = leaf::<H>(tree, self.hung % HOOKS);
                let old = H::right(&leaf);
                heap.set_right(&leaf, std::mem::replace(&mut dying, old));
                self.hung += 1;
            }
            let second = dying.and_then(|ring| H::left(&ring));
            self.checksum.add(second.as_ref().map_or(0, H::branch_value));
            self.rings += 1;
        }
    }
}

impl Workload for Latency {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64> {
        if self.pieces_left > 0 {
            self.grow(heap, &mut roots.branches);
            return None;
        }
        if self.rings == 0 {
            meter.begin_requests();
        }
        self.request(heap, roots.branches[0].as_ref().expect("the tree is built"));
        self.requests_left -= 1;
        (self.requests_left == 0).then_some(self.checksum.0)
    }

    fn steady_buffer_bytes(&self) -> Option<usize> {
        Some(0)
    }
}

/// A node's value is its height.
fn join<H: Heap>(heap: H, taller: H::Branch, shorter: H::Branch) -> H::Branch {
    let height = H::branch_value(&taller) + 1;
    heap.branch([Some(taller), Some(shorter)], height)
}

fn piece<H: Heap>(heap: H, height: u64) -> H::Branch {
    if height > 1 {
        return join(heap, piece(heap, height - 1), piece(heap, height - 1));
    }
    let parent = heap.branch([None, None], 1);
    heap.set_left(&parent, Some(heap.branch([Some(parent.clone()), None], 0)));
    heap.set_right(&parent, Some(heap.branch([Some(parent.clone()), None], 0)));
    parent
}

/// Descends by the bits of `index`.
fn leaf<H: Heap>(tree: &H::Branch, index: u64) -> H::Branch {
    let mut cursor = tree.clone();
    while let Some(bit) = H::branch_value(&cursor).checked_sub(1) {
        let child = if index >> bit & 1 == 0 { H::left(&cursor) } else { H::right(&cursor) };
        cursor = child.expect("an inner node has two children");
    }
    cursor
}

fn ring<H: Heap>(heap: H, value: u64) -> H::Branch {
    let last = heap.branch([None, None], value);
    let link = |next, offset| heap.branch([Some(next), None], value + offset);
    heap.set_left(&last, Some((1..RING_NODES).fold(last.clone(), link)));
    last
}
