//! The workloads at a size too small to time.

use gc_everyday::workload::{Size, Workload};
use gc_everyday::{deferred, drop_in, limit, rc};

const TINY: Size = Size(0.01);

#[test]
fn every_pointer_gives_the_same_checksum_and_it_depends_on_the_work() {
    let checksum = |workload: &Workload, size| (workload.prepare)(size)();
    for (index, workload) in rc::WORKLOADS.iter().enumerate() {
        let expected = checksum(workload, TINY);
        assert_ne!(checksum(workload, Size(0.0001)), expected, "{}", workload.name);
        for other in [deferred::WORKLOADS, drop_in::WORKLOADS, limit::WORKLOADS] {
            // What an earlier workload prepared must not be destroyed during this one.
            deferred_gc::collect();
            assert_eq!(checksum(&other[index], TINY), expected, "{}", workload.name);
        }
    }
}

#[test]
fn none_of_our_garbage_outlasts_the_timed_part() {
    for workload in deferred::WORKLOADS.iter().chain(drop_in::WORKLOADS) {
        let job = (workload.prepare)(TINY);
        deferred_gc::collect();
        let before = deferred_gc::stats();
        job();
        let after = deferred_gc::stats();
        assert!(after.allocations > before.allocations, "{}", workload.name);
        assert_eq!(after.live_objects, before.live_objects, "{}", workload.name);
    }
}
