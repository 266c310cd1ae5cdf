//! The whole programs of gc-programs, and their known answers.

use std::io::Write;

use clap::ValueEnum;
use gc_everyday::workload::Size;
use gc_programs::groebner::{self, CYCLIC_6, CYCLIC_6_BASIS, Polynomial, Term};
use gc_programs::scheme::{self, Benchmark, Program};
use serde::{Deserialize, Serialize};

use crate::Result;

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
}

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

    pub fn has(&self, program: ProgramName) -> bool {
        program == ProgramName::Groebner || self.scheme.is_some()
    }

    /// Parses a program that it [`has`](Self::has). The rest of the work tells whether it got the
    /// known answer.
    pub fn prepare(self, program: ProgramName, size: f64) -> Result<Box<dyn Fn() -> Result<bool>>> {
        let (benchmark, rounds) = program.work();
        let rounds = Size(size).of(rounds);
        let Some((benchmark, scheme)) = benchmark.zip(self.scheme) else {
            let (ideal, basis) = (groebner::parse(CYCLIC_6)?, groebner::parse(CYCLIC_6_BASIS)?);
            return Ok(Box::new(move || Ok((0..rounds).all(|_| (self.groebner)(&ideal) == basis))));
        };
        let code = Program::compile(&benchmark.source(rounds))?;
        Ok(Box::new(move || {
            let mut output = Vec::new();
            scheme(&code, &mut output)?;
            Ok(output == benchmark.output(rounds).as_bytes())
        }))
    }
}
