//! SVG charts of a report's first size.

mod bars;
mod lines;
mod overview;

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::{Group, Report};
use crate::Result;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

const WIDTH: u32 = 960;
const TITLE_HEIGHT: u32 = 40;
const OURS: RGBColor = RGBColor(0, 114, 178);
const PEER: RGBColor = RGBColor(160, 166, 173);
const INK: RGBColor = RGBColor(36, 41, 47);

pub fn draw_charts(report: &Report, directory: &Path) -> Result {
    let Some(&size) = report.sizes().first() else {
        return Err("the report has no workloads to chart".into());
    };
    let groups: Vec<&Group> = report.groups_of_size(size).collect();
    overview::overview(report, &directory.join("overview.svg"))?;
    bars::throughput(&groups, &directory.join("throughput.svg"))?;
    bars::pauses(&groups, &directory.join("pauses.svg"))?;
    lines::latency(&groups, &directory.join("latency.svg"))?;
    lines::interval(&groups, &directory.join("interval.svg"))
}

/// Writes a chart on white, which stays readable on a dark page.
fn write(path: &Path, title: &str, height: u32, draw: impl FnOnce(&Area) -> Result) -> Result {
    let mut svg = String::new();
    {
        let page =
            SVGBackend::with_string(&mut svg, (WIDTH, TITLE_HEIGHT + height)).into_drawing_area();
        page.fill(&WHITE)?;
        page.draw_text(title, &text(22), (12, 12))?;
        draw(&page.margin(TITLE_HEIGHT, 0, 0, 0))?;
        page.present()?;
    }
    std::fs::write(path, svg)
        .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    eprintln!("wrote {}", path.display());
    Ok(())
}

fn text(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}
