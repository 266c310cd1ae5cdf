//! One workload on one contender, in this process.

use crate::cli::Run;
use crate::contenders::Variant;
use crate::isolate::{Failure, Outcome};
use crate::measure::allocator::{Allocator, VARIABLE};
use crate::measure::{Meter, Sample};
use crate::{Result, contenders};

/// Call once, from `main`.
pub fn run(run: &Run) -> Result<Outcome<Sample>> {
    let &Run { workload, contender: variant, size, no_laps, .. } = run;
    if !variant.contender.runs(workload) {
        return Err(format!("{variant} does not run {workload}").into());
    }
    prepare(variant)?;
    // SAFETY: `main` is the only caller, and the process ends with the reply.
    let sample =
        unsafe { contenders::run(variant.contender, workload, size, Meter::new(!no_laps)) };
    #[cfg(feature = "operations")]
    if run.operations {
        let (stats, made) = (deferred_gc::stats(), deferred_gc::diagnostics::pointer_operations());
        eprintln!(
            "{workload} on {variant}: {} allocations, {} counted and {} uncounted pointer operations, {} drains",
            stats.allocations, made.counted, made.uncounted, stats.drains
        );
    }
    Ok(sample.map_or(Outcome::Failed(Failure::LibgcMissing), Outcome::Finished))
}

/// Checks the variant's allocator, and applies its settings.
pub fn prepare(variant: Variant) -> Result {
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
