//! Two whole programs, a Scheme and a Gröbner-basis computation, to try a pointer on.
//!
//! [`scheme`] and [`groebner`] hold the parts that manage no shared memory. The rest is in
//! [`aliased`], which knows its pointer only by the names in `pointer`. Here those mean
//! deferred-gc; gc-bench compiles the same files again for `Rc` and for each other crate.

// Lets `aliased` name this crate in the same way from inside and from outside.
extern crate self as gc_programs;

#[macro_use]
mod pointer;

pub mod aliased;
pub mod groebner;
pub mod scheme;
