//! The table for one workload or program.

use super::{Group, Row};
use crate::contenders::Variant;
use crate::flags::description;
use crate::isolate::Outcome;
use crate::layout::{count, memory, ratio, time, titled_table};
use crate::measure::Percentiles;

pub fn table(group: &Group) -> String {
    let mut headings = vec!["contender", "time", "vs rc", "peak memory", "longest pause"];
    headings.extend(Percentiles::NAMES);
    headings.push("");
    let rows = group.rows.iter().map(|row| cells(group, row, headings.len())).collect();
    titled_table(&format!("{}: {}", group.title(), description(&group.task)), &headings, rows)
}

/// The last cell is a note.
fn cells(group: &Group, row: &Row, width: usize) -> Vec<String> {
    let mut cells = vec![row.contender.to_string()];
    let note = match &row.outcome {
        Outcome::Failed(failure) => failure.to_string(),
        Outcome::Finished(sample) => {
            let rc = group.sample(Variant::RC);
            cells.extend([
                time(sample.seconds),
                rc.map(|rc| ratio(sample.seconds / rc.seconds)).unwrap_or_default(),
                sample.peak_bytes.map(memory).unwrap_or_default(),
                sample.longest_pause_seconds.map(time).unwrap_or_default(),
            ]);
            cells.extend(sample.requests.into_iter().flat_map(Percentiles::values).map(time));
            let leaked = sample.leaked_allocations.filter(|_| sample.leaks());
            leaked.map(|leaked| format!("leaks {} allocations", count(leaked))).unwrap_or_default()
        }
    };
    cells.resize(width - 1, String::new());
    cells.push(note);
    cells
}
