//! Anything that is timed on several contenders.

use std::fmt;
use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;
use gc_everyday::workload::Family;
use serde::{Deserialize, Serialize};

use crate::contenders::{self, Contender};
use crate::everyday::EverydayName;
use crate::flags;
use crate::programs::ProgramName;
use crate::workloads::WorkloadName;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Task {
    Everyday(EverydayName),
    Workload(WorkloadName),
    Program(ProgramName),
}

impl Task {
    /// Whether the pairing means anything: another cursor differs only where there is a cursor.
    pub fn runs_on(self, contender: Contender) -> bool {
        use Contender::{Box, DeferredCounted, DeferredPeek, DeferredRc, Limit};
        match (self, contender) {
            (Self::Everyday(workload), _) => workload.compiled_for(contender).is_some(),
            (Self::Workload(_), DeferredRc | Box | Limit) => false,
            (Self::Workload(name), DeferredPeek | DeferredCounted) => name == WorkloadName::Walk,
            (Self::Workload(_), _) => true,
            (Self::Program(program), _) => {
                contenders::programs_of(contender).is_some_and(|programs| programs.has(program))
            }
        }
    }

    pub fn is_in(self, family: Family) -> bool {
        matches!(self, Self::Everyday(workload) if workload.family() == family)
    }

    pub fn may_leak_on_rc(self) -> bool {
        match self {
            Self::Everyday(_) => false,
            Self::Workload(workload) => workload.makes_cycles(),
            Self::Program(_) => true,
        }
    }

    /// How many times the usual time limit it gets.
    pub fn weight(self) -> f64 {
        let is_latency = self == Self::Workload(WorkloadName::Latency);
        if is_latency || self.is_in(Family::StrongParents) { 4.0 } else { 1.0 }
    }

    pub fn title(self, size: f64) -> String {
        if size == 1.0 { self.to_string() } else { format!("{self} at size {size}") }
    }
}

impl ValueEnum for Task {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Task>> = LazyLock::new(|| {
            let everyday = EverydayName::value_variants().iter().copied().map(Task::Everyday);
            let workloads = WorkloadName::value_variants().iter().copied().map(Task::Workload);
            let programs = ProgramName::value_variants().iter().copied().map(Task::Program);
            everyday.chain(workloads).chain(programs).collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Self::Everyday(workload) => workload.to_possible_value(),
            Self::Workload(workload) => workload.to_possible_value(),
            Self::Program(program) => program.to_possible_value(),
        }
    }
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&flags::name(self))
    }
}
