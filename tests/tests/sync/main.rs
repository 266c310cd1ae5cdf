//! The thread-safe pointers. All threads share one heap, so a test that counts runs in a process
//! of its own.
#![cfg(feature = "sync")]

mod cascades;
mod destructors;
mod diagnostics;
mod fixtures;
mod frequent_readers;
mod like_arc;
mod memory;
mod pointers;
mod races;
mod reclamation;
mod scale;
mod sole_owners;
mod stress;
mod tokio;

#[test]
#[cfg(not(deferred_gc_cross))]
#[cfg_attr(miri, ignore = "runs the compiler")]
fn misuse_is_refused_by_the_compiler() {
    // See `compile_fail.rs`.
    if deferred_gc::__private::SANITIZES_ADDRESSES {
        return eprintln!("skipped under AddressSanitizer");
    }
    trybuild::TestCases::new().compile_fail("tests/compile_fail_sync/*.rs");
}
