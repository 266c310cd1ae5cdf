//! The back half of the Scheme: its values, and the machine that runs a compiled program.

mod machine;
mod primitives;
mod printer;
mod symbols;
mod value;

pub use machine::run_scheme;

use super::pointer;

/// The machine adds the line.
type Result<T = ()> = std::result::Result<T, String>;
