//! The everyday workloads: a table for each allocator, with a row for each workload.

use std::collections::BTreeMap;

use clap::ValueEnum;
use gc_everyday::workload::Family;

use super::{Group, geometric_mean};
use crate::contenders::{Contender, Variant};
use crate::flags::distinct;
use crate::isolate::Outcome;
use crate::layout::{memory, ratio, time, titled_table};
use crate::task::Task;

pub fn everyday_tables(groups: &[Group]) -> String {
    [false, true].into_iter().filter_map(|mimalloc| table(groups, mimalloc)).collect()
}

/// By the name of each contender that has one.
pub fn means(groups: &[Group]) -> BTreeMap<String, f64> {
    let named = |variant: Variant| Some((variant.to_string(), mean(groups, variant)?));
    variants(groups).into_iter().filter_map(named).collect()
}

fn variants(groups: &[Group]) -> Vec<Variant> {
    distinct(groups.iter().flat_map(|group| &group.rows).map(|row| row.contender))
}

/// `Rc` is on the same allocator.
fn over_rc(group: &Group, variant: Variant) -> Option<f64> {
    let rc = Variant { mimalloc: variant.mimalloc, ..Variant::RC };
    let ratio = group.sample(variant)?.seconds / group.sample(rc)?.seconds;
    (variant.contender != Contender::Rc).then_some(ratio)
}

/// There is none unless all of the nine finished.
fn mean(groups: &[Group], variant: Variant) -> Option<f64> {
    let nine = Task::value_variants().iter().filter(|task| task.is_in(Family::Core));
    let ratio = |&task| over_rc(groups.iter().find(|group| group.task == task)?, variant);
    geometric_mean(&nine.map(ratio).collect::<Option<Vec<_>>>()?)
}

fn table(groups: &[Group], mimalloc: bool) -> Option<String> {
    let mut variants = variants(groups);
    variants.retain(|variant| variant.mimalloc == mimalloc);
    let allocator = variants.first()?.allocator().name();

    let mut headings = vec!["workload".to_owned()];
    let mut means = vec!["geometric mean".to_owned()];
    for &variant in &variants {
        let name = Variant { mimalloc: false, ..variant }.to_string();
        headings.extend([name, "vs rc".into(), "peak".into()]);
        let mean = mean(groups, variant).map(ratio).unwrap_or_default();
        means.extend([String::new(), mean, String::new()]);
    }
    let row = |group: &Group| -> Vec<_> {
        let cells = variants.iter().flat_map(|&variant| cells(group, variant));
        [group.title()].into_iter().chain(cells).collect()
    };
    let (nine, others): (Vec<_>, _) = groups.iter().partition(|it| it.task.is_in(Family::Core));
    let mut rows: Vec<_> = nine.into_iter().map(row).collect();
    if means[1..].iter().any(|mean| !mean.is_empty()) {
        rows.push(means);
    }
    rows.extend(others.into_iter().map(row));

    let headings: Vec<_> = headings.iter().map(String::as_str).collect();
    let title = format!("everyday workloads on the {allocator} allocator");
    Some(titled_table(&title, &headings, rows) + "\n")
}

fn cells(group: &Group, variant: Variant) -> [String; 3] {
    match group.row(variant).map(|row| &row.outcome) {
        None => Default::default(),
        Some(Outcome::Failed(failure)) => [failure.to_string(), String::new(), String::new()],
        Some(Outcome::Finished(sample)) => [
            time(sample.seconds),
            over_rc(group, variant).map(ratio).unwrap_or_default(),
            sample.peak_bytes.map(memory).unwrap_or_default(),
        ],
    }
}
