//! The longest pause that a program sees while the collector, by itself, deals with one structure.
//!
//! The program grows a live list meanwhile, since full passes are paced by heap growth. Building
//! the structure is not timed.

use deferred_gc::{Gc, stats};
use serde::{Deserialize, Serialize};

use super::{Node, Shape};
use crate::Result;
use crate::measure::Meter;

type SmallNode = Node<1>;

const NODES_PER_LAP: usize = 500;
/// Growth by this factor takes the heap through a full pass, with room to spare.
const GROWTH: usize = 4;
/// A heap smaller than this many nodes may not be worth a pass.
const LEAST_NODES: usize = 250_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pause {
    pub nodes: usize,
    pub longest_pause_seconds: f64,
    /// What the program allocated while it was timed.
    pub allocations: usize,
}

pub(super) fn dead_chain(nodes: usize, shape: Shape) -> Result<Pause> {
    until_destroyed(SmallNode::chain(nodes, shape), nodes)
}

pub(super) fn dead_wide_object(nodes: usize) -> Result<Pause> {
    until_destroyed(wide_object(nodes), nodes)
}

fn wide_object(nodes: usize) -> Gc<Vec<Gc<SmallNode>>> {
    Gc::new((0..nodes).map(|_| SmallNode::before(None)).collect())
}

fn until_destroyed<T>(structure: T, nodes: usize) -> Result<Pause> {
    let objects = stats().allocations;
    // Nothing else dies in this process.
    let is_destroyed = || {
        let stats = stats();
        stats.allocations - stats.live_objects as u64 >= objects
    };
    let mut finished = false;
    let pause = allocate_until(structure, nodes, || {
        finished = is_destroyed();
        finished
    });
    if !finished {
        return Err(format!("still not destroyed after {} allocations", pause.allocations).into());
    }
    Ok(pause)
}

/// Drops `garbage`, and allocates until `is_done` or until the heap has grown by [`GROWTH`].
fn allocate_until<T>(garbage: T, nodes: usize, mut is_done: impl FnMut() -> bool) -> Pause {
    let mut meter = Meter::new(true);
    meter.start();
    drop(garbage);
    let (mut list, mut allocations) = (None, 0);
    while allocations < GROWTH * nodes.max(LEAST_NODES) && !is_done() {
        for _ in 0..NODES_PER_LAP {
            list = Some(SmallNode::before(list));
        }
        allocations += NODES_PER_LAP;
        meter.lap();
    }
    let longest_pause_seconds = meter.stop(0).longest_pause_seconds.expect("laps are enabled");
    Pause { nodes, longest_pause_seconds, allocations }
}
