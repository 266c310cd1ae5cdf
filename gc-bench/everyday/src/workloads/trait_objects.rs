//! Formulas whose nodes are trait objects are built, evaluated, kept for a while and replaced.

use deferred_gc::Trace;
use fastrand::Rng;

use super::{Ptr, unsize};
use crate::workload::{Checksum, Size, seeded_random};

trait Formula: Trace {
    fn at(&self, x: u64) -> u64;
}

#[derive(Trace)]
struct Linear {
    slope: u64,
}

#[derive(Trace)]
struct Scaled(u64, Ptr<dyn Formula>);

#[derive(Trace)]
struct Sum(Ptr<dyn Formula>, Ptr<dyn Formula>);

impl Formula for Linear {
    fn at(&self, x: u64) -> u64 {
        self.slope.wrapping_mul(x)
    }
}

impl Formula for Scaled {
    fn at(&self, x: u64) -> u64 {
        self.0.wrapping_mul(self.1.at(x))
    }
}

impl Formula for Sum {
    fn at(&self, x: u64) -> u64 {
        self.0.at(x).wrapping_add(self.1.at(x))
    }
}

fn generate(depth: u32, random: &mut Rng) -> Ptr<dyn Formula> {
    if depth == 0 {
        unsize!(Ptr::new(Linear { slope: random.u64(..) }) => dyn Formula)
    } else if depth.is_multiple_of(4) {
        unsize!(Ptr::new(Scaled(random.u64(..) | 1, generate(depth - 1, random))) => dyn Formula)
    } else {
        let sum = Sum(generate(depth - 1, random), generate(depth - 1, random));
        unsize!(Ptr::new(sum) => dyn Formula)
    }
}

pub fn run(size: Size) -> u64 {
    let (mut random, mut checksum) = (seeded_random(), Checksum::default());
    let mut formulas = vec![generate(0, &mut random); 16];
    for x in 0..size.of(8000) {
        let formula = generate(random.u32(6..=12), &mut random);
        checksum.add(formula.at(x as u64));
        formulas[random.usize(..16)] = formula;
    }
    checksum.0
}
