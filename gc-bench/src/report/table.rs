//! The table for one workload or program.

use super::layout::{count, memory, ratio, time, titled_table};
use super::{Group, Row, sample_of};
use crate::contenders::Variant;
use crate::isolate::Outcome;
use crate::measure::Percentiles;
use crate::programs::ProgramGroup;

pub fn table(group: &Group) -> String {
    contenders(&format!("{}: {}", group.title(), group.workload.description()), &group.rows)
}

pub fn program_table(group: &ProgramGroup) -> String {
    contenders(&format!("{}: {}", group.title(), group.program.description()), &group.rows)
}

fn contenders(title: &str, rows: &[Row]) -> String {
    let mut headings = vec!["contender", "time", "vs rc", "peak memory", "longest pause"];
    headings.extend(Percentiles::NAMES);
    headings.push("");
    let rows = rows.iter().map(|row| cells(rows, row, headings.len())).collect();
    titled_table(title, &headings, rows)
}

/// The last cell is a note.
fn cells(rows: &[Row], row: &Row, width: usize) -> Vec<String> {
    let mut cells = vec![row.contender.to_string()];
    let note = match &row.outcome {
        Outcome::Failed(failure) => failure.to_string(),
        Outcome::Finished(sample) => {
            let rc = sample_of(rows, Variant::RC);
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
