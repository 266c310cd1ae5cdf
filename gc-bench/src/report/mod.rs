//! The results, and the ways of showing them.

mod charts;
mod everyday;
mod programs;
mod summary;
mod table;

use std::collections::BTreeMap;

pub use charts::draw_charts;
pub use everyday::everyday_tables;
use serde::{Deserialize, Serialize};
pub use summary::summary;
pub use table::table;

use crate::Result;
use crate::contenders::Variant;
use crate::flags::{distinct, name};
use crate::isolate::{Failure, Outcome};
use crate::limits::Limit;
use crate::measure::Sample;
use crate::task::Task;

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// Each figure is the best of this many runs.
    pub repeat: usize,
    #[serde(default)]
    pub everyday: Vec<Group>,
    pub groups: Vec<Group>,
    pub programs: Vec<Group>,
    pub limits: Vec<Limit>,
}

/// One task at one size, on every contender.
#[derive(Debug, Serialize, Deserialize)]
pub struct Group {
    #[serde(flatten)]
    pub task: Task,
    pub size: f64,
    pub rows: Vec<Row>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Row {
    pub contender: Variant,
    #[serde(flatten)]
    pub outcome: Outcome<Sample>,
}

/// Our time beside that of the fastest peer, over the workloads of one size.
#[derive(Serialize)]
struct Standing {
    size: f64,
    workloads: Vec<Lead>,
    geometric_mean: Option<f64>,
    refcell_geometric_mean: Option<f64>,
}

#[derive(Serialize)]
struct Lead {
    #[serde(flatten)]
    task: Task,
    best_peer: Variant,
    ratio: f64,
}

/// Whether a peer that leaks may be the best one.
#[derive(Clone, Copy, PartialEq)]
enum Leaks {
    Disqualify,
    Count,
}

impl Report {
    pub fn to_json(&self) -> Result<String> {
        #[derive(Serialize)]
        struct WithSummary<'a> {
            #[serde(flatten)]
            report: &'a Report,
            summary: Vec<Standing>,
            everyday_means: BTreeMap<String, f64>,
        }
        let summary =
            self.sizes().into_iter().map(|s| self.standing(s, Leaks::Disqualify)).collect();
        let everyday_means = everyday::means(&self.everyday);
        Ok(serde_json::to_string_pretty(&WithSummary { report: self, summary, everyday_means })?)
    }

    /// A peer's limits are results. A wrong answer from anyone, or a crash of ours, is an error.
    pub fn check(&self) -> Result {
        for group in self.everyday.iter().chain(&self.groups).chain(&self.programs) {
            for Row { contender, outcome } in &group.rows {
                let Outcome::Failed(failure) = outcome else { continue };
                let timed_out = matches!(failure, Failure::TimedOut { .. });
                if *failure == Failure::WrongChecksum || contender.contender.is_ours() && !timed_out
                {
                    return Err(format!("{contender} on {}: {failure}", group.title()).into());
                }
            }
        }
        for Limit { probe, outcome, .. } in &self.limits {
            if let Outcome::Failed(failure) = outcome {
                return Err(format!("{}: {failure}", name(probe)).into());
            }
        }
        Ok(())
    }

    fn sizes(&self) -> Vec<f64> {
        distinct(self.groups.iter().map(|group| group.size))
    }

    fn groups_of_size(&self, size: f64) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(move |group| group.size == size)
    }

    fn standing(&self, size: f64, leaks: Leaks) -> Standing {
        let leads = |ours| self.groups_of_size(size).filter_map(move |g| g.lead(ours, leaks));
        // There is no mean if we failed on any workload: leaving that one out would flatter us.
        let mean = |ours| {
            let finished_all = self.groups_of_size(size).all(|g| g.sample(ours).is_some());
            let ratios: Vec<_> = leads(ours).map(|lead| lead.ratio).collect();
            geometric_mean(&ratios).filter(|_| finished_all)
        };
        Standing {
            size,
            workloads: leads(Variant::OURS).collect(),
            geometric_mean: mean(Variant::OURS),
            refcell_geometric_mean: mean(Variant::OURS_REFCELL),
        }
    }
}

