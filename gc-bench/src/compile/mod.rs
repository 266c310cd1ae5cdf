//! What a program with many managed types costs to build, on deferred-gc, `Rc` and dumpster.

mod project;
mod source;

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use project::{Cost, Profile, Project};
use serde::Serialize;
use source::POINTERS;

use crate::Result;
use crate::flags::{given_or, name};
use crate::layout::{memory, ratio, time, titled_table};
use crate::progress::Progress;

#[derive(Args)]
pub struct Options {
    /// The numbers of managed types
    #[arg(short, long, value_delimiter = ',', value_name = "N,...", default_value = "20,200")]
    types: Vec<u16>,
    /// Cargo's profiles to build with [default: both]
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
    profiles: Vec<Profile>,
    /// Where to keep the sources and builds [default: `compile` beside this program]
    #[arg(short, long, value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Prints JSON instead of tables
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Row {
    types: u16,
    profile: Profile,
    contender: &'static str,
    #[serde(flatten)]
    cost: Cost,
}

pub fn run_all(options: &Options) -> Result {
    let beside = std::env::current_exe()?.with_file_name("compile");
    let project = Project::create(options.directory.clone().unwrap_or(beside))?;
    let profiles = given_or(&options.profiles, Profile::value_variants());
    let mut progress = Progress::new(profiles.len() * (1 + options.types.len() * POINTERS.len()));
    let mut rows = Vec::new();
    for profile in profiles {
        progress.begin_run(&name(&profile), "dependencies");
        project.build("dependencies", "fn main() {}", profile)?;
        for &types in &options.types {
            for pointer in &POINTERS {
                progress.begin_run(&format!("{}, {types} types", name(&profile)), pointer.name);
                let cost = project.build(pointer.name, &pointer.program(types), profile)?;
                rows.push(Row { types, profile, contender: pointer.name, cost });
            }
        }
        progress.clear();
    }
    progress.finish();
    let text =
        if options.json { serde_json::to_string_pretty(&rows)? + "\n" } else { table(&rows) };
    Ok(write!(io::stdout(), "{text}")?)
}

/// `rows` has the pointers in order, for each program in turn.
fn table(rows: &[Row]) -> String {
    let mut headings = vec!["profile", "types"];
    headings.extend(POINTERS.iter().flat_map(|pointer| [pointer.name, "binary"]));
    let versus: Vec<_> =
        POINTERS[1..].iter().map(|peer| format!("time vs {}", peer.name)).collect();
    headings.extend(versus.iter().map(String::as_str));
    let line = |rows: &[Row]| {
        let ours = &rows[0];
        let mut cells = vec![name(&ours.profile), ours.types.to_string()];
        for Row { cost, .. } in rows {
            cells.extend([time(cost.cpu_seconds), memory(cost.binary_bytes)]);
        }
        cells.extend(rows[1..].iter().map(|it| ratio(ours.cost.cpu_seconds / it.cost.cpu_seconds)));
        cells
    };
    let lines = rows.chunks(POINTERS.len()).map(line).collect();
    titled_table("CPU time to build a program, and its size", &headings, lines)
}
