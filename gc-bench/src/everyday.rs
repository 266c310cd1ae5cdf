//! Names for the workloads of gc-everyday, and the contenders that they are compiled for.

use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;
use gc_everyday::workload::{Family, Workload};
use gc_everyday::{deferred, drop_in, limit, rc};
use serde::{Deserialize, Serialize};

use crate::contenders::Contender;
use crate::flags;

/// A position in each pointer's list of workloads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct EverydayName(usize);

impl EverydayName {
    pub fn family(self) -> Family {
        rc::WORKLOADS[self.0].family
    }

    pub fn compiled_for(self, contender: Contender) -> Option<&'static Workload> {
        match contender {
            Contender::Deferred => deferred::WORKLOADS.get(self.0),
            Contender::DeferredRc => drop_in::WORKLOADS.get(self.0),
            Contender::Rc => rc::WORKLOADS.get(self.0),
            Contender::Limit => limit::WORKLOADS.get(self.0),
            _ => None,
        }
    }
}

impl ValueEnum for EverydayName {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<EverydayName>> =
            LazyLock::new(|| (0..rc::WORKLOADS.len()).map(EverydayName).collect());
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let workload = &rc::WORKLOADS[self.0];
        Some(PossibleValue::new(workload.name).help(workload.description))
    }
}

impl From<EverydayName> for String {
    fn from(workload: EverydayName) -> Self {
        flags::name(&workload)
    }
}

impl TryFrom<String> for EverydayName {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        Self::from_str(&name, false)
    }
}
