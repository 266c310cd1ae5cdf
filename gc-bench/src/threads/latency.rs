//! The longest that a thread spends in a few allocations beside a large live heap, in processor
//! time. Dropping that heap at the end is not on the clock.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use deferred_gc::Trace;
use deferred_gc::sync::{self, AtomicGc, Gc};

use super::{Contender, Load, OURS, Timing, with_background};
use crate::measure::thread_time;

pub const GRAPH: &[Contender] = &[
    (OURS, ours::graph),
    ("deferred-gc-background", |load| with_background(ours::graph, load)),
    ("arc", arc::graph),
];
pub const CYCLES: &[Contender] =
    &[(OURS, old_cycles), ("deferred-gc-background", |load| with_background(old_cycles, load))];
pub const BUFFERS: &[Contender] = &[
    (OURS, buffers::<{ 1 << 20 }, 10>),
    ("deferred-gc-old-4k", buffers::<{ 4 << 10 }, 8000>),
    ("deferred-gc-old-64k", buffers::<{ 64 << 10 }, 8000>),
];
pub const HUGE: &[Contender] = &[
    (OURS, huge::<IN_A_VEC>),
    ("deferred-gc-hash-map", huge::<IN_A_MAP>),
    ("deferred-gc-dead-ring", huge::<IN_A_DEAD_RING>),
    ("deferred-gc-retired-tree", huge::<IN_A_RETIRED_TREE>),
    ("deferred-gc-retired-vec", huge::<IN_A_RETIRED_VEC>),
];

/// Reading the clock takes as long as several allocations.
const BATCH: usize = 8;
/// The short-lived nodes that each thread makes for each live one. That pays for a full pass.
const CHURN: usize = 32;

/// How often the threads together replace all that is live, where they do.
const TURNOVERS: usize = 4;

/// The longest time for a batch of calls.
fn longest(calls: usize, batch: usize, mut call: impl FnMut()) -> Duration {
    let mut last = (thread_time(), Instant::now());
    let lap = |_| {
        (0..batch).for_each(|_| call());
        let start = std::mem::replace(&mut last, (thread_time(), Instant::now()));
        // A virtual machine can charge a thread late, with more time than has passed.
        (last.0 - start.0).min(last.1 - start.1)
    };
    (0..calls.div_ceil(batch)).map(lap).max().unwrap_or_default()
}

/// The longest of `before` and the pauses that the threads return.
fn longest_of_threads(load: Load, before: Duration, work: impl Fn() -> Duration + Sync) -> Timing {
    let pause = Mutex::new(before);
    let work = |_, rounds| {
        let own = work();
        let mut pause = pause.lock().unwrap();
        *pause = own.max(*pause);
        rounds as u64
    };
    let timing = load.time(1, work, || ());
    Timing { seconds_per_operation: pause.into_inner().unwrap().as_secs_f64(), ..timing }
}

fn churn(load: Load, before: Duration, allocate: impl Fn() + Sync) -> Timing {
    longest_of_threads(load, before, || longest(load.operations * CHURN, BATCH, &allocate))
}

