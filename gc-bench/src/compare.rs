//! Runs one workload on each contender, and checks that they agree.

use std::time::Duration;

use crate::Result;
use crate::contenders::{Contender, Variant};
use crate::isolate::{self, Failure, Outcome};
use crate::measure::Sample;
use crate::measure::allocator::Allocator;
use crate::plan::PlannedGroup;
use crate::progress::Progress;
use crate::report::{Group, Row, title};

/// Counting is slower than the run that it repeats.
const LEAK_CHECK_PATIENCE: u32 = 10;

/// A task that a subcommand runs on one contender.
pub struct Runs {
    pub subcommand: &'static str,
    pub name: String,
    pub size: f64,
    pub time_limit: Duration,
}

pub fn run_group(plan: &PlannedGroup, repeat: usize, progress: &mut Progress) -> Result<Group> {
    let &PlannedGroup { workload, size, time_limit, .. } = plan;
    let runs = Runs { subcommand: "run", name: workload.to_string(), size, time_limit };
    let mut rows = runs.take_turns(&plan.variants, repeat, progress)?;
    reject_odd_checksums(&mut rows);
    if workload.makes_cycles() {
        runs.count_leaks_of_rc(&mut rows)?;
    }
    Ok(Group { workload, size, rows })
}

impl Runs {
    /// Contenders take turns, so that a noisy moment does not fall on all the runs of one.
    pub fn take_turns(
        &self,
        variants: &[Variant],
        repeat: usize,
        progress: &mut Progress,
    ) -> Result<Vec<Row>> {
        let title = title(&self.name, self.size);
        let mut rows: Vec<Row> = Vec::new();
        for _ in 0..repeat {
            for (index, &contender) in variants.iter().enumerate() {
                progress.begin_run(&title, &contender.to_string());
                let run = || self.run_once(contender, contender.allocator());
                match rows.get_mut(index) {
                    None => rows.push(Row { contender, outcome: run()? }),
                    Some(row) if row.sample().is_some() => add_repeat(&mut row.outcome, run()?),
                    Some(_) => {}
                }
            }
        }
        Ok(rows)
    }

    /// One untimed run serves `Rc` on every allocator.
    pub fn count_leaks_of_rc(&self, rows: &mut [Row]) -> Result {
        let mut counted = None;
        for row in rows.iter_mut().filter(|row| row.contender.contender == Contender::Rc) {
            let Outcome::Finished(sample) = &mut row.outcome else { continue };
            let counted = match &counted {
                Some(counted) => counted,
                None => counted.insert(self.run_once(Variant::RC, Allocator::Counting)?),
            };
            match counted {
                Outcome::Finished(counted) => {
                    sample.leaked_allocations = counted.leaked_allocations
                }
                failed => row.outcome = failed.clone(),
            }
        }
        Ok(())
    }

    fn run_once(&self, variant: Variant, allocator: Allocator) -> Result<Outcome<Sample>> {
        let patience = if allocator == Allocator::Counting { LEAK_CHECK_PATIENCE } else { 1 };
        let (variant, size) = (variant.to_string(), self.size.to_string());
        let arguments = [self.subcommand, &self.name, &variant, "--size", &size];
        isolate::run(&arguments, allocator, self.time_limit * patience)
    }
}

fn add_repeat(so_far: &mut Outcome<Sample>, repeat: Outcome<Sample>) {
    let Outcome::Finished(best) = so_far else { return };
    match repeat {
        Outcome::Finished(sample) if sample.checksum == best.checksum => best.keep_best(sample),
        Outcome::Finished(_) => *so_far = Outcome::Failed(Failure::WrongChecksum),
        Outcome::Failed(Failure::TimedOut { .. }) => {}
        failed => *so_far = failed,
    }
}

/// Trusts the checksum that most peers give. Ours decides only when no peer finished.
fn reject_odd_checksums(rows: &mut [Row]) {
    let votes = |checksum| {
        let agree = rows.iter().filter(|row| row.sample().is_some_and(|s| s.checksum == checksum));
        (agree.clone().filter(|row| !row.contender.contender.is_ours()).count(), agree.count())
    };
    let checksums = rows.iter().filter_map(|row| Some(row.sample()?.checksum));
    let trusted = checksums.max_by_key(|&checksum| votes(checksum));
    for row in rows {
        if row.sample().is_some_and(|sample| Some(sample.checksum) != trusted) {
            row.outcome = Outcome::Failed(Failure::WrongChecksum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn finished(checksum: u64, seconds: f64, pause: f64) -> Outcome<Sample> {
        let longest_pause_seconds = Some(pause);
        Outcome::Finished(Sample { checksum, seconds, longest_pause_seconds, ..Sample::default() })
    }

    #[test]
    fn our_own_forms_cannot_outvote_a_peer() {
        let mut rows = [("deferred-gc", 1), ("rc", 2), ("deferred-gc@10", 1)].map(|(name, sum)| {
            Row { contender: name.parse().unwrap(), outcome: finished(sum, 1.0, 1.0) }
        });
        reject_odd_checksums(&mut rows);
        assert_eq!(rows.map(|row| row.sample().is_some()), [false, true, false]);
    }

    #[test]
    fn repeats_keep_the_best_of_each_figure_and_must_agree() {
        let mut outcome = finished(7, 2.0, 0.1);
        add_repeat(&mut outcome, finished(7, 1.0, 0.3));
        add_repeat(&mut outcome, Outcome::Failed(Failure::TimedOut { seconds: 3.0 }));
        let best = outcome.finished().unwrap();
        assert_eq!((best.seconds, best.longest_pause_seconds), (1.0, Some(0.1)));

        add_repeat(&mut outcome, finished(8, 1.0, 0.1));
        assert!(matches!(outcome, Outcome::Failed(Failure::WrongChecksum)));
    }
}
