//! Every thread reads one shared value, which the first also replaces now and then.

use std::hint::black_box;
use std::sync::{Arc, RwLock};

use arc_swap::{ArcSwap, Cache};
use deferred_gc::sync::{self, AtomicGc, Gc};

use super::{Contender, Load, OURS, Timing};

const READS_PER_WRITE: usize = 10_000;
const READS_PER_GUARD: usize = 100;
const VALUE: u64 = 7;

pub const ONE_AT_A_TIME: &[Contender] = &[
    (OURS, ours::<1>),
    ("rwlock-arc", rw_lock::<false>),
    ("rwlock-arc-cloned", rw_lock::<true>),
    ("arc-swap", arc_swap),
];

/// A lock cannot be kept, as that would shut the writer out.
pub const OFTEN: &[Contender] = &[
    (OURS, ours::<READS_PER_GUARD>),
    ("rwlock-arc", rw_lock::<false>),
    ("arc-swap-cache", arc_swap_cache),
];

/// `reader` makes a thread's function, which does `READS` reads.
fn time<const READS: usize, R: FnMut() -> u64>(
    load: Load,
    write: impl Fn() + Sync,
    reader: impl Fn() -> R + Sync,
) -> Timing {
    let work = |thread, rounds| {
        let (mut read, mut sum) = (reader(), 0);
        for _ in 0..rounds {
            if thread == 0 {
                write();
            }
            sum += (0..READS_PER_WRITE / READS).map(|_| read()).sum::<u64>();
        }
        sum
    };
    load.time(READS_PER_WRITE, work, || ())
}

fn ours<const READS: usize>(load: Load) -> Timing {
    let shared = AtomicGc::from(Gc::new(VALUE));
    let read = || {
        let guard = sync::pin();
        (0..READS).map(|_| shared.load(&guard).map_or(0, |value| *black_box(&*value))).sum()
    };
    time::<READS, _>(load, || shared.store(Some(Gc::new(VALUE))), || read)
}

/// With `CLONES` the reader takes the `Arc` out, so that it holds up no writer, as the others do.
fn rw_lock<const CLONES: bool>(load: Load) -> Timing {
    let shared = RwLock::new(Arc::new(VALUE));
    let read = || {
        if CLONES {
            let value = shared.read().unwrap().clone();
            *black_box(&*value)
        } else {
            *black_box(&**shared.read().unwrap())
        }
    };
    time::<1, _>(load, || *shared.write().unwrap() = Arc::new(VALUE), || read)
}

fn arc_swap(load: Load) -> Timing {
    let shared = ArcSwap::from_pointee(VALUE);
    time::<1, _>(load, || shared.store(Arc::new(VALUE)), || || *black_box(&**shared.load()))
}

fn arc_swap_cache(load: Load) -> Timing {
    let shared = ArcSwap::from_pointee(VALUE);
    let reader = || {
        let mut cache = Cache::new(&shared);
        move || *black_box(&**cache.load())
    };
    time::<1, _>(load, || shared.store(Arc::new(VALUE)), reader)
}
