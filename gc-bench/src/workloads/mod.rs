//! The programs that are timed, each written once for every contender.
//!
//! To add one, give it a module and a [`WorkloadName`]. One with types of its own, that needs no
//! peer but `Rc`, belongs in gc-everyday.

mod binary_trees;
mod gcbench;
mod graph;
mod latency;
mod list;
mod mixed_sizes;
mod persistent_tree;
mod rings;
mod trees;
mod walk;

use clap::ValueEnum;
use gc_everyday::workload::{Checksum, Size, seeded_random};
use serde::{Deserialize, Serialize};

use crate::heap::{Heap, Roots};
use crate::measure::{Meter, Sample};

/// A program cut into steps. The driver ends a lap after each; a step that handles more than about
/// a thousand nodes ends laps of its own, so that a long lap always means a pause.
pub trait Workload {
    /// Does the next piece of work, and gives the checksum after the last.
    fn step<H: Heap>(&mut self, heap: H, roots: &mut Roots<H>, meter: &mut Meter) -> Option<u64>;

    /// Given by a workload whose live data stays level to the end, so that it can be weighed there:
    /// the bytes of it that are in `Vec`s, where the collector's statistics miss them.
    fn steady_buffer_bytes(&self) -> Option<usize> {
        None
    }
}

/// Takes a workload from its first step to its last on one contender.
pub trait Driver {
    fn drive<W: Workload>(self, workload: W, meter: Meter) -> Sample;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WorkloadName {
    /// immutable trees built, walked and dropped
    BinaryTrees,
    /// mutable trees built top-down and bottom-up
    Gcbench,
    /// path-copying updates of a search tree
    PersistentTree,
    /// rings of 8 that die at once
    YoungCycles,
    /// rings of 8 that die old, among many live ones
    OldCycles,
    /// a cursor walk over mutable links
    Walk,
    /// very long lists built and dropped
    List,
    /// random graphs on RefCell<Vec<_>> edges
    Graph,
    /// pointer-free objects of 16 to 20,000 bytes
    MixedSizes,
    /// cycles churning beside a large connected heap
    Latency,
}

impl WorkloadName {
    pub fn run(self, driver: impl Driver, size: f64, meter: Meter) -> Sample {
        let size = Size(size);
        match self {
            Self::BinaryTrees => driver.drive(binary_trees::BinaryTrees::new(size), meter),
            Self::Gcbench => driver.drive(gcbench::GcBench::new(size), meter),
            Self::PersistentTree => driver.drive(persistent_tree::PersistentTree::new(size), meter),
            Self::YoungCycles => driver.drive(rings::YoungCycles::new(size), meter),
            Self::OldCycles => driver.drive(rings::OldCycles::new(size), meter),
            Self::Walk => driver.drive(walk::Walk::new(size), meter),
            Self::List => driver.drive(list::List::new(size), meter),
            Self::Graph => driver.drive(graph::Graphs::new(size), meter),
            Self::MixedSizes => driver.drive(mixed_sizes::MixedSizes::new(size), meter),
            Self::Latency => driver.drive(latency::Latency::new(size), meter),
        }
    }

    pub fn makes_cycles(self) -> bool {
        matches!(self, Self::YoungCycles | Self::OldCycles | Self::Graph | Self::Latency)
    }
}

/// For contenders that differ from another only on the walk, so that no more is compiled for them.
pub fn run_walk(driver: impl Driver, size: f64, meter: Meter) -> Sample {
    driver.drive(walk::Walk::new(Size(size)), meter)
}
