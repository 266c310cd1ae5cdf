//! Line charts: request latency by percentile, and what the interval trades.

use std::path::Path;

use plotters::prelude::*;

use super::{Area, OURS, WIDTH, text, write};
use crate::Result;
use crate::contenders::Variant;
use crate::flags::distinct;
use crate::layout::{count, ratio, time};
use crate::measure::{Percentiles, Sample};
use crate::report::Group;

const HEIGHT: u32 = 360;
const LEGEND_WIDTH: u32 = 190;
const COLORS: [RGBColor; 10] = [
    OURS,
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 86, 75),
    RGBColor(117, 80, 190),
    RGBColor(150, 150, 150),
];

/// Evenly spaced, named steps along x, and a logarithmic y.
struct Panel<'a> {
    caption: &'a str,
    steps: &'a [String],
    /// For each line, its value at each step.
    lines: Vec<Vec<Option<f64>>>,
    label: fn(f64) -> String,
}

/// One line for each collector: the first of its variants to finish.
pub fn latency(groups: &[&Group], path: &Path) -> Result {
    let mut samples: Vec<_> = groups
        .iter()
        .flat_map(|group| group.samples())
        .filter(|(variant, _)| variant.interval.is_none())
        .filter_map(|(variant, sample)| Some((variant, sample.leaks(), sample.requests?)))
        .collect();
    samples.dedup_by_key(|(variant, ..)| variant.contender);
    if samples.is_empty() {
        eprintln!("no latency chart: that needs the latency workload");
        return Ok(());
    }
    let name = |&(variant, leaks, _): &(Variant, bool, _)| {
        format!("{variant}{}", if leaks { " (leaks)" } else { "" })
    };
    let panel = Panel {
        caption: "time for a request",
        steps: &Percentiles::NAMES.map(String::from),
        lines: samples.iter().map(|(.., requests)| requests.values().map(Some).into()).collect(),
        label: time,
    };
    let names: Vec<_> = samples.iter().map(name).collect();
    draw(path, "Latency beside a large live heap (lower is better)", &names, &[panel])
}

pub fn interval(groups: &[&Group], path: &Path) -> Result {
    let rows = groups.iter().flat_map(|group| &group.rows);
    let mut intervals = distinct(rows.filter_map(|row| row.contender.interval));
    intervals.sort_unstable();
    if intervals.len() < 2 {
        eprintln!("no interval chart: that needs --full, or --interval with two values or more");
        return Ok(());
    }
    let lines = |figure: fn(&Sample) -> Option<f64>| -> Vec<Vec<_>> {
        let at = |group: &Group, interval| {
            group.sample(Variant { interval: Some(interval), ..Variant::OURS }).and_then(figure)
        };
        groups.iter().map(|group| intervals.iter().map(|&i| at(group, i)).collect()).collect()
    };
    let steps = &intervals.iter().map(|&interval| count(interval as u64)).collect::<Vec<_>>();
    let times = over_least(lines(|sample| Some(sample.seconds)));
    let peaks = over_least(lines(|sample| Some(sample.peak_bytes? as f64)));
    let pauses = lines(|sample| sample.longest_pause_seconds);
    let panels = [
        Panel { caption: "time, over the least", steps, lines: times, label: ratio },
        Panel { caption: "peak memory, over the least", steps, lines: peaks, label: ratio },
        Panel { caption: "longest pause", steps, lines: pauses, label: time },
    ];
    let names: Vec<_> = groups.iter().map(|group| group.task.to_string()).collect();
    draw(path, "What the interval (allocations between drains) trades", &names, &panels)
}

fn over_least(mut lines: Vec<Vec<Option<f64>>>) -> Vec<Vec<Option<f64>>> {
    for line in &mut lines {
        let least = line.iter().flatten().copied().fold(f64::INFINITY, f64::min);
        line.iter_mut().flatten().for_each(|value| *value /= least);
    }
    lines
}

fn draw(path: &Path, title: &str, names: &[String], panels: &[Panel]) -> Result {
    write(path, title, HEIGHT, |area| {
        let (plots, legend) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
        for (panel, area) in panels.iter().zip(plots.split_evenly((1, panels.len()))) {
            panel.draw(&area)?;
        }
        for ((name, color), y) in names.iter().zip(COLORS.iter().cycle()).zip((40..).step_by(20)) {
            legend.draw(&Rectangle::new([(10, y + 3), (28, y + 7)], color.filled()))?;
            legend.draw_text(name, &text(15), (34, y))?;
        }
        Ok(())
    })
}

impl Panel<'_> {
    fn draw(&self, area: &Area) -> Result {
        let values = || self.lines.iter().flatten().flatten().copied().filter(|&value| value > 0.0);
        let (Some(least), Some(most)) = (values().reduce(f64::min), values().reduce(f64::max))
        else {
            return Ok(());
        };
        // The axis is linear in the logarithm, so that a range under a decade still gets labels.
        let (low, high) = (least.log10() - 0.01, most.log10() + 0.02);
        let mut chart = ChartBuilder::on(area)
            .caption(self.caption, text(17))
            .margin(8)
            .margin_right(24)
            .x_label_area_size(28)
            .y_label_area_size(52)
            .build_cartesian_2d(0..self.steps.len() - 1, low..high)?;
        chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .label_style(text(13))
            .x_labels(self.steps.len())
            .y_labels(7)
            .x_label_formatter(&|&step| self.steps.get(step).cloned().unwrap_or_default())
            .y_label_formatter(&|&exponent| (self.label)(10_f64.powf(exponent)))
            .draw()?;
        for (line, color) in self.lines.iter().zip(COLORS.iter().cycle()) {
            let points = line.iter().enumerate().filter_map(|(x, y)| Some((x, (*y)?.log10())));
            chart.draw_series(
                LineSeries::new(points, color.filled().stroke_width(2)).point_size(2),
            )?;
        }
        Ok(())
    }
}
