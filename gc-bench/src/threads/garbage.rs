//! How far garbage piles up while threads replace what is live as fast as they can. The objects of
//! a job are all of one size, so counting them counts bytes.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use deferred_gc::Trace;
use deferred_gc::sync::{self, AtomicGc, Gc, Snapshot};

use super::{Contender, Load, OURS, Timing, with_background};

macro_rules! alone_and_with_background {
    ($job:ident) => {
        &[(OURS, $job), ("deferred-gc-background", |load| with_background($job, load))]
    };
}

pub const CYCLES: &[Contender] = alone_and_with_background!(cycles);
pub const RINGS: &[Contender] = alone_and_with_background!(rings);
pub const QUEUE: &[Contender] = alone_and_with_background!(queue);
pub const RELOAD: &[Contender] = alone_and_with_background!(reload);

/// How often the threads together replace all that is live.
const TURNOVERS: usize = 16;
/// How often they look at the heap in each of those.
const LOOKS: usize = 256;

/// Each call of `replace` is given a number of its own, and swaps one of the live objects for a new one.
fn watch(threads: usize, live: usize, turnovers: usize, replace: impl Fn(usize) + Sync) -> Timing {
    let peak = AtomicUsize::new(live);
    let work = |thread, rounds| {
        for round in 0..rounds {
            replace(round * threads + thread);
            if round % live.div_ceil(LOOKS) == 0 {
                peak.fetch_max(sync::stats().live_objects, Relaxed);
            }
        }
        rounds as u64
    };
    let load = Load { threads, operations: (live * turnovers).div_ceil(threads) };
    let timing = load.time(1, work, || ());
    Timing { peak_over_live: Some(peak.into_inner() as f64 / live as f64), ..timing }
}

fn cycles(Load { threads, operations: live }: Load) -> Timing {
    #[derive(Trace)]
    struct Cycle(Mutex<Option<Gc<Cycle>>>, Vec<u8>);

    let cycle = || {
        let cycle = Gc::new(Cycle(Mutex::default(), vec![0; 1000]));
        *cycle.0.lock().unwrap() = Some(cycle.clone());
        cycle
    };
    let table = Vec::from_iter((0..live).map(|_| Mutex::new(cycle())));
    watch(threads, live, TURNOVERS, |number| {
        let new = cycle();
        *table[number % live].lock().unwrap() = new;
    })
}

/// Its garbage is the dearest to find: it has been in an `AtomicGc`, so it is examined twice.
fn rings(Load { threads, operations: live }: Load) -> Timing {
    #[derive(Trace, Default)]
    struct Link([AtomicGc<Link>; 2]);

    const RING: usize = 8;
    let ring = || {
        let links = [(); RING].map(|()| Gc::new(Link::default()));
        for (index, link) in links.iter().enumerate() {
            link.0[0].store(Some(links[(index + 1) % RING].clone()));
            link.0[1].store(Some(links[(index + RING - 1) % RING].clone()));
        }
        links[0].clone()
    };
    let table = Vec::from_iter((0..live.div_ceil(RING)).map(|_| Mutex::new(ring())));
    let timing = watch(threads, table.len(), TURNOVERS, |number| {
        let new = ring();
        *table[number % table.len()].lock().unwrap() = new;
    });
    Timing { peak_over_live: timing.peak_over_live.map(|links| links / RING as f64), ..timing }
}

fn queue(Load { threads, operations: live }: Load) -> Timing {
    #[derive(Trace, Default)]
    struct Link(AtomicGc<Link>);

    let tail = AtomicGc::from(Gc::new(Link::default()));
    let head = AtomicGc::new(tail.get());
    let push = || {
        let new = Gc::new(Link::default());
        tail.swap(Some(new.clone())).expect("it has a last link").0.store(Some(new));
    };
    let try_pop = || {
        let guard = sync::pin();
        let first = head.load(&guard)?;
        let next = Snapshot::to_gc(first.0.load(&guard)?);
        head.compare_exchange(Some(first), Some(next), &guard).ok()
    };
    (1..live).for_each(|_| push());
    watch(threads, live, TURNOVERS, |_| {
        push();
        while try_pop().is_none() {
            std::thread::yield_now();
        }
    })
}

fn reload(Load { threads, operations: bytes }: Load) -> Timing {
    let table = AtomicGc::null();
    watch(threads, 1, 200, |_| table.store(Some(Gc::new(vec![1_u8; bytes]))))
}
