//! What follows the workloads' tables: our collector's own figures, and where it stands.

use super::programs::detlefs_columns;
use super::table::table;
use super::{Group, Leaks, Report};
use crate::contenders::Variant;
use crate::flags::{description, name};
use crate::isolate::Outcome;
use crate::layout::{count, memory, ratio, time, titled_table};
use crate::limits::{Cost, Finding};

pub fn summary(report: &Report) -> String {
    let mut sections: Vec<_> = report.programs.iter().map(table).collect();
    sections.push(detlefs_columns(&report.programs));
    sections.extend([
        collector_work(report),
        limit_pauses(report),
        limit_costs(report),
        memory_returned(report),
    ]);
    sections.extend(report.sizes().into_iter().map(|size| standing(report, size)));
    if !report.groups.is_empty() {
        sections.push(method(report.repeat));
    }
    sections.retain(|section| !section.is_empty());
    sections.join("\n")
}

fn method(repeat: usize) -> String {
    let runs = match repeat {
        1 => "Figures are from one run; --repeat filters out noise.".to_owned(),
        _ => format!("Each figure is the best of {repeat} runs."),
    };
    format!(
        "{runs} Peak memory is the whole process's.\n\
         The longest pause is the longest time between two looks at the clock, which every\n\
         workload takes after a few microseconds of its own work.\n"
    )
}

/// A workload's sizes and intervals are on adjacent rows, to show what each changes.
fn collector_work(report: &Report) -> String {
    let mut groups: Vec<_> = report.groups.iter().collect();
    groups.sort_by_key(|group| report.groups.iter().position(|g| g.task == group.task));
    let mut rows = Vec::new();
    for group in groups {
        for (variant, sample) in group.samples() {
            let Some(stats) = sample.collector else { continue };
            let pause_per = |events: u64| time(stats.total_pause_seconds / events.max(1) as f64);
            rows.push(vec![
                group.title(),
                if variant == Variant::OURS { String::new() } else { variant.to_string() },
                count(stats.allocations),
                count(stats.drains),
                count(stats.backups),
                time(stats.total_pause_seconds),
                pause_per(stats.drains),
                time(stats.max_pause_seconds),
                pause_per(stats.allocations),
            ]);
        }
    }
    let headings = [
        "workload",
        "",
        "allocations",
        "drains",
        "backups",
        "total pause",
        "mean",
        "max",
        "per allocation",
    ];
    titled_table("deferred-gc by its own statistics", &headings, rows)
}

fn standing(report: &Report, size: f64) -> String {
    let rows = report.groups_of_size(size).filter_map(standing_row).collect();
    let headings =
        ["workload", "time vs best peer", "", "time vs rc", "peak vs rc", "peak vs live data"];
    let mut text = titled_table(&format!("deferred-gc at size {size}"), &headings, rows);

    let mean = |leaks| report.standing(size, leaks).geometric_mean;
    if let Some(sound) = mean(Leaks::Disqualify) {
        text += &format!("  geometric mean of time vs best peer: {}", ratio(sound));
        if let Some(leaky) = mean(Leaks::Count).filter(|&leaky| leaky != sound) {
            text += &format!(" ({} if rc counts where it leaks)", ratio(leaky));
        }
        text.push('\n');
    }
    if let Some(mean) = report.standing(size, Leaks::Disqualify).refcell_geometric_mean {
        text += &format!("  with RefCell links: {}\n", ratio(mean));
    }
    text
}

fn standing_row(group: &Group) -> Option<Vec<String>> {
    let ours = match &group.row(Variant::OURS)?.outcome {
        Outcome::Finished(sample) => sample,
        Outcome::Failed(failure) => {
            return Some(vec![group.task.to_string(), String::new(), failure.to_string()]);
        }
    };
    let lead = group.lead(Variant::OURS, Leaks::Disqualify);
    let rc = group.sample(Variant::RC).filter(|rc| !rc.leaks());
    let peak_over = |bytes: Option<u64>| Some(ratio(ours.peak_bytes? as f64 / bytes? as f64));
    let live_bytes = ours.collector.and_then(|stats| stats.live_bytes).filter(|&bytes| bytes > 0);
    let cells = [
        Some(group.task.to_string()),
        lead.as_ref().map(|lead| ratio(lead.ratio)),
        Some(lead.map_or("no peer did it".to_owned(), |lead| lead.best_peer.to_string())),
        rc.map(|rc| ratio(ours.seconds / rc.seconds)),
        peak_over(rc.and_then(|rc| rc.peak_bytes)),
        peak_over(live_bytes),
    ];
    Some(cells.map(Option::unwrap_or_default).into())
}

fn limit_pauses(report: &Report) -> String {
    let rows = report.limits.iter().filter_map(|limit| {
        let Finding::Pause(pause) = limit.outcome.finished()? else { return None };
        Some(vec![
            name(&limit.probe),
            count(pause.nodes as u64),
            time(pause.longest_pause_seconds),
            count(pause.allocations as u64),
        ])
    });
    let headings = ["shape", "nodes", "longest pause", "allocations meanwhile"];
    titled_table("deferred-gc's pauses on extreme shapes", &headings, rows.collect())
}

fn limit_costs(report: &Report) -> String {
    let show = |cost| match cost {
        Cost::PeakBytes(bytes) => ("peak memory", memory(bytes)),
        Cost::OpenFiles(files) => ("most files open", count(files as u64)),
        Cost::PauseSeconds(seconds) => ("longest pause", time(seconds)),
    };
    let rows = report.limits.iter().filter_map(|limit| {
        let &Finding::Cost(ours) = limit.outcome.finished()? else { return None };
        let &Finding::Cost(rc) = limit.rc.as_ref()?.finished()? else { return None };
        let (figure, value) = show(ours);
        Some(vec![name(&limit.probe), figure.into(), value, show(rc).1, description(&limit.probe)])
    });
    titled_table("beside Rc", &["shape", "figure", "deferred-gc", "rc", ""], rows.collect())
}

fn memory_returned(report: &Report) -> String {
    let rows = report.limits.iter().filter_map(|limit| {
        let Finding::MemoryReturn(found) = limit.outcome.finished()? else { return None };
        Some(vec![
            name(&limit.probe),
            memory(found.structure_bytes),
            memory(found.resident_alive),
            memory(found.resident_after),
            format!("{:.1}%", 100.0 * found.fraction_returned()),
            time(found.collect_seconds),
        ])
    });
    let headings = ["shape", "structure", "resident", "afterwards", "given back", "collect()"];
    titled_table("memory given back after a structure dies", &headings, rows.collect())
}
