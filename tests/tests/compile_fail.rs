//! Misuse that must not compile, and the errors it gets.
//!
//! After changing a message, run with `TRYBUILD=overwrite` and review the difference. A list of
//! the types that implement `Trace` shows only the first eight by name, `&T` up to tuples, so
//! neither a feature nor an implementation for a named type changes it.

#![cfg(not(deferred_gc_cross))]

#[test]
#[cfg_attr(miri, ignore = "runs the compiler")]
fn misuse_is_refused_with_a_clear_error() {
    // The sanitizer's run unlocks nightly options. Cargo would cache that, and break later runs.
    if deferred_gc::__private::SANITIZES_ADDRESSES {
        return eprintln!("skipped under AddressSanitizer");
    }
    trybuild::TestCases::new().compile_fail("tests/compile_fail/*.rs");
}
