//! How much resident memory goes back to the system after a large structure dies.

use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::{Node, Shape};
use crate::Result;

/// With its header, a node fills 64 bytes.
type LargeNode = Node<6>;
const NODE_BYTES: usize = 64;

/// Resident bytes around the life of one structure.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MemoryReturn {
    pub structure_bytes: u64,
    pub resident_before: u64,
    pub resident_alive: u64,
    pub resident_after: u64,
    pub collect_seconds: f64,
}

impl MemoryReturn {
    /// The part of the growth that went back to the system.
    pub fn fraction_returned(&self) -> f64 {
        let alive = self.resident_alive as f64;
        (alive - self.resident_after as f64) / (alive - self.resident_before as f64).max(1.0)
    }
}

pub(super) fn measure(bytes: usize, shape: Shape) -> Result<MemoryReturn> {
    let resident_before = resident_bytes()?;
    let structure = LargeNode::chain(bytes / NODE_BYTES, shape);
    let structure_bytes = deferred_gc::stats().live_bytes as u64;
    let resident_alive = resident_bytes()?;

    drop(structure);
    let started = Instant::now();
    deferred_gc::collect();
    let collect_seconds = started.elapsed().as_secs_f64();
    let resident_after = resident_bytes()?;
    Ok(MemoryReturn {
        structure_bytes,
        resident_before,
        resident_alive,
        resident_after,
        collect_seconds,
    })
}

fn resident_bytes() -> Result<u64> {
    let usage = memory_stats::memory_stats().ok_or("this platform does not report memory use")?;
    Ok(usage.physical_mem as u64)
}
