//! The memory managers under test, one file each.

#[macro_use]
mod nodes;
#[macro_use]
mod programs;

mod arena;
mod boa;
mod boehm;
mod deferred;
mod dumpster;
mod rc;
mod rust_cc;
mod rust_gc;
mod variant;

pub use variant::{Contender, Variant, parse_interval};

use crate::heap::{Heap, Roots};
use crate::measure::{Meter, Sample, allocator};
use crate::programs::Programs;
use crate::workloads::{Driver, Workload, WorkloadName, run_walk};

/// Drives a contender that collects by itself.
struct Automatic<H>(H);

impl<H: Heap> Driver for Automatic<H> {
    fn drive<W: Workload>(self, mut workload: W, mut meter: Meter) -> Sample {
        let mut roots = Roots::default();
        let before = allocator::outstanding();
        let checksum = run_steps(self.0, &mut workload, &mut roots, &mut meter);
        let mut sample = meter.stop(checksum);
        match before {
            Some(before) => {
                drop(roots);
                sample.leaked_allocations =
                    allocator::outstanding().map(|after| after.saturating_sub(before));
            }
            None => std::mem::forget(roots),
        }
        sample
    }
}

fn run_steps<H: Heap>(
    heap: H,
    workload: &mut impl Workload,
    roots: &mut Roots<H>,
    meter: &mut Meter,
) -> u64 {
    meter.start();
    let checksum = loop {
        if let Some(checksum) = workload.step(heap, roots, meter) {
            break checksum;
        }
        meter.lap();
    };
    meter.lap();
    checksum
}

/// The whole programs, if they can be written for the contender by aliasing its pointer.
pub fn programs_of(contender: Contender) -> Option<Programs> {
    use gc_programs::{aliased, groebner};
    Some(match contender {
        Contender::Deferred => Programs::of::<aliased::LinkedPolynomial>(Some(aliased::run_scheme)),
        Contender::Box => Programs::of::<groebner::BoxedPolynomial>(None),
        Contender::Rc => rc::PROGRAMS,
        Contender::RustCc => rust_cc::PROGRAMS,
        Contender::Boa => boa::PROGRAMS,
        Contender::Gc => rust_gc::PROGRAMS,
        Contender::Dumpster => dumpster::PROGRAMS,
        _ => return None,
    })
}

/// Runs a workload that is written for the contender, in this process. `None` means
/// that the contender is not installed.
///
/// # Safety
/// Call at most once, on the main thread.
pub unsafe fn run(
    contender: Contender,
    workload: WorkloadName,
    size: f64,
    meter: Meter,
) -> Option<Sample> {
    use deferred::{CountedCursor, Deferred, Idiomatic, PeekingCursor, Ported};
    Some(match contender {
        Contender::Deferred => workload.run(Deferred(Idiomatic), size, meter),
        Contender::DeferredRefCell => workload.run(Deferred(Ported), size, meter),
        Contender::DeferredPeek => run_walk(Deferred(PeekingCursor), size, meter),
        Contender::DeferredCounted => run_walk(Deferred(CountedCursor), size, meter),
        Contender::DeferredRc | Contender::Box | Contender::Limit => {
            unreachable!("it runs none of these workloads")
        }
        Contender::Rc => workload.run(Automatic(rc::StdRc), size, meter),
        Contender::Gc => workload.run(Automatic(rust_gc::RustGc), size, meter),
        Contender::Dumpster => workload.run(Automatic(dumpster::Dumpster), size, meter),
        Contender::GcArena => workload.run(arena::GcArena, size, meter),
        Contender::RustCc => workload.run(Automatic(rust_cc::RustCc), size, meter),
        Contender::Boa => workload.run(Automatic(boa::Boa), size, meter),
        // SAFETY: this is the main thread's only call, and workloads keep pointers only in locals,
        // in `Roots` (a local of the driver) and in `Heap::Array`s.
        Contender::Boehm => workload.run(Automatic(unsafe { boehm::Boehm::load() }?), size, meter),
    })
}
