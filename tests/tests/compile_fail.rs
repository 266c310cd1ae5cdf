//! Misuse that must not compile, and the errors it gets.
//!
//! After changing a message, run with `TRYBUILD=overwrite` and review the difference.

#[test]
#[cfg_attr(miri, ignore = "runs the compiler")]
fn misuse_is_refused_with_a_clear_error() {
    trybuild::TestCases::new().compile_fail("tests/compile_fail/*.rs");
}
