//! Extreme shapes: the pauses they cause, the garbage that waits, and the memory that goes back.

mod beside_rc;
mod memory;
mod pauses;

use std::time::Duration;

use clap::ValueEnum;
use deferred_gc::{Gc, GcLink, Trace};
use serde::{Deserialize, Serialize};

pub use beside_rc::Cost;
use beside_rc::{Program, Table};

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
    /// one object with four million pointers is dropped
    DeadWideObject,
    /// a list of 1 GiB is dropped, and collect() runs
    ReturnList,
    /// a ring of 1 GiB is dropped, and collect() runs
    ReturnCycle,
    /// objects in cycles own 256 KiB each
    CyclicBuffers,
    /// the same, filled after they are allocated
    LateBuffers,
    /// objects with a destructor own 16 MiB each
    LargeBuffers,
    /// objects in cycles own a file each
    CyclicFiles,
    /// a Vec of two million values stays alive
    LiveVec,
    /// the same in a VecDeque
    LiveDeque,
    /// the same in a Vec of Vecs
    LiveNested,
    /// the same in an IndexMap
    LiveIndexMap,
    /// the same in a HashMap
    LiveHashMap,
    /// the same in a BTreeMap
    LiveBtreeMap,
    /// a document of a million nodes is dropped
    DeadDocument,
    /// the same, with four strings in each node
    DeadTextDocument,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    Pause(pauses::Pause),
    MemoryReturn(memory::MemoryReturn),
    Cost(Cost),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Limit {
    pub probe: Probe,
    pub outcome: Outcome<Finding>,
    /// The same program on `Rc`, if there is one.
    pub rc: Option<Outcome<Finding>>,
}

impl Probe {
    /// Needs a process of its own.
    pub fn measure(self, size: f64, on_rc: bool) -> Result<Outcome<Finding>> {
        let scaled = |count: usize| ((count as f64 * size) as usize).max(1);
        let returned = |shape| memory::measure(scaled(1 << 30), shape).map(Finding::MemoryReturn);
        Ok(Outcome::Finished(match (self.program(), self) {
            (Some(program), _) => Finding::Cost(program.measure(size, on_rc)?),
            _ if on_rc => return Err(format!("{} does not run on Rc", name(&self)).into()),
            (_, Self::DeadList) => {
                Finding::Pause(pauses::dead_chain(scaled(10_000_000), Shape::List)?)
            }
            (_, Self::DeadCycle) => {
                Finding::Pause(pauses::dead_chain(scaled(4_000_000), Shape::Ring)?)
            }
            (_, Self::DeadWideObject) => {
                Finding::Pause(pauses::dead_wide_object(scaled(4_000_000))?)
            }
            (_, Self::ReturnList) => returned(Shape::List)?,
            _ => returned(Shape::Ring)?,
        }))
    }

    /// Its program, if that also runs on `Rc`.
    fn program(self) -> Option<Program> {
        let buffers = |bytes, is_cyclic, is_late| Program::Buffers { bytes, is_cyclic, is_late };
        Some(match self {
            Self::DeadList | Self::DeadCycle | Self::DeadWideObject => return None,
            Self::ReturnList | Self::ReturnCycle => return None,
            Self::CyclicBuffers => buffers(256 << 10, true, false),
            Self::LateBuffers => buffers(256 << 10, true, true),
            Self::LargeBuffers => buffers(16 << 20, false, false),
            Self::CyclicFiles => Program::Files,
            Self::LiveVec => Program::Table(Table::Vec),
            Self::LiveDeque => Program::Table(Table::VecDeque),
            Self::LiveNested => Program::Table(Table::Nested),
            Self::LiveIndexMap => Program::Table(Table::IndexMap),
            Self::LiveHashMap => Program::Table(Table::HashMap),
            Self::LiveBtreeMap => Program::Table(Table::BTreeMap),
            Self::DeadDocument => Program::Document { strings: 0 },
            Self::DeadTextDocument => Program::Document { strings: 4 },
        })
    }

    /// Every run of `limits`: a probe, and whether it is on `Rc`.
    pub fn runs() -> impl Iterator<Item = (Self, bool)> {
        let both = Self::value_variants().iter().flat_map(|&probe| [(probe, false), (probe, true)]);
        both.filter(|&(probe, on_rc)| !on_rc || probe.program().is_some())
    }
}

impl Finding {
    /// What the best of several runs has least of.
    fn figure(&self) -> f64 {
        match self {
            Self::Pause(pause) => pause.longest_pause_seconds,
            Self::MemoryReturn(memory) => memory.collect_seconds,
            Self::Cost(cost) => cost.value(),
        }
    }
}

impl Figures for Finding {
    fn checksum(&self) -> u64 {
        0
    }

    fn keep_best(&mut self, other: Self) {
        if other.figure() < self.figure() {
            *self = other;
        }
    }
}

pub fn run_all(size: f64, repeat: usize, progress: &mut Progress) -> Result<Vec<Limit>> {
    let entrant = |(probe, on_rc): (Probe, bool)| {
        let mut arguments = vec!["probe".into(), name(&probe)];
        arguments.extend(on_rc.then(|| "--rc".into()));
        let name = arguments[1..].join(" ");
        let process =
            Process { arguments, size, allocator: Allocator::System, time_limit: TIME_LIMIT };
        Entrant { name, is_ours: !on_rc, process }
    };
    let entrants: Vec<_> = Probe::runs().map(entrant).collect();
    let mut limits = Vec::<Limit>::new();
    for ((probe, on_rc), outcome) in
        Probe::runs().zip(best_of(repeat, "limits", &entrants, progress)?)
    {
        match limits.last_mut() {
            Some(ours) if on_rc => ours.rc = Some(outcome),
            _ => limits.push(Limit { probe, outcome, rc: None }),
        }
    }
    Ok(limits)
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
