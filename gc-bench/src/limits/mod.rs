//! Our collector alone on extreme shapes: the pauses they cause, and the memory it gives back.

mod memory;
mod pauses;

use std::time::Duration;

use clap::ValueEnum;
use deferred_gc::{Gc, GcLink, Trace};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::best_of::{Entrant, Figures, best_of};
use crate::flags::name;
use crate::isolate::{Outcome, Process};
use crate::measure::allocator::Allocator;
use crate::progress::Progress;

const TIME_LIMIT: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Probe {
    /// a ten-million-node list is dropped
    DeadList,
    /// a ring of four million nodes is dropped
    DeadCycle,
    /// one object with four million pointers stays alive
    LiveWideObject,
    /// one object with four million pointers is dropped
    DeadWideObject,
    /// a list of 1 GiB is dropped, and collect() runs
    ReturnList,
    /// a ring of 1 GiB is dropped, and collect() runs
    ReturnCycle,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    Pause(pauses::Pause),
    MemoryReturn(memory::MemoryReturn),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Limit {
    pub probe: Probe,
    pub outcome: Outcome<Finding>,
}

impl Probe {
    /// Needs a process of its own.
    pub fn measure(self, size: f64) -> Result<Outcome<Finding>> {
        let scaled = |count: usize| ((count as f64 * size) as usize).max(1);
        Ok(Outcome::Finished(match self {
            Self::DeadList => Finding::Pause(pauses::dead_chain(scaled(10_000_000), Shape::List)?),
            Self::DeadCycle => Finding::Pause(pauses::dead_chain(scaled(4_000_000), Shape::Ring)?),
            Self::LiveWideObject => Finding::Pause(pauses::live_wide_object(scaled(4_000_000))),
            Self::DeadWideObject => Finding::Pause(pauses::dead_wide_object(scaled(4_000_000))?),
            Self::ReturnList => {
                Finding::MemoryReturn(memory::measure(scaled(1 << 30), Shape::List)?)
            }
            Self::ReturnCycle => {
                Finding::MemoryReturn(memory::measure(scaled(1 << 30), Shape::Ring)?)
            }
        }))
    }
}

impl Finding {
    /// What the best of several runs has least of.
    fn seconds(&self) -> f64 {
        match self {
            Self::Pause(pause) => pause.longest_pause_seconds,
            Self::MemoryReturn(memory) => memory.collect_seconds,
        }
    }
}

impl Figures for Finding {
    fn checksum(&self) -> u64 {
        0
    }

    fn keep_best(&mut self, other: Self) {
        if other.seconds() < self.seconds() {
            *self = other;
        }
    }
}

pub fn run_all(size: f64, repeat: usize, progress: &mut Progress) -> Result<Vec<Limit>> {
    let probes = Probe::value_variants();
    let entrant = |probe| {
        let arguments = vec!["probe".into(), name(probe)];
        let process =
            Process { arguments, size, allocator: Allocator::System, time_limit: TIME_LIMIT };
        Entrant { name: name(probe), is_ours: true, process }
    };
    let entrants: Vec<_> = probes.iter().map(entrant).collect();
    let outcomes = best_of(repeat, "limits", &entrants, progress)?;
    Ok(probes.iter().zip(outcomes).map(|(&probe, outcome)| Limit { probe, outcome }).collect())
}

#[derive(Trace)]
struct Node<const WORDS: usize> {
    next: GcLink<Node<WORDS>>,
    payload: [u64; WORDS],
}

impl<const WORDS: usize> Node<WORDS> {
    fn before(next: Option<Gc<Self>>) -> Gc<Self> {
        Gc::new(Self { next: GcLink::new(next), payload: [1; WORDS] })
    }

    fn chain(nodes: usize, shape: Shape) -> Gc<Self> {
        let last = Self::before(None);
        let first = (1..nodes).fold(last.clone(), |next, _| Self::before(Some(next)));
        if shape == Shape::Ring {
            last.next.set(Some(first.clone()));
        }
        first
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    List,
    Ring,
}
