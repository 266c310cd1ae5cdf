//! Structures too large to build one operation at a time.

use super::op::{Act, Kind, Shape, Structure};
use super::world::{Handle, World};
use fastrand::Rng;

/// About how many nodes of an operation act, or are of a kind that is costly to check or to make.
const SPECIAL_NODES: usize = 3;

impl World {
    /// Builds the structure `times` over, and passes the first node of each to `keep`.
    pub(super) fn build(&self, structure: Structure, times: u16, keep: impl Fn(Option<Handle>)) {
        let Structure { size, is_ring, shape, kinds, act, seed } = structure;
        let (size, mut random) = (usize::from(size), Rng::with_seed(seed));
        for _ in 0..times {
            let mut nodes: Vec<Handle> = Vec::new();
            for _ in 0..size {
                let is_special = random.usize(..size * usize::from(times)) < SPECIAL_NODES;
                let kind = match kinds[random.usize(..kinds.len())] {
                    Kind::Large | Kind::Finalized if !is_special => Kind::Dropper,
                    kind => kind,
                };
                let act = if is_special { act } else { Act::Nothing };
                nodes.push(self.allocate(kind, act, [nodes.last().cloned(), None]));
            }
            // Each node points to the one made before it.
            nodes.reverse();
            if let (true, Some(last)) = (is_ring, nodes.last()) {
                self.replace(last, 0, nodes.first().cloned());
            }
            for (position, node) in nodes.iter().enumerate() {
                let target = match shape {
                    Shape::Nowhere => None,
                    Shape::Previous => position.checked_sub(1),
                    Shape::First => Some(0),
                    Shape::Random => Some(random.usize(..size)),
                };
                self.replace(node, 1, target.map(|target| nodes[target].clone()));
            }
            keep(nodes.first().cloned());
        }
    }
}
