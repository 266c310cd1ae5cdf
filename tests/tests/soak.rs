//! A long run. It is for release builds: `cargo test --release --test soak -- --ignored`.

#![cfg(target_os = "linux")]

use deferred_gc::{Gc, StackGc, WeakMap, stack_gc, stats};
use gc_tests::fixtures::{Cons, survivors};

/// The most memory that the process has had resident, `malloc`'s included.
fn peak_kibibytes() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim_end_matches("kB").trim().parse().unwrap()
}

#[test]
#[ignore = "it takes about a minute in a release build"]
fn memory_stays_flat_over_a_billion_allocations() {
    const TENTH: u64 = 100_000_000;

    let mut random = fastrand::Rng::with_seed(1);
    let mut old = vec![Cons::ring([0]); 4096];
    let notes = WeakMap::new();
    let peaks = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10].map(|tenths| {
        while stats().allocations < tenths * TENTH {
            // Lists and cycles that die young.
            stack_gc!(let mut cursor = &Cons::list(0..random.u64(1..1000)));
            while StackGc::follow(&mut cursor, |node| &node.next) {}
            (0..10).for_each(|_| drop(Cons::ring(0..8_u64)));
            // A cycle with destructors, and a value of any size.
            Cons::ring([Box::new(1), Box::new(2)]);
            let most = 1 << random.u32(..18);
            drop(Gc::<[u8]>::from(vec![0; random.usize(..most)]));
            // A cycle that dies old, and an ephemeron that points at it.
            let (index, ring) = (random.usize(..old.len()), Cons::ring(0..random.u64(1..50)));
            notes.insert(&ring, ring.clone());
            old[index] = ring;
        }
        peak_kibibytes()
    });
    println!("peak resident KiB after each tenth: {peaks:?}");
    assert!(peaks[9] <= peaks[0] + peaks[0] / 4, "memory grew: {peaks:?}");
    drop((old, notes));
    assert_eq!(survivors(), 0);
}