macro_rules! graph {
    ($module:ident, $pointer:path $(, $derive:path)?) => {
        mod $module {
            use std::hint::black_box;
            use std::sync::Mutex;
            use std::time::Duration;

            use super::{BATCH, Load, Timing, churn, longest};
            use $pointer as Ptr;

            $(#[derive($derive)])?
            #[allow(dead_code, reason = "it is only dropped")]
            pub struct Node(pub Mutex<[Option<Ptr<Node>>; 2]>);

            pub fn node(links: [Option<Ptr<Node>>; 2]) -> Ptr<Node> {
                Ptr::new(Node(Mutex::new(links)))
            }

            /// Each node points to two older ones at random. Returns the longest pause.
            pub fn leak_graph(size: usize) -> Duration {
                let mut nodes = Vec::with_capacity(size + BATCH);
                let mut random = fastrand::Rng::with_seed(1);
                let pause = longest(size, BATCH, || {
                    let links = [(); 2].map(|()| random.choice(&nodes).cloned());
                    nodes.push(node(links));
                });
                nodes.leak();
                pause
            }

            pub fn graph(load: Load) -> Timing {
                churn(load, leak_graph(load.operations), || drop(black_box(node([None, None]))))
            }
        }
    };
}

graph!(ours, deferred_gc::sync::Gc, deferred_gc::Trace);
graph!(arc, std::sync::Arc);

/// Each thread has a share of the nodes, in pairs that point to each other, and replaces them at random.
fn old_cycles(load: Load) -> Timing {
    let pair = || {
        let first = ours::node([None, None]);
        let second = ours::node([Some(first.clone()), None]);
        first.0.lock().unwrap()[0] = Some(second);
        first
    };
    longest_of_threads(load, Duration::ZERO, || {
        let count = load.operations.div_ceil(2 * load.threads);
        let (mut pairs, mut random) =
            (Vec::with_capacity(count + BATCH), fastrand::Rng::with_seed(1));
        let building = longest(count, BATCH / 2, || pairs.push(pair()));
        building
            .max(longest(count * TURNOVERS, BATCH / 2, || pairs[random.usize(..count)] = pair()))
    })
}

/// Beside the graph, the threads together keep `LIVE` cycles with a buffer each, and replace them in turn.
fn buffers<const BYTES: usize, const LIVE: usize>(load: Load) -> Timing {
    #[derive(Trace)]
    struct Cycle(Mutex<Option<Gc<Cycle>>>, Vec<u8>);

    let cycle = || {
        let cycle = Gc::new(Cycle(Mutex::default(), Vec::with_capacity(BYTES)));
        *cycle.0.lock().unwrap() = Some(cycle.clone());
        cycle
    };
    ours::leak_graph(load.operations);
    let window = Vec::from_iter((0..LIVE).map(|_| Mutex::new(cycle())));
    sync::collect();
    let (live, turn) = (sync::stats().live_bytes + LIVE * BYTES, AtomicUsize::new(0));
    let replace = || {
        let new = cycle();
        *window[turn.fetch_add(1, Relaxed) % LIVE].lock().unwrap() = new;
    };
    let calls = live * TURNOVERS / BYTES / load.threads;
    longest_of_threads(load, Duration::ZERO, || longest(calls, 1, replace))
}

const IN_A_VEC: u8 = 0;
const IN_A_MAP: u8 = 1;
const IN_A_DEAD_RING: u8 = 2;
const IN_A_RETIRED_TREE: u8 = 3;
const IN_A_RETIRED_VEC: u8 = 4;

fn tree(nodes: usize) -> Option<Gc<ours::Node>> {
    let rest = nodes.checked_sub(1)?;
    Some(ours::node([tree(rest / 2), tree(rest - rest / 2)]))
}

/// All the nodes are in one live container, one dead cycle, or one tree or `Vec` that has left an `AtomicGc`.
fn huge<const SHAPE: u8>(load: Load) -> Timing {
    fn keep<T: Trace + Send + Sync + 'static>(container: T) {
        std::mem::forget(Gc::new(Mutex::new(container)));
    }

    let nodes = (0..load.operations).map(|_| ours::node([None, None]));
    match SHAPE {
        IN_A_VEC => keep(Vec::from_iter(nodes)),
        IN_A_MAP => keep(nodes.enumerate().collect::<std::collections::HashMap<_, _>>()),
        IN_A_RETIRED_TREE => drop(AtomicGc::new(tree(load.operations))),
        IN_A_RETIRED_VEC => drop(AtomicGc::from(Gc::new(Vec::from_iter(nodes)))),
        _ => {
            let last = ours::node([None, None]);
            let first =
                (1..load.operations).fold(last.clone(), |next, _| ours::node([Some(next), None]));
            last.0.lock().unwrap()[0] = Some(first);
        }
    }
    churn(load, Duration::ZERO, || drop(std::hint::black_box(ours::node([None, None]))))
}
