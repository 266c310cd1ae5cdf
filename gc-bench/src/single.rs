//! One task on one contender, in this process.

use gc_everyday::workload::Size;

use crate::contenders::Variant;
use crate::isolate::{Failure, Outcome};
use crate::measure::allocator::{self, Allocator, VARIABLE};
use crate::measure::{CollectorStats, Meter, Sample};
use crate::task::Task;
use crate::{Result, contenders};

/// Call once, from `main`. Only a [`Task::Workload`] has laps.
pub fn run(task: Task, variant: Variant, size: f64, laps: bool) -> Result<Outcome<Sample>> {
    let contender = variant.contender;
    if !task.runs_on(contender) {
        return Err(format!("{variant} does not run {task}").into());
    }
    prepare(variant)?;
    match task {
        Task::Workload(workload) => {
            // SAFETY: `main` is the only caller, and the process ends with the reply.
            let sample = unsafe { contenders::run(contender, workload, size, Meter::new(laps)) };
            Ok(sample.map_or(Outcome::Failed(Failure::LibgcMissing), Outcome::Finished))
        }
        Task::Everyday(workload) => {
            let workload = workload.compiled_for(contender).expect("the contender runs it");
            let job = (workload.prepare)(Size(size));
            let outcome = time_whole(variant, || Ok(Some(job())));
            // Freeing what was prepared would only add to a profile.
            std::mem::forget(job);
            outcome
        }
        Task::Program(program) => {
            let programs = contenders::programs_of(contender).expect("the contender runs it");
            let is_right = programs.prepare(program, size)?;
            time_whole(variant, || Ok(is_right()?.then_some(0)))
        }
    }
}

/// `work` gives a checksum, or nothing if it knows its answer to be wrong.
fn time_whole(variant: Variant, work: impl Fn() -> Result<Option<u64>>) -> Result<Outcome<Sample>> {
    let mut meter = Meter::new(false);
    let before = allocator::outstanding();
    meter.start();
    let Some(checksum) = work()? else { return Ok(Outcome::Failed(Failure::WrongChecksum)) };
    let max_pause = variant.contender.is_ours().then(|| {
        let max_pause = deferred_gc::stats().max_pause;
        // `Rc` has by now freed all that it ever will.
        deferred_gc::drain();
        max_pause
    });
    let leaked_allocations =
        allocator::outstanding().zip(before).map(|(after, before)| after.saturating_sub(before));
    let sample = meter.stop(checksum);
    let collector = max_pause.map(CollectorStats::read);
    Ok(Outcome::Finished(Sample { collector, leaked_allocations, ..sample }))
}

#[cfg(feature = "operations")]
pub fn print_operations(task: Task, variant: Variant) {
    let (stats, made) = (deferred_gc::stats(), deferred_gc::diagnostics::pointer_operations());
    eprintln!(
        "{task} on {variant}: {} allocations, {} counted and {} uncounted pointer operations, {} drains",
        stats.allocations, made.counted, made.uncounted, stats.drains
    );
}

/// Checks the variant's allocator, and applies its settings.
fn prepare(variant: Variant) -> Result {
    if variant.mimalloc != (Allocator::current() == Allocator::Mimalloc) {
        let name = variant.allocator().name();
        let why = "the allocator is chosen before the arguments are read";
        return Err(format!("set {VARIABLE}={name} to run {variant}: {why}").into());
    }
    if let Some(interval) = variant.interval {
        deferred_gc::configure(deferred_gc::config().interval(interval))?;
    }
    Ok(())
}
