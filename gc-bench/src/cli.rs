//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::contenders::{Variant, parse_interval};
use crate::everyday::EverydayName;
use crate::flags::{Scale, Series, parse_repeat, parse_seconds, parse_size};
use crate::limits::Probe;
use crate::programs::ProgramName;
use crate::task::Task;
use crate::workloads::WorkloadName;
use crate::{compile, threads};

const CONTENDERS: &str = "\
Contenders:
  deferred-gc          GcLink links, and a StackGc for the walk
  deferred-gc-refcell  RefCell<Option<Gc<T>>> links, as ported from Rc
  deferred-gc-peek     the walk by GcLink::peek
  deferred-gc-counted  the walk by a counted Gc
  deferred-gc-rc       rc::Rc, for the everyday workloads
  limit                a bare counted pointer, for the everyday workloads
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
    /// The workloads to run [default: all, after those of `everyday`]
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
    /// Writes SVG charts: an overview, throughput, pauses, latency and the interval trade-off
    #[arg(long, value_name = "DIR")]
    pub charts: Option<PathBuf>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Runs the workloads with strings, collections, weak pointers and destructors
    ///
    /// The contenders are deferred-gc, rc and limit. Unless it is named, limit skips the documents
    /// with strong parents.
    Everyday {
        /// The workloads to run [default: all]
        #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
        workloads: Vec<EverydayName>,
        #[command(flatten)]
        suite: Suite,
    },
    /// Measures pauses and waiting garbage on extreme shapes, and the memory that goes back
    Limits(Series),
    /// Measures the thread-safe pointers against Arc, arc-swap, circ and dumpster
    Threads(threads::Options),
    /// Runs a Scheme and a Gröbner-basis computation on each contender that fits
    ///
    /// The contenders are box, rc, deferred-gc, rust-cc, boa_gc, gc and dumpster.
    Programs {
        /// The programs to run [default: all]
        #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
        programs: Vec<ProgramName>,
        #[command(flatten)]
        suite: Suite,
    },
    /// Builds a program with many managed types on deferred-gc, Rc and dumpster
    Compile(compile::Options),
    /// Prints the tables of a saved --json report
    Show {
        file: PathBuf,
        /// Writes its SVG charts too
        #[arg(long, value_name = "DIR")]
        charts: Option<PathBuf>,
    },
    /// Runs one workload or program on one contender in this process, for perf or callgrind
    #[command(visible_alias = "program")]
    Run(Run),
    /// Makes one of the measurements of `threads` in this process
    ThreadsRun(threads::OneRun),
    /// Makes one of the measurements of `limits` in this process
    Probe {
        probe: Probe,
        /// Runs it on Rc
        #[arg(long)]
        rc: bool,
        #[command(flatten)]
        scale: Scale,
    },
}

#[derive(Args)]
#[command(after_help = CONTENDERS)]
pub struct Run {
    pub task: Task,
    #[arg(default_value = "deferred-gc")]
    pub contender: Variant,
    #[command(flatten)]
    pub scale: Scale,
    /// Does not time pauses, which keeps the clock out of a profile
    #[arg(long)]
    pub no_laps: bool,
    /// Also prints deferred-gc's pointer operations, counted and uncounted, to stderr
    #[cfg(feature = "operations")]
    #[arg(long)]
    pub operations: bool,
}

#[derive(Args)]
pub struct Suite {
    /// NAME+mimalloc runs on mimalloc [default: all that fit, on both allocators]
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
    pub contenders: Vec<Variant>,
    /// Stops a run after this long, times its size if above 1; documents with strong parents get 4
    /// times as long [default: 10]
    #[arg(short, long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub time_limit: Option<f64>,
    #[command(flatten)]
    pub series: Series,
}
