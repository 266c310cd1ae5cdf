//! The thread-safe pointers against `Arc`, arc-swap, circ and dumpster, at several thread counts.

mod acyclic;
mod cycles;
mod garbage;
mod interpreter;
mod latency;
mod read;
mod walk;

use std::io::{self, Write};
use std::sync::Barrier;
use std::thread;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use deferred_gc::sync::BackgroundCollector;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::best_of::{Entrant, Figures, best_of};
use crate::flags::{Scale, Series, description, given_or, name, parse_threads};
use crate::isolate::{Failure, Outcome, Process};
use crate::layout::{ratio, time, titled_table};
use crate::measure::allocator::Allocator;
use crate::progress::Progress;

const OURS: &str = "deferred-gc";

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Job {
    /// a read of a shared value that changes now and then, with nothing kept between reads
    Read,
    /// the same, where a reader may keep a guard for 100 reads, or a cache
    ReadOften,
    /// a step along a shared list of 500 nodes
    WalkShort,
    /// a step along a shared list of 100,000 nodes
    WalkLong,
    /// a number is allocated, cloned and dropped
    Leaf,
    /// a node of an immutable tree is allocated, cloned and dropped
    Tree,
    /// the same with links in a Mutex, which could form a cycle but do not
    LockedTree,
    /// a node of a ring of 8 that dies young
    Rings,
    /// a node of a ring of 8 that replaces one of 2,000 in a table that the threads share
    SharedRings,
    /// a call in an interpreter whose closures and scopes form cycles
    Interpreter,
    /// the most processor time for 8 allocations beside a random graph of live nodes, 2 million at size 1
    Latency,
    /// the same where the nodes are in cycles of two, which are replaced at random
    LatencyCycles,
    /// the most for one allocation beside that graph, as 10 cycles of 1 MB or 8,000 of 4 or 64 kB are replaced in turn
    LatencyBuffers,
    /// the most for 8 with the nodes in one Vec, one HashMap, one dead ring, or one tree or Vec that has left an AtomicGc
    LatencyHuge,
    /// the peak heap over the live one, as 50,000 cycles that own 1 kB each are replaced in turn
    GarbageCycles,
    /// the same for 400,000 nodes in rings of 8 that AtomicGc links both ways
    GarbageRings,
    /// the same for a lock-free queue that holds 500,000 items
    GarbageQueue,
    /// the same for a table of 16 MB that is reloaded into an AtomicGc
    GarbageReload,
}

type Contender = (&'static str, fn(Load) -> Timing);

impl Job {
    /// Ours comes first.
    fn contenders(self) -> &'static [Contender] {
        match self {
            Self::Read => read::ONE_AT_A_TIME,
            Self::ReadOften => read::OFTEN,
            Self::WalkShort => walk::contenders::<500>(),
            Self::WalkLong => walk::contenders::<100_000>(),
            Self::Leaf => acyclic::LEAF,
            Self::Tree => acyclic::TREE,
            Self::LockedTree => acyclic::LOCKED_TREE,
            Self::Rings => cycles::contenders::<0>(),
            Self::SharedRings => cycles::contenders::<2000>(),
            Self::Interpreter => interpreter::CONTENDERS,
            Self::Latency => latency::GRAPH,
            Self::LatencyCycles => latency::CYCLES,
            Self::LatencyBuffers => latency::BUFFERS,
            Self::LatencyHuge => latency::HUGE,
            Self::GarbageCycles => garbage::CYCLES,
            Self::GarbageRings => garbage::RINGS,
            Self::GarbageQueue => garbage::QUEUE,
            Self::GarbageReload => garbage::RELOAD,
        }
    }

    fn time_limit(self) -> Duration {
        use Job::{Latency, LatencyBuffers, LatencyCycles, LatencyHuge};

        let is_latency = matches!(self, Latency | LatencyCycles | LatencyBuffers | LatencyHuge);
        Duration::from_secs(if is_latency { 600 } else { 20 })
    }

    /// For each thread, at size 1. For a latency or garbage, how much is live.
    fn operations(self) -> usize {
        match self {
            Self::Read | Self::Leaf => 4_000_000,
            Self::ReadOften | Self::WalkShort | Self::WalkLong => 20_000_000,
            Self::Tree | Self::LockedTree => 2_000_000,
            Self::Latency | Self::LatencyCycles | Self::LatencyBuffers | Self::LatencyHuge => {
                2_000_000
            }
            Self::Rings | Self::SharedRings | Self::Interpreter | Self::GarbageRings => 400_000,
            Self::GarbageCycles => 50_000,
            Self::GarbageQueue => 500_000,
            Self::GarbageReload => 16_000_000,
        }
    }
}

