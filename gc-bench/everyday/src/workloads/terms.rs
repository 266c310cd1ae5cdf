//! Symbolic differentiation. A derivative shares parts of its term, and few leaves own a string.

use deferred_gc::Trace;
use fastrand::Rng;

use super::Ptr;
use crate::workload::{Checksum, Size, phrase, seeded_random, weigh};

#[derive(Trace)]
enum Term {
    Number(u64),
    Variable,
    Constant(String),
    Sum(Ptr<Term>, Ptr<Term>),
    Product(Ptr<Term>, Ptr<Term>),
}

fn generate(depth: u32, random: &mut Rng) -> Ptr<Term> {
    Ptr::new(match depth {
        0 if random.u32(..50) == 0 => Term::Constant(phrase(random).into()),
        0 if random.bool() => Term::Number(random.u64(..100)),
        0 => Term::Variable,
        1 | 3 => Term::Product(generate(depth - 1, random), generate(depth - 1, random)),
        _ => Term::Sum(generate(depth - 1, random), generate(depth - 1, random)),
    })
}

impl Term {
    fn derivative(&self) -> Ptr<Self> {
        Ptr::new(match self {
            Self::Number(_) | Self::Constant(_) => Self::Number(0),
            Self::Variable => Self::Number(1),
            Self::Sum(a, b) => Self::Sum(a.derivative(), b.derivative()),
            Self::Product(a, b) => Self::Sum(
                Ptr::new(Self::Product(a.derivative(), b.clone())),
                Ptr::new(Self::Product(a.clone(), b.derivative())),
            ),
        })
    }

    fn at(&self, x: u64) -> u64 {
        match self {
            Self::Number(number) => *number,
            Self::Variable => x,
            Self::Constant(name) => weigh(name),
            Self::Sum(a, b) => a.at(x).wrapping_add(b.at(x)),
            Self::Product(a, b) => a.at(x).wrapping_mul(b.at(x)),
        }
    }
}

pub fn run(size: Size) -> u64 {
    let (mut random, mut checksum) = (seeded_random(), Checksum::default());
    for x in 0..size.of(3000) {
        let term = generate(6, &mut random);
        checksum.add(term.derivative().derivative().at(x as u64));
    }
    checksum.0
}
