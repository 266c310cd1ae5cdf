//! One program on one contender, in this process.

use std::io::Write;

use gc_programs::groebner::{self, CYCLIC_6, CYCLIC_6_BASIS, Polynomial, Term};
use gc_programs::scheme::{self, Program};

use super::ProgramName;
use crate::contenders::{self, Variant};
use crate::isolate::{Failure, Outcome};
use crate::measure::{CollectorStats, Meter, Sample, allocator};
use crate::{Result, single};

type Scheme = fn(&Program, &mut dyn Write) -> std::result::Result<(), scheme::Error>;
type Groebner = fn(&[Vec<Term>]) -> Vec<Vec<Term>>;

/// The programs, as compiled for one pointer.
pub struct Programs {
    groebner: Groebner,
    scheme: Option<Scheme>,
}

impl Programs {
    pub const fn of<P: Polynomial>(scheme: Option<Scheme>) -> Self {
        Self { groebner: groebner::reduced_basis::<P>, scheme }
    }

    pub fn has_scheme(&self) -> bool {
        self.scheme.is_some()
    }
}

/// Call once, from `main`.
pub fn run(program: ProgramName, variant: Variant, size: f64) -> Result<Outcome<Sample>> {
    let (benchmark, rounds) = program.work();
    let rounds = ((rounds as f64 * size).round() as usize).max(1);
    match (benchmark, contenders::programs_of(variant.contender)) {
        (None, Some(Programs { groebner, .. })) => {
            let (ideal, basis) = (groebner::parse(CYCLIC_6)?, groebner::parse(CYCLIC_6_BASIS)?);
            measure(variant, || Ok((0..rounds).all(|_| groebner(&ideal) == basis)))
        }
        (Some(benchmark), Some(Programs { scheme: Some(scheme), .. })) => {
            let code = Program::compile(&benchmark.source(rounds))?;
            measure(variant, || {
                let mut output = Vec::new();
                scheme(&code, &mut output)?;
                Ok(output == benchmark.output(rounds).as_bytes())
            })
        }
        _ => Err(format!("{variant} does not run {program}").into()),
    }
}

/// `work` tells whether it got the known answer.
fn measure(variant: Variant, work: impl FnOnce() -> Result<bool>) -> Result<Outcome<Sample>> {
    single::prepare(variant)?;
    let mut meter = Meter::new(false);
    let before = allocator::outstanding();
    meter.start();
    if !work()? {
        return Ok(Outcome::Failed(Failure::WrongChecksum));
    }
    let max_pause = variant.contender.is_ours().then(|| {
        let max_pause = deferred_gc::stats().max_pause;
        // `Rc` has by now freed all that it ever will.
        deferred_gc::drain();
        max_pause
    });
    let leaked_allocations =
        allocator::outstanding().zip(before).map(|(after, before)| after.saturating_sub(before));
    let sample = meter.stop(0);
    let collector = max_pause.map(CollectorStats::read);
    Ok(Outcome::Finished(Sample { collector, leaked_allocations, ..sample }))
}
