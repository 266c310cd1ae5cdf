//! Runs the same workloads on deferred-gc, `Rc` and other collectors, and compares them.
//!
//! [`plan`] turns the flags into groups of runs, [`compare`] gives each group to [`best_of`], which
//! has [`isolate`] make each run in a process of its own, and [`report`] shows the results. A suite
//! with other figures is a module like [`limits`]: a subcommand that prints one result, and a call
//! of `best_of` that gathers them.

mod best_of;
mod cli;
mod compare;
mod compile;
mod contenders;
mod everyday;
mod flags;
mod heap;
mod isolate;
mod layout;
mod limits;
mod measure;
mod plan;
mod programs;
mod progress;
mod report;
mod single;
mod task;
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
    let output = |json| Output { json, charts: None };
    match cli.command {
        None => measure(Plan::new(&cli.selection)?, &cli.output),
        Some(Command::Everyday { workloads, suite }) => {
            measure(Plan::everyday(&workloads, &suite)?, &output(suite.series.json))
        }
        Some(Command::Programs { programs, suite }) => {
            measure(Plan::programs(&programs, &suite)?, &output(suite.series.json))
        }
        Some(Command::Limits(series)) => measure(Plan::limits(&series), &output(series.json)),
        Some(Command::Show { file, charts }) => {
            let (report, output) = (load(&file)?, Output { json: false, charts });
            create_chart_directory(&output)?;
            write!(io::stdout(), "{}", report::everyday_tables(&report.everyday))?;
            for group in &report.groups {
                writeln!(io::stdout(), "{}", report::table(group))?;
            }
            conclude(&report, &output)
        }
        Some(Command::Compile(options)) => compile::run_all(&options),
        Some(Command::Threads(options)) => threads::run_all(&options),
        Some(Command::ThreadsRun(run)) => isolate::reply(&threads::run_one(&run)?),
        Some(Command::Run(run)) => {
            let outcome = single::run(run.task, run.contender, run.scale.size, !run.no_laps)?;
            #[cfg(feature = "operations")]
            if run.operations {
                single::print_operations(run.task, run.contender);
            }
            isolate::reply(&outcome)
        }
        Some(Command::Probe { probe, rc, scale }) => {
            isolate::reply(&probe.measure(scale.size, rc)?)
        }
    }
}

fn measure(plan: Plan, output: &Output) -> Result {
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build; add --release for figures that mean anything");
    }
    create_chart_directory(output)?;
    let mut progress = Progress::new(plan.runs());
    let mut report = Report { repeat: plan.repeat, ..Report::default() };
    for group in &plan.everyday {
        report.everyday.push(compare::run_group(group, plan.repeat, &mut progress)?);
    }
    progress.clear();
    if !output.json {
        write!(io::stdout(), "{}", report::everyday_tables(&report.everyday))?;
    }
    for group in &plan.groups {
        let group = compare::run_group(group, plan.repeat, &mut progress)?;
        progress.clear();
        if !output.json {
            writeln!(io::stdout(), "{}", report::table(&group))?;
        }
        report.groups.push(group);
    }
    for program in &plan.programs {
        report.programs.push(compare::run_group(program, plan.repeat, &mut progress)?);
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
