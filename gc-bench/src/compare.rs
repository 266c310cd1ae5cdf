//! Runs one task on each of its contenders.

use crate::Result;
use crate::best_of::{Entrant, Figures, best_of};
use crate::contenders::{Contender, Variant};
use crate::isolate::{Outcome, Process};
use crate::measure::allocator::Allocator;
use crate::measure::{Percentiles, Sample};
use crate::plan::PlannedGroup;
use crate::progress::Progress;
use crate::report::{Group, Row};

/// Counting is slower than the run that it repeats.
const LEAK_CHECK_PATIENCE: u32 = 10;

impl Figures for Sample {
    const MAY_TIME_OUT: bool = true;

    fn checksum(&self) -> u64 {
        self.checksum
    }

    /// Keeps the best of each figure from two runs, since noise only ever adds.
    fn keep_best(&mut self, other: Self) {
        if other.seconds < self.seconds {
            self.seconds = other.seconds;
            self.collector = other.collector;
        }
        self.peak_bytes = self.peak_bytes.min(other.peak_bytes);
        if other.longest_pause_seconds < self.longest_pause_seconds {
            self.longest_pause_seconds = other.longest_pause_seconds;
        }
        if let (Some(best), Some(other)) = (&mut self.requests, other.requests) {
            *best = Percentiles {
                p50: best.p50.min(other.p50),
                p99: best.p99.min(other.p99),
                p999: best.p999.min(other.p999),
                max: best.max.min(other.max),
            };
        }
    }
}

pub fn run_group(plan: &PlannedGroup, repeat: usize, progress: &mut Progress) -> Result<Group> {
    let &PlannedGroup { task, size, ref variants, .. } = plan;
    let entrant = |&variant: &Variant| Entrant {
        name: variant.to_string(),
        is_ours: variant.contender.is_ours(),
        process: process(plan, variant),
    };
    let entrants: Vec<_> = variants.iter().map(entrant).collect();
    let outcomes = best_of(repeat, &task.title(size), &entrants, progress)?;
    let row = |(&contender, outcome)| Row { contender, outcome };
    let mut rows: Vec<_> = variants.iter().zip(outcomes).map(row).collect();
    if task.may_leak_on_rc() {
        count_leaks_of_rc(plan, &mut rows)?;
    }
    Ok(Group { task, size, rows })
}

fn process(plan: &PlannedGroup, variant: Variant) -> Process {
    Process {
        arguments: vec!["run".into(), plan.task.to_string(), variant.to_string()],
        size: plan.size,
        allocator: variant.allocator(),
        time_limit: plan.time_limit,
    }
}

/// One untimed run serves `Rc` on every allocator.
fn count_leaks_of_rc(plan: &PlannedGroup, rows: &mut [Row]) -> Result {
    let time_limit = plan.time_limit * LEAK_CHECK_PATIENCE;
    let count =
        Process { allocator: Allocator::Counting, time_limit, ..process(plan, Variant::RC) };
    let mut counted = None;
    for row in rows.iter_mut().filter(|row| row.contender.contender == Contender::Rc) {
        let Outcome::Finished(sample) = &mut row.outcome else { continue };
        let counted = match &counted {
            Some(counted) => counted,
            None => counted.insert(count.run::<Sample>()?),
        };
        match counted {
            Outcome::Finished(counted) => sample.leaked_allocations = counted.leaked_allocations,
            failed => row.outcome = failed.clone(),
        }
    }
    Ok(())
}