impl Group {
    fn title(&self) -> String {
        self.task.title(self.size)
    }

    fn row(&self, contender: Variant) -> Option<&Row> {
        self.rows.iter().find(|row| row.contender == contender)
    }

    fn sample(&self, contender: Variant) -> Option<&Sample> {
        self.row(contender)?.sample()
    }

    fn samples(&self) -> impl Iterator<Item = (Variant, &Sample)> {
        self.rows.iter().filter_map(|row| Some((row.contender, row.sample()?)))
    }

    fn lead(&self, ours: Variant, leaks: Leaks) -> Option<Lead> {
        let (best_peer, best) = self
            .samples()
            .filter(|(peer, _)| !peer.contender.is_ours())
            .filter(|(_, sample)| leaks == Leaks::Count || !sample.leaks())
            .min_by(|(_, a), (_, b)| a.seconds.total_cmp(&b.seconds))?;
        let ratio = self.sample(ours)?.seconds / best.seconds;
        Some(Lead { task: self.task, best_peer, ratio })
    }
}

impl Row {
    pub fn sample(&self) -> Option<&Sample> {
        self.outcome.finished()
    }
}

fn geometric_mean(ratios: &[f64]) -> Option<f64> {
    let logarithms: f64 = ratios.iter().map(|ratio| ratio.ln()).sum();
    (!ratios.is_empty()).then(|| (logarithms / ratios.len() as f64).exp())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workloads::WorkloadName;

    /// Rows are a contender, its seconds (none for a stack overflow) and its leaked allocations.
    fn report(groups: &[&[(&str, Option<f64>, u64)]]) -> Report {
        let row = |&(name, seconds, leaked): &(&str, Option<f64>, u64)| Row {
            contender: name.parse().unwrap(),
            outcome: seconds.map_or(Outcome::Failed(Failure::StackOverflow), |seconds| {
                let leaked_allocations = Some(leaked);
                Outcome::Finished(Sample { seconds, leaked_allocations, ..Sample::default() })
            }),
        };
        let group = |rows: &&[_]| Group {
            task: Task::Workload(WorkloadName::Walk),
            size: 1.0,
            rows: rows.iter().map(row).collect(),
        };
        Report { repeat: 1, groups: groups.iter().map(group).collect(), ..Report::default() }
    }

    #[test]
    fn the_best_peer_is_the_fastest_that_finishes_without_leaking() {
        let ours = ("deferred-gc", Some(1.0), 0);
        let report = report(&[
            &[ours, ("deferred-gc@10", Some(0.1), 0), ("rc", Some(2.0), 0), ("gc", None, 0)],
            &[ours, ("rc", Some(0.5), 9), ("boehm", Some(8.0), 0), ("gc", Some(9.0), 0)],
        ]);
        for (leaks, expected) in [(Leaks::Disqualify, 0.25), (Leaks::Count, 1.0)] {
            let mean = report.standing(1.0, leaks).geometric_mean.unwrap();
            assert!((mean - expected).abs() < 1e-9, "{mean} is not {expected}");
        }
        assert!(report.check().is_ok());
    }

    #[test]
    fn refcell_links_have_a_mean_of_their_own() {
        let rows = |ported| {
            [
                ("deferred-gc", Some(1.0), 0),
                ("deferred-gc-refcell", Some(ported), 0),
                ("rc", Some(2.0), 0),
            ]
        };
        let standing = report(&[&rows(2.0), &rows(8.0)]).standing(1.0, Leaks::Disqualify);
        assert!((standing.refcell_geometric_mean.unwrap() - 2.0).abs() < 1e-9);
    }

    #[test]
    fn a_crash_of_ours_is_an_error_and_leaves_no_mean() {
        let rc = ("rc", Some(2.0), 0);
        let report =
            report(&[&[("deferred-gc", Some(1.0), 0), rc], &[("deferred-gc", None, 0), rc]]);
        assert_eq!(report.standing(1.0, Leaks::Disqualify).geometric_mean, None);
        assert_eq!(report.check().unwrap_err().to_string(), "deferred-gc on walk: stack overflow");
    }
}
