//! The parts of the programs that use the pointer. Whoever includes this module provides a sibling
//! called `pointer`, and the macros `managed!`, `cursor!` and `advance!`.

mod polynomial;
mod scheme;

pub use polynomial::LinkedPolynomial;
pub use scheme::run_scheme;

use super::pointer;
