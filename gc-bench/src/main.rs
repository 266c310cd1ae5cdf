//! Runs the same workloads on deferred-gc, `Rc` and other collectors, and compares them.
//!
//! [`plan`] turns the flags into groups of runs, [`compare`] has [`isolate`] make each run in a
//! process of its own, and [`report`] shows the results. A suite with other figures is a module
//! like [`limits`]: a subcommand that prints one result, and a loop that gathers them.

mod cli;
mod compare;
mod contenders;
mod heap;
mod isolate;
mod limits;
mod measure;
mod plan;
mod programs;
mod progress;
mod report;
mod single;
mod threads;
mod workloads;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;

use cli::{Cli, Command, Output};
use plan::Plan;
use progress::Progress;
use report::Report;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    match execute(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let kind = error.downcast_ref().map(io::Error::kind);
            if kind != Some(io::ErrorKind::BrokenPipe) {
                eprintln!("error: {error}");
            }
            ExitCode::FAILURE
        }
    }
}

fn execute(cli: Cli) -> Result {
    match cli.command {
        None => measure(Plan::new(&cli.selection)?, &cli.output),
        Some(Command::Limits { size, repeat, json }) => {
            measure(Plan::limits(size, repeat), &Output { json, charts: None })
        }
        Some(Command::Programs { selection, json }) => {
            measure(Plan::programs(&selection)?, &Output { json, charts: None })
        }
        Some(Command::Show { file, charts }) => {
            let (report, output) = (load(&file)?, Output { json: false, charts });
            create_chart_directory(&output)?;
            for group in &report.groups {
                writeln!(io::stdout(), "{}", report::table(group))?;
            }
            conclude(&report, &output)
        }
        Some(Command::Threads(options)) => threads::run_all(&options),
        Some(Command::ThreadsRun(run)) => isolate::reply(&threads::run_one(&run)?),
        Some(Command::Run(run)) => isolate::reply(&single::run(&run)?),
        Some(Command::Program { program, contender, size }) => {
            isolate::reply(&programs::run(program, contender, size)?)
        }
        Some(Command::Probe { probe, size }) => isolate::reply(&probe.measure(size)?),
    }
}

fn measure(plan: Plan, output: &Output) -> Result {
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build; add --release for figures that mean anything");
    }
    create_chart_directory(output)?;
    let mut progress = Progress::new(plan.runs());
    let mut report = Report { repeat: plan.repeat, ..Report::default() };
    for group in &plan.groups {
        let group = compare::run_group(group, plan.repeat, &mut progress)?;
        progress.clear();
        if !output.json {
            writeln!(io::stdout(), "{}", report::table(&group))?;
        }
        report.groups.push(group);
    }
    for program in &plan.programs {
        report.programs.push(program.run(plan.repeat, &mut progress)?);
    }
    if let Some(size) = plan.limits_size {
        report.limits = limits::run_all(size, plan.repeat, &mut progress)?;
    }
    progress.finish();
    conclude(&report, output)
}

/// Done first, so that a bad path does not waste a long run.
fn create_chart_directory(output: &Output) -> Result {
    let Some(directory) = &output.charts else { return Ok(()) };
    std::fs::create_dir_all(directory)
        .map_err(|error| format!("cannot create {}: {error}", directory.display()).into())
}

fn conclude(report: &Report, output: &Output) -> Result {
    let text = if output.json { report.to_json()? + "\n" } else { report::summary(report) };
    write!(io::stdout(), "{text}")?;
    if let Some(directory) = &output.charts {
        report::draw_charts(report, directory)?;
    }
    report.check()
}

fn load(file: &Path) -> Result<Report> {
    let name = file.display();
    let text = std::fs::read(file).map_err(|error| format!("cannot read {name}: {error}"))?;
    serde_json::from_slice(&text)
        .map_err(|error| format!("{name} is not the output of `gc-bench --json`: {error}").into())
}