#[derive(Args)]
pub struct Options {
    /// The jobs to run [default: all]
    #[arg(short, long, value_delimiter = ',', value_name = "NAME,...")]
    jobs: Vec<Job>,
    /// The numbers of threads
    #[arg(short, long, value_delimiter = ',', value_name = "N,...", default_value = "1,2,4", value_parser = parse_threads)]
    threads: Vec<u16>,
    /// Runs every contender on mimalloc instead of the system's allocator
    #[arg(long)]
    mimalloc: bool,
    #[command(flatten)]
    series: Series,
}

#[derive(Args)]
pub struct OneRun {
    job: Job,
    contender: String,
    #[arg(value_parser = parse_threads)]
    threads: u16,
    #[command(flatten)]
    scale: Scale,
}

/// How much a run does.
#[derive(Clone, Copy)]
struct Load {
    threads: usize,
    operations: usize,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Timing {
    /// The time on the clock, over the operations of one thread. For a latency, the longest pause.
    seconds_per_operation: f64,
    /// For the jobs that measure garbage. Of several runs it is the worst, as it stands for a bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    peak_over_live: Option<f64>,
    checksum: u64,
}

impl Figures for Timing {
    fn checksum(&self) -> u64 {
        self.checksum
    }

    fn keep_best(&mut self, other: Self) {
        self.seconds_per_operation = self.seconds_per_operation.min(other.seconds_per_operation);
        self.peak_over_live = self.peak_over_live.zip(other.peak_over_live).map(|(a, b)| a.max(b));
    }
}

/// A new thread frees blocks that its parent allocated, and glibc hands them out again. They lie
/// beside those of the other threads, so a job that reused one would share its cache line.
fn take_cached_blocks() -> Vec<Vec<u64>> {
    let sizes = (1..=32).flat_map(|words| [words; 8]);
    std::hint::black_box(sizes.map(Vec::with_capacity).collect())
}

impl Load {
    /// Times all threads from a common start, and then `finish`. Each thread is given its number
    /// and how many rounds to do, and returns a checksum.
    fn time(
        self,
        operations_per_round: usize,
        work: impl Fn(usize, usize) -> u64 + Sync,
        finish: impl FnOnce(),
    ) -> Timing {
        let rounds = self.operations.div_ceil(operations_per_round);
        let (barrier, work) = (&Barrier::new(self.threads), &work);
        let results: Vec<_> = thread::scope(|scope| {
            let spawn = |number| {
                scope.spawn(move || {
                    let _inherited = take_cached_blocks();
                    barrier.wait();
                    (Instant::now(), work(number, rounds))
                })
            };
            let threads: Vec<_> = (0..self.threads).map(spawn).collect();
            threads.into_iter().map(|thread| thread.join().expect("no job panics")).collect()
        });
        finish();
        let start = results.iter().map(|&(start, _)| start).min().expect("there is a thread");
        Timing {
            seconds_per_operation: start.elapsed().as_secs_f64()
                / (rounds * operations_per_round) as f64,
            peak_over_live: None,
            checksum: results.iter().map(|&(_, checksum)| checksum).sum(),
        }
    }
}

fn with_background(job: fn(Load) -> Timing, load: Load) -> Timing {
    let _collector =
        BackgroundCollector::spawn(Duration::from_millis(10)).expect("a thread starts");
    job(load)
}

/// Needs a process of its own.
pub fn run_one(run: &OneRun) -> Result<Outcome<Timing>> {
    let OneRun { job, contender, threads, scale: Scale { size } } = run;
    let Some((_, measure)) = job.contenders().iter().find(|(name, _)| name == contender) else {
        let names: Vec<_> = job.contenders().iter().map(|&(name, _)| name).collect();
        let (job, names) = (name(job), names.join(", "));
        return Err(format!("{job} has no contender {contender}: try {names}").into());
    };
    let operations = ((job.operations() as f64 * size) as usize).max(1);
    Ok(Outcome::Finished(measure(Load { threads: usize::from(*threads), operations })))
}

#[derive(Serialize)]
struct Row {
    job: Job,
    contender: &'static str,
    threads: u16,
    outcome: Outcome<Timing>,
}

pub fn run_all(options: &Options) -> Result {
    let Series { repeat, json, .. } = options.series;
    let jobs = given_or(&options.jobs, Job::value_variants());
    let contenders: usize = jobs.iter().map(|job| job.contenders().len()).sum();
    let mut progress = Progress::new(contenders * options.threads.len() * repeat);
    let cores = thread::available_parallelism()?.get();
    let mut rows = Vec::new();
    for job in jobs {
        let first = rows.len();
        for &threads in &options.threads {
            rows.extend(compare(job, threads, options, &mut progress)?);
        }
        progress.clear();
        if !json {
            writeln!(io::stdout(), "{}", table(job, &options.threads, &rows[first..]))?;
        }
    }
    progress.finish();
    if json {
        let report = serde_json::json!({ "cores": cores, "repeat": repeat, "rows": rows });
        writeln!(io::stdout(), "{report:#}")?;
    } else if options.threads.iter().any(|&threads| usize::from(threads) > cores) {
        writeln!(
            io::stdout(),
            "This machine has {cores} cores: more threads than that take turns."
        )?;
    }
    let is_wrong = |row: &&Row| match &row.outcome {
        Outcome::Failed(failure) => row.contender == OURS || *failure == Failure::WrongChecksum,
        Outcome::Finished(_) => false,
    };
    let wrong = rows.iter().find(is_wrong);
    wrong
        .map_or(Ok(()), |row| Err(format!("{} failed on {}", row.contender, name(&row.job)).into()))
}

/// The best run of each contender.
fn compare(job: Job, threads: u16, options: &Options, progress: &mut Progress) -> Result<Vec<Row>> {
    let Series { scale: Scale { size }, repeat, .. } = options.series;
    let allocator = if options.mimalloc { Allocator::Mimalloc } else { Allocator::System };
    let entrant = |&(contender, _): &Contender| {
        let arguments =
            vec!["threads-run".into(), name(&job), contender.into(), threads.to_string()];
        let process = Process { arguments, size, allocator, time_limit: job.time_limit() };
        Entrant { name: contender.into(), is_ours: contender == OURS, process }
    };
    let entrants: Vec<_> = job.contenders().iter().map(entrant).collect();
    let outcomes = job.contenders().iter().zip(best_of(repeat, &name(&job), &entrants, progress)?);
    Ok(outcomes
        .map(|(&(contender, _), outcome)| Row { job, contender, threads, outcome })
        .collect())
}

/// `rows` has the contenders in order, for each count of threads in turn.
fn table(job: Job, counts: &[u16], rows: &[Row]) -> String {
    let mut headings = vec!["contender".to_owned()];
    let mut lines: Vec<_> =
        job.contenders().iter().map(|&(name, _)| vec![name.to_owned()]).collect();
    for (count, rows) in counts.iter().zip(rows.chunks(lines.len())) {
        headings.extend([format!("threads: {count}"), "vs ours".to_owned()]);
        let ours = rows[0].outcome.finished().map(|ours| ours.seconds_per_operation);
        for (line, row) in lines.iter_mut().zip(rows) {
            line.extend(match &row.outcome {
                Outcome::Finished(Timing { peak_over_live: Some(peak), .. }) => {
                    [ratio(*peak), String::new()]
                }
                Outcome::Finished(Timing { seconds_per_operation: seconds, .. }) => {
                    [time(*seconds), ours.map(|ours| ratio(seconds / ours)).unwrap_or_default()]
                }
                Outcome::Failed(failure) => [failure.to_string(), String::new()],
            });
        }
    }
    let headings: Vec<_> = headings.iter().map(String::as_str).collect();
    titled_table(&format!("{}: {}", name(&job), description(&job)), &headings, lines)
}
