//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::contenders::{Variant, parse_interval};
use crate::limits::Probe;
use crate::programs::{self, ProgramName};
use crate::threads::Job;
use crate::workloads::WorkloadName;

const CONTENDERS: &str = "\
Contenders:
  deferred-gc          GcLink links, and a StackGc for the walk
  deferred-gc-refcell  RefCell<Option<Gc<T>>> links, as ported from Rc
  deferred-gc-peek     the walk by GcLink::peek
  deferred-gc-counted  the walk by a counted Gc
  rc, boehm, gc-arena, rust-cc, boa_gc, gc, dumpster
NAME+mimalloc runs on mimalloc, and deferred-gc@N with an interval of N.
GC_BENCH_LIBGC names Boehm's library file, if it is not in a usual place.";

/// Runs the same workloads on deferred-gc, Rc and other collectors, each in its own process.
#[derive(Parser)]
#[command(args_conflicts_with_subcommands = true, after_help = CONTENDERS)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub selection: Selection,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Selection {
    /// The workloads to run [default: all]
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
    pub workloads: Vec<WorkloadName>,
    /// The contenders to run, named as below
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
    pub contenders: Vec<Variant>,
    /// Multiplies live data and work; give several to see how costs grow [default: 1]
    #[arg(short, long, value_delimiter = ',', value_name = "FACTOR,...", value_parser = parse_size)]
    pub size: Vec<f64>,
    /// Also runs deferred-gc at each of these intervals, at the first size
    #[arg(short, long, value_delimiter = ',', value_name = "N,...", value_parser = parse_interval)]
    pub interval: Vec<usize>,
    /// Runs everything N times and keeps the best of each figure [default: 1]
    #[arg(short, long, value_name = "N", value_parser = parse_repeat)]
    pub repeat: Option<usize>,
    /// Stops a run after this long, times its size if above 1; latency gets 4 times as long
    /// [default: 0.45]
    #[arg(short, long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub time_limit: Option<f64>,
    /// Adds every crate on mimalloc, an interval sweep, `programs` and `limits`, and changes the
    /// defaults to --size 1,10 --repeat 3 --time-limit 3
    #[arg(long)]
    pub full: bool,
}

#[derive(Args)]
pub struct Output {
    /// Prints JSON instead of tables
    #[arg(long)]
    pub json: bool,
    /// Writes SVG charts of throughput, pauses, latency and the interval trade-off
    #[arg(long, value_name = "DIR")]
    pub charts: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Measures deferred-gc's pauses on extreme shapes, and the memory it gives back
    Limits {
        /// Multiplies the size of each structure
        #[arg(short, long, default_value = "1", value_name = "FACTOR", value_parser = parse_size)]
        size: f64,
        /// Runs each N times and keeps the best
        #[arg(short, long, default_value = "1", value_name = "N", value_parser = parse_repeat)]
        repeat: usize,
        /// Prints JSON instead of tables
        #[arg(long)]
        json: bool,
    },
    /// Measures the thread-safe pointers against Arc, arc-swap, circ and dumpster
    Threads(Threads),
    /// Runs a Scheme and a Gröbner-basis computation on each contender that fits
    Programs {
        #[command(flatten)]
        selection: programs::Selection,
        /// Prints JSON instead of tables
        #[arg(long)]
        json: bool,
    },
    /// Prints the tables of a saved --json report
    Show {
        file: PathBuf,
        /// Writes its SVG charts too
        #[arg(long, value_name = "DIR")]
        charts: Option<PathBuf>,
    },
    /// Runs one workload on one contender in this process, for perf or callgrind
    Run(Run),
    /// Makes one of the measurements of `threads` in this process
    ThreadsRun(ThreadsRun),
    /// Runs one of `programs` on one contender in this process, for perf or callgrind
    Program {
        program: ProgramName,
        #[arg(default_value = "deferred-gc")]
        contender: Variant,
        /// Multiplies the number of times that it works its answer out
        #[arg(short, long, default_value = "1", value_name = "FACTOR", value_parser = parse_size)]
        size: f64,
    },
    /// Makes one of the measurements of `limits` in this process
    Probe {
        probe: Probe,
        /// Multiplies the size of the structure
        #[arg(short, long, default_value = "1", value_name = "FACTOR", value_parser = parse_size)]
        size: f64,
    },
}

#[derive(Args)]
#[command(after_help = CONTENDERS)]
pub struct Run {
    pub workload: WorkloadName,
    #[arg(default_value = "deferred-gc")]
    pub contender: Variant,
    /// Multiplies live data and work
    #[arg(short, long, default_value = "1", value_name = "FACTOR", value_parser = parse_size)]
    pub size: f64,
    /// Does not time pauses, which keeps the clock out of a profile
    #[arg(long)]
    pub no_laps: bool,
    /// Also prints deferred-gc's pointer operations, counted and uncounted, to stderr
    #[cfg(feature = "operations")]
    #[arg(long)]
    pub operations: bool,
}

#[derive(Args)]
pub struct Threads {
    /// The jobs to run [default: all]
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
    pub jobs: Vec<Job>,
    /// The numbers of threads
    #[arg(short, long, value_delimiter = ',', value_name = "N,...", default_value = "1,2,4", value_parser = parse_threads)]
    pub threads: Vec<u16>,
    /// Multiplies the work
    #[arg(short, long, default_value = "1", value_name = "FACTOR", value_parser = parse_size)]
    pub size: f64,
    /// Runs each N times and keeps the best
    #[arg(short, long, default_value = "1", value_name = "N", value_parser = parse_repeat)]
    pub repeat: usize,
    /// Runs every contender on mimalloc instead of the system's allocator
    #[arg(long)]
    pub mimalloc: bool,
    /// Prints JSON instead of tables
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct ThreadsRun {
    pub job: Job,
    pub contender: String,
    #[arg(value_parser = parse_threads)]
    pub threads: u16,
    /// Multiplies the work
    #[arg(short, long, default_value = "1", value_name = "FACTOR", value_parser = parse_size)]
    pub size: f64,
}

fn parse_threads(text: &str) -> Result<u16, &'static str> {
    let threads = text.parse().ok().filter(|threads| (1..=1024).contains(threads));
    threads.ok_or("the number of threads is a whole number from 1 to 1024")
}

pub fn parse_size(text: &str) -> Result<f64, &'static str> {
    parse_positive(text, 1e3).ok_or("a size is a number above 0 and at most 1000")
}

pub fn parse_seconds(text: &str) -> Result<f64, &'static str> {
    parse_positive(text, 86_400.0)
        .ok_or("a time limit is a number of seconds, above 0 and at most 86400")
}

fn parse_positive(text: &str, most: f64) -> Option<f64> {
    text.parse().ok().filter(|&number| number > 0.0 && number <= most)
}

pub fn parse_repeat(text: &str) -> Result<usize, &'static str> {
    let repeat = text.parse().ok().filter(|repeat| (1..=1000).contains(repeat));
    repeat.ok_or("the number of runs is a whole number from 1 to 1000")
}
