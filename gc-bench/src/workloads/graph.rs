//! Random, strongly connected graphs whose edges are in `RefCell<Vec<_>>`. Each new graph replaces
//! a random live one, which is wandered through and dropped.

use super::{Checksum, Size, Workload, seeded_random};
use crate::heap::{Array, Heap, Roots};
use crate::measure::Meter;

const VERTICES: usize = 1000;
const VERTICES_PER_LAP: usize = 200;

/// From 1 to 7 edges leave a vertex.
fn degree(vertex: usize) -> usize {
    1 + vertex % 7
}

pub struct Graphs {
    live: usize,
    graphs_left: usize,
    random: fastrand::Rng,
    checksum: Checksum,
}

impl Graphs {
    pub(super) fn new(size: Size) -> Self {
        Self {
            live: size.of(100),
            graphs_left: size.of(100) + size.of(400),
            random: seeded_random(),
            checksum: Checksum::default(),
        }
    }

    fn build<H: Heap>(&mut self, heap: H, meter: &mut Meter) -> H::Vertex {
        let base = self.graphs_left * VERTICES;
        let vertices = H::Array::filled(VERTICES, |index| heap.vertex((base + index) as u64));
        for (index, vertex) in vertices.iter().enumerate() {
            if index % VERTICES_PER_LAP == 0 {
                meter.lap();
            }
            // The first edges form a ring, so that any vertex keeps the whole graph alive.
            heap.add_edge(vertex, vertices[(index + 1) % VERTICES].clone());
            for _ in 1..degree(index) {
                heap.add_edge(vertex, vertices[self.random.usize(..VERTICES)].clone());
            }
        }
        vertices[0].clone()
    }

    fn wander<H: Heap>(&mut self, mut vertex: H::Vertex, meter: &mut Meter) {
        for _ in 0..VERTICES / VERTICES_PER_LAP {
            meter.lap();
            for _ in 0..VERTICES_PER_LAP {
                vertex = H::with_edges(&vertex, |to| to[self.random.usize(..to.len())].clone());
                self.checksum.add(H::vertex_value(&vertex));
            }
        }
    }
}

impl Workload for Graphs {
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64> {
        let new = self.build(heap, meter);
        if roots.vertices.len() < self.live {
            roots.vertices.push(Some(new));
        } else if let Some(old) = roots.vertices[self.random.usize(..self.live)].replace(new) {
            self.wander::<H>(old, meter);
        }
        self.graphs_left -= 1;
        (self.graphs_left == 0).then_some(self.checksum.0)
    }

    fn steady_buffer_bytes(&self) -> Option<usize> {
        // A `Vec` that is pushed to holds 4 elements, then 8.
        let capacity: usize = (0..VERTICES).map(|v| degree(v).next_power_of_two().max(4)).sum();
        Some(self.live * capacity * size_of::<usize>())
    }
}
