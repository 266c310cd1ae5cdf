//! `Owner` and `Observer` beside `Rc` and `Weak`.
//!
//! `GC_BENCH_ALLOCATOR=mimalloc` puts `Rc` on mimalloc.

#[allow(dead_code, reason = "only its global allocator is used")]
#[path = "../src/measure/allocator.rs"]
mod allocator;

use std::hint::black_box;
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use criterion::Criterion;
use deferred_gc::Trace;
use deferred_gc::owner::{Observer, Owner};

/// The values alive at once. They fit in the first-level cache.
const BATCH: u64 = 256;

#[derive(Trace)]
struct Value([u64; 3]);

/// The methods are always inlined, so that each pointer is measured as a caller would write it.
trait Pointers {
    const NAME: &str;
    type Strong;
    type Weak: Clone;

    fn create(value: Value) -> Self::Strong;
    fn observe(strong: &Self::Strong) -> Self::Weak;
    fn lock(weak: &Self::Weak) -> Option<impl std::ops::Deref<Target = Value>>;
}

struct Owners;

impl Pointers for Owners {
    const NAME: &str = "Owner";
    type Strong = Owner<Value>;
    type Weak = Observer<Value>;

    #[inline(always)]
    fn create(value: Value) -> Self::Strong {
        Owner::new(value)
    }

    #[inline(always)]
    fn observe(strong: &Self::Strong) -> Self::Weak {
        Owner::observe(strong)
    }

    #[inline(always)]
    fn lock(weak: &Self::Weak) -> Option<impl std::ops::Deref<Target = Value>> {
        weak.lock()
    }
}

struct Rcs;

impl Pointers for Rcs {
    const NAME: &str = "Rc";
    type Strong = Rc<Value>;
    type Weak = Weak<Value>;

    #[inline(always)]
    fn create(value: Value) -> Self::Strong {
        Rc::new(value)
    }

    #[inline(always)]
    fn observe(strong: &Self::Strong) -> Self::Weak {
        Rc::downgrade(strong)
    }

    #[inline(always)]
    fn lock(weak: &Self::Weak) -> Option<impl std::ops::Deref<Target = Value>> {
        weak.upgrade()
    }
}

/// The time to make `count` items, and the time to drop them.
fn in_batches<I>(count: u64, make: impl Fn(Value) -> I) -> (Duration, Duration) {
    let mut items = Vec::with_capacity(BATCH as usize);
    let (mut making, mut dropping) = (Duration::ZERO, Duration::ZERO);
    for first in (0..count).step_by(BATCH as usize) {
        let start = Instant::now();
        items.extend((first..count.min(first + BATCH)).map(|index| make(Value([index; 3]))));
        let middle = Instant::now();
        black_box(&mut items).clear();
        making += middle - start;
        dropping += middle.elapsed();
    }
    (making, dropping)
}

fn measure<P: Pointers>(criterion: &mut Criterion) {
    let name = |operation: &str| format!("{operation}/{}", P::NAME);
    // The owner comes first, so it is dropped while it is observed.
    let observed = |value| {
        let strong = P::create(value);
        let weak = P::observe(&strong);
        (strong, weak)
    };
    criterion
        .bench_function(&name("create"), |b| b.iter_custom(|n| in_batches(n, P::create).0))
        .bench_function(&name("destroy"), |b| b.iter_custom(|n| in_batches(n, P::create).1))
        .bench_function(&name("create_observed"), |b| b.iter_custom(|n| in_batches(n, observed).0))
        .bench_function(&name("destroy_observed"), |b| {
            b.iter_custom(|n| in_batches(n, observed).1);
        });

    let (_strong, weak) = observed(Value([1, 2, 3]));
    let read = || P::lock(black_box(&weak)).map(|locked| black_box(&*locked).0[1]);
    assert_eq!(read(), Some(2));
    criterion
        .bench_function(&name("lock"), |b| b.iter(read))
        .bench_function(&name("clone_observer"), |b| b.iter(|| black_box(&weak).clone()));
}

fn main() {
    // Short samples are seldom interrupted, which keeps the median steady on a busy machine.
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(100))
        .configure_from_args();
    measure::<Owners>(&mut criterion);
    measure::<Rcs>(&mut criterion);
    criterion.final_summary();
}
