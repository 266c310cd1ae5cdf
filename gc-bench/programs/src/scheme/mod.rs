//! The front half of the Scheme: source text to a [`Program`] for a stack machine.
//! [`run_scheme`](crate::aliased::run_scheme) is the other half.

mod benchmarks;
mod compiler;
mod error;
mod forms;
mod program;
mod reader;

pub use benchmarks::Benchmark;
pub use error::Error;
pub use program::{Op, Procedure, Program};
pub use reader::{Datum, Syntax};
