//! Which runs the flags ask for.

use std::time::Duration;

use clap::ValueEnum;

use crate::Result;
use crate::cli::Selection;
use crate::contenders::{Contender, Variant};
use crate::limits::Probe;
use crate::programs::{self, PlannedProgram};
use crate::workloads::WorkloadName;

const FULL_SWEEP: [usize; 5] = [10, 100, 1000, 10_000, 100_000];

pub struct Plan {
    pub groups: Vec<PlannedGroup>,
    pub programs: Vec<PlannedProgram>,
    pub repeat: usize,
    /// The size at which to measure `limits`, if at all.
    pub limits_size: Option<f64>,
}

/// The runs that are compared with one another.
pub struct PlannedGroup {
    pub workload: WorkloadName,
    pub size: f64,
    pub variants: Vec<Variant>,
    pub time_limit: Duration,
}

impl Plan {
    pub fn new(selection: &Selection) -> Result<Self> {
        let full = selection.full;
        let workloads = given_or(&selection.workloads, WorkloadName::value_variants());
        let sizes = given_or(&selection.size, if full { &[1.0, 10.0] } else { &[1.0] });
        let intervals = given_or(&selection.interval, if full { &FULL_SWEEP } else { &[] });
        let contenders = given_or(&selection.contenders, &default_contenders(selection));
        let seconds = selection.time_limit.unwrap_or(if full { 3.0 } else { 0.45 });

        let mut groups = Vec::new();
        for &size in &sizes {
            let swept = intervals.iter().filter(|_| size == sizes[0]);
            let swept =
                swept.map(|&interval| Variant { interval: Some(interval), ..Variant::OURS });
            let all = distinct(contenders.iter().copied().chain(swept));
            for &workload in &workloads {
                let variants = all.iter().copied().filter(|v| v.contender.runs(workload)).collect();
                let time_limit =
                    Duration::from_secs_f64(seconds * size.max(1.0) * workload.weight());
                groups.push(PlannedGroup { workload, size, variants, time_limit });
            }
        }
        groups.retain(|group| !group.variants.is_empty());
        if groups.is_empty() {
            return Err(format!("{} runs none of the chosen workloads", contenders[0]).into());
        }
        let repeat = selection.repeat.unwrap_or(if full { 3 } else { 1 });
        let programs = if full {
            programs::plan(&[], &selection.contenders, sizes[0], selection.time_limit)
        } else {
            Vec::new()
        };
        Ok(Self { groups, programs, repeat, limits_size: full.then_some(sizes[0]) })
    }

    pub fn limits(size: f64, repeat: usize) -> Self {
        Self { groups: Vec::new(), programs: Vec::new(), repeat, limits_size: Some(size) }
    }

    pub fn programs(selection: &programs::Selection) -> Result<Self> {
        let programs::Selection { programs, contenders, size, repeat, time_limit } = selection;
        let programs = programs::plan(programs, contenders, *size, *time_limit);
        if programs.is_empty() {
            return Err(format!("{} runs none of the chosen programs", contenders[0]).into());
        }
        Ok(Self { groups: Vec::new(), programs, repeat: *repeat, limits_size: None })
    }

    pub fn runs(&self) -> usize {
        let compared: usize = self.groups.iter().map(|group| group.variants.len()).sum();
        let probes = self.limits_size.map_or(0, |_| Probe::value_variants().len());
        let programs: usize = self.programs.iter().map(|program| program.variants.len()).sum();
        (compared + programs + probes) * self.repeat
    }
}

fn default_contenders(selection: &Selection) -> Vec<Variant> {
    if !selection.full && !selection.interval.is_empty() {
        return vec![Variant::OURS, Variant::RC];
    }
    let mut variants = Vec::new();
    for contender in Contender::ALL {
        if selection.full || contender != Contender::DeferredRefCell {
            variants.push(Variant::plain(contender));
        }
        let is_other_form = contender.is_ours() && contender != Contender::Deferred;
        let is_crate = contender.uses_global_allocator() && !is_other_form;
        if contender == Contender::Rc || selection.full && is_crate {
            variants.push(Variant::on_mimalloc(contender));
        }
    }
    variants
}

pub fn given_or<T: Copy + PartialEq>(given: &[T], default: &[T]) -> Vec<T> {
    distinct(if given.is_empty() { default } else { given }.iter().copied())
}

/// Keeps the first of each, in order.
pub fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
