//! A panel of bars for each workload, with a bar for each contender.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Area, OURS, PEER, text, write};
use crate::Result;
use crate::isolate::Outcome;
use crate::layout::time;
use crate::measure::Sample;
use crate::report::{Group, Row};

const COLUMNS: usize = 2;
const ROW_HEIGHT: i32 = 17;
const HEADING_HEIGHT: i32 = 38;
const NAME_WIDTH: i32 = 160;
const BAR_WIDTH: f64 = 210.0;
/// Where a logarithmic bar starts.
const SHORTEST_PAUSE: f64 = 1e-6;

pub fn throughput(groups: &[&Group], path: &Path) -> Result {
    let measure = Measure { seconds: |sample| Some(sample.seconds), length: |seconds| seconds };
    measure.draw(groups, path, "Time for each workload (shorter is better)")
}

pub fn pauses(groups: &[&Group], path: &Path) -> Result {
    let measure = Measure {
        seconds: |sample| sample.longest_pause_seconds,
        length: |seconds| (seconds / SHORTEST_PAUSE).ln(),
    };
    measure.draw(groups, path, "Longest pause (logarithmic from 1 µs; shorter is better)")
}

struct Measure {
    seconds: fn(&Sample) -> Option<f64>,
    /// In any unit: a panel is scaled to its longest bar.
    length: fn(f64) -> f64,
}

impl Measure {
    fn draw(&self, groups: &[&Group], path: &Path, title: &str) -> Result {
        let most_rows = groups.iter().map(|group| rows(group).count()).max().unwrap_or(0);
        let panel_height = HEADING_HEIGHT as usize + most_rows * ROW_HEIGHT as usize;
        let panel_rows = groups.len().div_ceil(COLUMNS);
        write(path, title, (panel_rows * panel_height + 10) as u32, |area| {
            let panels = area.split_evenly((panel_rows, COLUMNS));
            groups.iter().zip(&panels).try_for_each(|(group, panel)| self.draw_panel(group, panel))
        })
    }

    fn draw_panel(&self, group: &Group, panel: &Area) -> Result {
        panel.draw_text(&group.title(), &text(18), (12, 12))?;
        let seconds = |row: &Row| row.sample().and_then(self.seconds);
        let longest = rows(group).filter_map(seconds).map(self.length).fold(0.0, f64::max);
        let anchored = |side| text(15).pos(Pos::new(side, VPos::Center));

        for (row, y) in rows(group).zip((HEADING_HEIGHT..).step_by(ROW_HEIGHT as usize)) {
            panel.draw_text(
                &row.contender.to_string(),
                &anchored(HPos::Right),
                (NAME_WIDTH - 6, y),
            )?;
            let mut end = NAME_WIDTH;
            let mut label = String::new();
            if let Some(seconds) = seconds(row) {
                end += ((self.length)(seconds) / longest * BAR_WIDTH).max(1.0) as i32;
                let color = if row.contender.contender.is_ours() { OURS } else { PEER };
                panel.draw(&Rectangle::new([(NAME_WIDTH, y - 6), (end, y + 6)], color.filled()))?;
                label = time(seconds);
            }
            match &row.outcome {
                Outcome::Finished(sample) if sample.leaks() => label += ", leaks",
                Outcome::Finished(_) => {}
                Outcome::Failed(failure) => label = failure.to_string(),
            }
            panel.draw_text(&label, &anchored(HPos::Left), (end + 5, y))?;
        }
        Ok(())
    }
}

/// The interval sweep has a chart of its own.
fn rows(group: &Group) -> impl Iterator<Item = &Row> {
    group.rows.iter().filter(|row| row.contender.interval.is_none())
}
