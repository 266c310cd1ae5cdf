//! One small picture: us, `Rc` and the best other collector, on everyday work.

use std::path::Path;

use gc_everyday::workload::Family;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{OURS, PEER, text, write};
use crate::Result;
use crate::contenders::{Contender, Variant};
use crate::programs::ProgramName;
use crate::report::{Group, Report, geometric_mean};
use crate::task::Task;

const ROW_HEIGHT: i32 = 20;
const GAP: i32 = 14;
const BARS_START: i32 = 360;
const BAR_WIDTH: f64 = 520.0;

struct Bar {
    contender: Variant,
    over_rc: f64,
}

pub fn overview(report: &Report, path: &Path) -> Result {
    let objects = report.everyday.iter().filter(|group| group.task.is_in(Family::Core)).collect();
    let is_groebner = |group: &&Group| group.task == Task::Program(ProgramName::Groebner);
    let (groebner, scheme): (Vec<_>, _) = report.programs.iter().partition(is_groebner);
    let sets = [("Everyday objects", objects), ("A Scheme", scheme), ("A Gröbner basis", groebner)];
    let mut panels = Vec::from(sets.map(|(title, groups)| (title, bars(&groups))));
    panels.retain(|(_, bars)| bars.len() > 1);
    if panels.is_empty() {
        eprintln!("no overview chart: that needs the everyday workloads or the programs");
        return Ok(());
    }

    let all = || panels.iter().flat_map(|(_, bars)| bars);
    let longest = all().map(|bar| bar.over_rc).fold(0.0, f64::max);
    let height = all().count() as i32 * ROW_HEIGHT + panels.len() as i32 * GAP + GAP;
    write(path, "Time, as a share of Rc's (shorter is better)", height as u32, |area| {
        let anchored = |size, side| text(size).pos(Pos::new(side, VPos::Center));
        let mut y = GAP + ROW_HEIGHT / 2;
        for (title, bars) in &panels {
            area.draw_text(title, &anchored(20, HPos::Left), (12, y))?;
            for Bar { contender, over_rc } in bars {
                let end = BARS_START + (over_rc / longest * BAR_WIDTH) as i32;
                let color = if contender.contender.is_ours() { OURS } else { PEER };
                let name = contender.to_string();
                area.draw_text(&name, &anchored(18, HPos::Right), (BARS_START - 8, y))?;
                area.draw(&Rectangle::new([(BARS_START, y - 7), (end, y + 7)], color.filled()))?;
                area.draw_text(&format!("{over_rc:.2}"), &anchored(18, HPos::Left), (end + 6, y))?;
                y += ROW_HEIGHT;
            }
            y += GAP;
        }
        Ok(())
    })
}

/// Geometric means. The other collectors may be on either allocator.
fn bars(groups: &[&Group]) -> Vec<Bar> {
    let bar = |contender| {
        let ratio =
            |it: &&Group| Some(it.sample(contender)?.seconds / it.sample(Variant::RC)?.seconds);
        let over_rc = geometric_mean(&groups.iter().map(ratio).collect::<Option<Vec<_>>>()?)?;
        Some(Bar { contender, over_rc })
    };
    let collects =
        |it: &Contender| !matches!(it, Contender::Box | Contender::Rc | Contender::Limit);
    let others = Contender::ALL.into_iter().filter(|it| collects(it) && !it.is_ours());
    let others = others.flat_map(|it| [Variant::plain(it), Variant::on_mimalloc(it)]);
    let best = others.filter_map(bar).min_by(|a, b| a.over_rc.total_cmp(&b.over_rc));
    [bar(Variant::OURS), bar(Variant::RC), best].into_iter().flatten().collect()
}
