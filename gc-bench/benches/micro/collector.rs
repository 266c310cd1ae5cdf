//! What the collector does, started by hand so that nothing else is timed.

use std::hint::black_box;

use criterion::{BatchSize, Bencher, BenchmarkId, Criterion, Throughput};
use deferred_gc::{Gc, collect, config, configure, stack_gc};

use crate::{Node, list, list_ending_in, node};

const RING_NODES: u64 = 8;

/// A drain of one object beneath frames that each hold a `StackGc`.
pub fn scan(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("scan_by_stack_depth");
    let held = node(0, None);
    for depth in [0, 10, 100, 1000, 10_000] {
        group.bench_function(BenchmarkId::from_parameter(depth), |b| {
            beneath_frames(depth, &held, &mut || {
                b.iter(|| {
                    drop(black_box(node(0, None)));
                    deferred_gc::drain();
                });
            });
        });
    }
}

#[inline(never)]
fn beneath_frames(depth: usize, held: &Gc<Node>, innermost: &mut dyn FnMut()) {
    if depth == 0 {
        return innermost();
    }
    stack_gc!(let pointer = held);
    beneath_frames(depth - 1, held, innermost);
    black_box(pointer.value);
}

pub fn drain(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("drain");
    for nodes in [1000, 100_000] {
        group.throughput(Throughput::Elements(nodes));
        group.bench_function(BenchmarkId::new("separate", nodes), |b| {
            let litter = || (0..nodes).for_each(|value| drop(black_box(node(value, None))));
            time_clearing(b, litter, deferred_gc::drain);
        });
        group.bench_function(BenchmarkId::new("cascade", nodes), |b| {
            time_clearing(b, || drop(list(nodes)), deferred_gc::drain);
        });
    }
}

pub fn backup(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("backup");
    for nodes in [1000, 100_000] {
        group.throughput(Throughput::Elements(nodes));
        let rings = || (0..nodes / RING_NODES).map(|_| ring());
        group.bench_function(BenchmarkId::new("live", nodes), |b| {
            let _alive: Vec<_> = rings().collect();
            b.iter(collect);
        });
        group.bench_function(BenchmarkId::new("dead", nodes), |b| {
            time_clearing(b, || rings().for_each(drop), collect);
        });
    }
}

fn ring() -> Gc<Node> {
    let last = node(0, None);
    last.next.set(Some(list_ending_in(last.clone(), RING_NODES)));
    last
}

/// Times `clear` alone, on all the garbage that `litter` leaves.
fn time_clearing(bencher: &mut Bencher, litter: impl Fn(), clear: fn()) {
    let usual = config();
    configure(usual.automatic(false)).expect("the settings are valid");
    collect();
    bencher.iter_batched(litter, |()| clear(), BatchSize::PerIteration);
    assert_eq!(deferred_gc::stats().live_objects, 0, "some garbage was not cleared");
    configure(usual).expect("the settings are valid");
}
