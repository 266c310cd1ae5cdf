//! The whole programs of gc-programs, on each contender that they can be written for.

mod run;

use std::fmt;
use std::time::Duration;

use clap::{Args, ValueEnum};
use gc_programs::scheme::Benchmark;
pub use run::{Programs, run};
use serde::{Deserialize, Serialize};

use crate::cli::{parse_repeat, parse_seconds, parse_size};
use crate::compare::Runs;
use crate::contenders::{self, Contender, Variant};
use crate::progress::Progress;
use crate::report::{Row, title};
use crate::{Result, plan};

const DEFAULT_SECONDS: f64 = 10.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ProgramName {
    /// the Gröbner basis of cyclic-6, on linked lists
    Groebner,
    /// Scheme, backtracking over lists
    Queens,
    /// Scheme, building trees that share structure
    Trees,
    /// Scheme, with a closure for every call
    Cpstak,
    /// Scheme, with closures that refer to themselves
    ManOrBoy,
    /// Scheme, on graphs that are full of cycles
    Grid,
}

#[derive(Args)]
pub struct Selection {
    /// The programs to run [default: all]
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
    pub programs: Vec<ProgramName>,
    /// Of box, rc, deferred-gc, rust-cc, boa_gc, gc and dumpster; NAME+mimalloc runs on mimalloc
    /// [default: all, on both allocators]
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
    pub contenders: Vec<Variant>,
    /// Multiplies the number of times that each program works its answer out
    #[arg(short, long, default_value = "1", value_name = "FACTOR", value_parser = parse_size)]
    pub size: f64,
    /// Runs each N times and keeps the best
    #[arg(short, long, default_value = "1", value_name = "N", value_parser = parse_repeat)]
    pub repeat: usize,
    /// Stops a run after this long, times its size if above 1 [default: 10]
    #[arg(short, long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub time_limit: Option<f64>,
}

/// The runs of one program.
pub struct PlannedProgram {
    program: ProgramName,
    size: f64,
    time_limit: Duration,
    pub variants: Vec<Variant>,
}

/// Their results.
#[derive(Debug, Serialize, Deserialize)]
pub struct ProgramGroup {
    pub program: ProgramName,
    pub size: f64,
    pub rows: Vec<Row>,
}

impl ProgramName {
    /// Its source, if it is in Scheme, and how many rounds it does at size 1.
    fn work(self) -> (Option<Benchmark>, usize) {
        match self {
            Self::Groebner => (None, 10),
            Self::Queens => (Some(Benchmark::QUEENS), 30),
            Self::Trees => (Some(Benchmark::TREES), 4),
            Self::Cpstak => (Some(Benchmark::CPSTAK), 20),
            Self::ManOrBoy => (Some(Benchmark::MAN_OR_BOY), 500),
            Self::Grid => (Some(Benchmark::GRID), 50),
        }
    }

    fn runs_on(self, contender: Contender) -> bool {
        contenders::programs_of(contender)
            .is_some_and(|programs| self == Self::Groebner || programs.has_scheme())
    }

    pub fn description(self) -> String {
        let value = self.to_possible_value().expect("no program is hidden");
        value.get_help().map(ToString::to_string).unwrap_or_default()
    }
}

impl fmt::Display for ProgramName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_possible_value().expect("no program is hidden").get_name())
    }
}

/// Empty lists mean all. Leaves out the pairings that do not exist.
pub fn plan(
    programs: &[ProgramName],
    contenders: &[Variant],
    size: f64,
    seconds: Option<f64>,
) -> Vec<PlannedProgram> {
    let time_limit = Duration::from_secs_f64(seconds.unwrap_or(DEFAULT_SECONDS) * size.max(1.0));
    let all = Contender::ALL.map(|c| [Variant::plain(c), Variant::on_mimalloc(c)]);
    let contenders = plan::given_or(contenders, all.as_flattened());
    let planned =
        plan::given_or(programs, ProgramName::value_variants()).into_iter().map(|program| {
            let variants = contenders.iter().copied().filter(|v| program.runs_on(v.contender));
            PlannedProgram { program, size, time_limit, variants: variants.collect() }
        });
    planned.filter(|planned| !planned.variants.is_empty()).collect()
}

impl PlannedProgram {
    pub fn run(&self, repeat: usize, progress: &mut Progress) -> Result<ProgramGroup> {
        let &Self { program, size, time_limit, ref variants } = self;
        let runs = Runs { subcommand: "program", name: program.to_string(), size, time_limit };
        let mut rows = runs.take_turns(variants, repeat, progress)?;
        runs.count_leaks_of_rc(&mut rows)?;
        Ok(ProgramGroup { program, size, rows })
    }
}

impl ProgramGroup {
    pub fn title(&self) -> String {
        title(self.program, self.size)
    }
}
