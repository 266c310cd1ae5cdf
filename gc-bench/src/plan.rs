//! Which runs the flags ask for.

use std::time::Duration;

use clap::ValueEnum;
use gc_everyday::workload::Family;

use crate::Result;
use crate::cli::{Selection, Suite};
use crate::contenders::{Contender, Variant};
use crate::everyday::EverydayName;
use crate::flags::{Series, distinct, given_or};
use crate::limits::Probe;
use crate::programs::ProgramName;
use crate::task::Task;

const FULL_SWEEP: [usize; 5] = [10, 100, 1000, 10_000, 100_000];
/// The time limit of the everyday workloads and the programs, which everyone should finish.
const SUITE_SECONDS: f64 = 10.0;

#[derive(Default)]
pub struct Plan {
    pub everyday: Vec<PlannedGroup>,
    pub groups: Vec<PlannedGroup>,
    pub programs: Vec<PlannedGroup>,
    pub repeat: usize,
    /// The size at which to measure `limits`, if at all.
    pub limits_size: Option<f64>,
}

/// The runs that are compared with one another.
pub struct PlannedGroup {
    pub task: Task,
    pub size: f64,
    pub variants: Vec<Variant>,
    pub time_limit: Duration,
}

impl Plan {
    pub fn new(selection: &Selection) -> Result<Self> {
        let &Selection { full, time_limit, .. } = selection;
        let sizes = given_or(&selection.size, if full { &[1.0, 10.0] } else { &[1.0] });
        let intervals = given_or(&selection.interval, if full { &FULL_SWEEP } else { &[] });
        let only_sweeps = !full && !intervals.is_empty();
        let defaults = if only_sweeps { vec![Variant::OURS, Variant::RC] } else { everyone(full) };
        let contenders = given_or(&selection.contenders, &defaults);
        let seconds = time_limit.unwrap_or(if full { 3.0 } else { 0.45 });

        let repeat = selection.repeat.unwrap_or(if full { 3 } else { 1 });
        let mut plan = Self { repeat, limits_size: full.then_some(sizes[0]), ..Self::default() };
        for &size in &sizes {
            let swept = intervals.iter().filter(|_| size == sizes[0]);
            let swept =
                swept.map(|&interval| Variant { interval: Some(interval), ..Variant::OURS });
            let all = distinct(contenders.iter().copied().chain(swept));
            let workloads = tasks(&selection.workloads, Task::Workload).into_iter();
            plan.groups.extend(workloads.filter_map(|task| group(task, &all, size, seconds)));
        }
        let add = |tasks| suite(tasks, &selection.contenders, sizes[0], time_limit);
        if selection.workloads.is_empty() && !only_sweeps {
            plan.everyday = add(tasks(&[], Task::Everyday));
        }
        if plan.groups.is_empty() && plan.everyday.is_empty() {
            return Err(format!("{} runs none of the chosen workloads", contenders[0]).into());
        }
        if full {
            plan.programs = add(tasks(&[], Task::Program));
        }
        Ok(plan)
    }

    pub fn everyday(workloads: &[EverydayName], flags: &Suite) -> Result<Self> {
        let everyday = suite_alone(tasks(workloads, Task::Everyday), flags, "workloads")?;
        Ok(Self { everyday, repeat: flags.series.repeat, ..Self::default() })
    }

    pub fn programs(programs: &[ProgramName], flags: &Suite) -> Result<Self> {
        let programs = suite_alone(tasks(programs, Task::Program), flags, "programs")?;
        Ok(Self { programs, repeat: flags.series.repeat, ..Self::default() })
    }

    pub fn limits(flags: &Series) -> Self {
        Self { repeat: flags.repeat, limits_size: Some(flags.scale.size), ..Self::default() }
    }

    pub fn runs(&self) -> usize {
        let groups = self.everyday.iter().chain(&self.groups).chain(&self.programs);
        let compared: usize = groups.map(|group| group.variants.len()).sum();
        let probes = self.limits_size.map_or(0, |_| Probe::runs().count());
        (compared + probes) * self.repeat
    }
}

/// No names mean all.
fn tasks<T: ValueEnum + Copy + PartialEq>(names: &[T], task: fn(T) -> Task) -> Vec<Task> {
    given_or(names, T::value_variants()).into_iter().map(task).collect()
}

/// Leaves out the pairings that do not exist.
fn group(task: Task, variants: &[Variant], size: f64, seconds: f64) -> Option<PlannedGroup> {
    let variants: Vec<_> = variants.iter().copied().filter(|v| task.runs_on(v.contender)).collect();
    let time_limit = Duration::from_secs_f64(seconds * task.weight());
    (!variants.is_empty()).then_some(PlannedGroup { task, size, variants, time_limit })
}

/// No contenders mean all, on both allocators.
fn suite(
    tasks: Vec<Task>,
    given: &[Variant],
    size: f64,
    seconds: Option<f64>,
) -> Vec<PlannedGroup> {
    let plan = |task: Task| {
        // These runs are the longest, and are about `Gc`. Other pointers run them if they are named.
        let is_wanted = |it: &Contender| {
            !matches!(it, Contender::Limit | Contender::DeferredRc)
                || !task.is_in(Family::StrongParents)
        };
        let all = Contender::ALL.into_iter().filter(is_wanted);
        let all: Vec<_> =
            all.flat_map(|it| [Variant::plain(it), Variant::on_mimalloc(it)]).collect();
        group(task, &given_or(given, &all), size, seconds.unwrap_or(SUITE_SECONDS))
    };
    tasks.into_iter().filter_map(plan).collect()
}

fn suite_alone(tasks: Vec<Task>, flags: &Suite, noun: &str) -> Result<Vec<PlannedGroup>> {
    let groups = suite(tasks, &flags.contenders, flags.series.scale.size, flags.time_limit);
    if groups.is_empty() {
        return Err(format!("{} runs none of the chosen {noun}", flags.contenders[0]).into());
    }
    Ok(groups)
}

/// `Rc` is always on mimalloc too, and in a full run so is every other crate.
fn everyone(full: bool) -> Vec<Variant> {
    let mut variants = Vec::new();
    for contender in Contender::ALL {
        variants.push(Variant::plain(contender));
        let is_other_form = contender.is_ours() && contender != Contender::Deferred;
        let is_crate = contender.uses_global_allocator() && !is_other_form;
        if contender == Contender::Rc || full && is_crate {
            variants.push(Variant::on_mimalloc(contender));
        }
    }
    variants
}
