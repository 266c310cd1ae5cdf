//! The whole programs in the columns of Detlefs's "Garbage Collection and Run-time Typing as a C++
//! Library" (1992).

use super::{Group, Row};
use crate::contenders::{Contender, Variant};
use crate::layout::{count, ratio, time, titled_table};

pub fn detlefs_columns(groups: &[Group]) -> String {
    let rows =
        groups.iter().flat_map(|group| group.rows.iter().filter_map(|row| cells(group, row)));
    let headings = [
        "program",
        "",
        "no GC",
        "with GC",
        "ratio",
        "allocations",
        "pointer ops",
        "on stack",
        "counted",
        "collections",
        "total pause",
        "mean",
        "max",
    ];
    let table = titled_table("deferred-gc in Detlefs's columns", &headings, rows.collect());
    if table.is_empty() {
        table
    } else if table.contains("pointer ops") {
        table + "  Counting pointer operations slowed deferred-gc down: ignore these times.\n"
    } else {
        table + "  Build with `--features operations` to count pointer operations.\n"
    }
}

/// The hand-freed baseline is on the same allocator.
fn cells(group: &Group, row: &Row) -> Option<Vec<String>> {
    let sample = row.sample()?;
    let stats = sample.collector?;
    let by_hand = Variant { contender: Contender::Box, interval: None, ..row.contender };
    let by_hand = group.sample(by_hand).map(|sample| sample.seconds);
    let operations = stats.pointer_operations;
    let cells = [
        Some(group.title()),
        (row.contender != Variant::OURS).then(|| row.contender.to_string()),
        by_hand.map(time),
        Some(time(sample.seconds)),
        by_hand.map(|by_hand| ratio(sample.seconds / by_hand)),
        Some(count(stats.allocations)),
        operations.map(|made| count(made.uncounted + made.counted)),
        operations.map(|made| count(made.uncounted)),
        operations.map(|made| count(made.counted)),
        Some(count(stats.drains)),
        Some(time(stats.total_pause_seconds)),
        Some(time(stats.total_pause_seconds / stats.drains.max(1) as f64)),
        Some(time(stats.max_pause_seconds)),
    ];
    Some(cells.map(Option::unwrap_or_default).into())
}
