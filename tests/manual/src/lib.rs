//! Runs the Rust snippets of the README and of `docs/` as doctests.
//!
//! A package of its own, so that editing a page rebuilds no other test.

#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/pages.rs"));
