//! The longest that a thread spends in a few allocations beside a large live heap, in processor
//! time. The heap is built on the clock too, but not dropped.

use std::sync::Mutex;
use std::time::Duration;

use deferred_gc::Trace;
use deferred_gc::sync::{AtomicGc, BackgroundCollector, Gc};

use super::{Contender, Load, OURS, Timing};
use crate::measure::thread_time;

pub const GRAPH: &[Contender] =
    &[(OURS, ours::graph), ("deferred-gc-background", with_background), ("arc", arc::graph)];
pub const HUGE: &[Contender] = &[
    (OURS, huge::<IN_A_VEC>),
    ("deferred-gc-hash-map", huge::<IN_A_MAP>),
    ("deferred-gc-dead-ring", huge::<IN_A_DEAD_RING>),
    ("deferred-gc-retired-tree", huge::<IN_A_RETIRED_TREE>),
];

/// Reading the clock takes as long as several allocations.
const BATCH: usize = 8;
/// The short-lived nodes that each thread makes for each live one. That pays for a full pass.
const CHURN: usize = 32;

/// The longest time for a batch of calls.
fn longest(calls: usize, mut call: impl FnMut()) -> Duration {
    let mut last = thread_time();
    let lap = |_| {
        (0..BATCH).for_each(|_| call());
        let start = std::mem::replace(&mut last, thread_time());
        last - start
    };
    (0..calls.div_ceil(BATCH)).map(lap).max().unwrap_or_default()
}

/// `before` is the longest pause so far.
fn churn(load: Load, before: Duration, allocate: impl Fn() + Sync) -> Timing {
    let pause = Mutex::new(before);
    let work = |_, rounds| {
        let own = longest(rounds * CHURN, &allocate);
        let mut pause = pause.lock().unwrap();
        *pause = own.max(*pause);
        rounds as u64
    };
    let timing = load.time(1, work, || ());
    Timing { seconds_per_operation: pause.into_inner().unwrap().as_secs_f64(), ..timing }
}

macro_rules! graph {
    ($module:ident, $pointer:path $(, $derive:path)?) => {
        mod $module {
            use std::hint::black_box;
            use std::sync::Mutex;

            use super::{BATCH, Load, Timing, churn, longest};
            use $pointer as Ptr;

            $(#[derive($derive)])?
            #[allow(dead_code, reason = "it is only dropped")]
            pub struct Node(pub Mutex<[Option<Ptr<Node>>; 2]>);

            pub fn node(links: [Option<Ptr<Node>>; 2]) -> Ptr<Node> {
                Ptr::new(Node(Mutex::new(links)))
            }

            /// Each node points to two older ones at random.
            pub fn graph(load: Load) -> Timing {
                let mut nodes = Vec::with_capacity(load.operations + BATCH);
                let mut random = fastrand::Rng::with_seed(1);
                let building = longest(load.operations, || {
                    let links = [(); 2].map(|()| random.choice(&nodes).cloned());
                    nodes.push(node(links));
                });
                nodes.leak();
                churn(load, building, || drop(black_box(node([None, None]))))
            }
        }
    };
}

graph!(ours, deferred_gc::sync::Gc, deferred_gc::Trace);
graph!(arc, std::sync::Arc);

fn with_background(load: Load) -> Timing {
    let _collector =
        BackgroundCollector::spawn(Duration::from_millis(10)).expect("a thread starts");
    ours::graph(load)
}

const IN_A_VEC: u8 = 0;
const IN_A_MAP: u8 = 1;
const IN_A_DEAD_RING: u8 = 2;
const IN_A_RETIRED_TREE: u8 = 3;

fn tree(nodes: usize) -> Option<Gc<ours::Node>> {
    let rest = nodes.checked_sub(1)?;
    Some(ours::node([tree(rest / 2), tree(rest - rest / 2)]))
}

/// All the nodes are in one live container, one dead cycle, or one tree that has left an `AtomicGc`.
fn huge<const SHAPE: u8>(load: Load) -> Timing {
    fn keep<T: Trace + Send + Sync + 'static>(container: T) {
        std::mem::forget(Gc::new(Mutex::new(container)));
    }

    let nodes = (0..load.operations).map(|_| ours::node([None, None]));
    match SHAPE {
        IN_A_VEC => keep(Vec::from_iter(nodes)),
        IN_A_MAP => keep(nodes.enumerate().collect::<std::collections::HashMap<_, _>>()),
        IN_A_RETIRED_TREE => drop(AtomicGc::new(tree(load.operations))),
        _ => {
            let last = ours::node([None, None]);
            let first =
                (1..load.operations).fold(last.clone(), |next, _| ours::node([Some(next), None]));
            last.0.lock().unwrap()[0] = Some(first);
        }
    }
    churn(load, Duration::ZERO, || drop(std::hint::black_box(ours::node([None, None]))))
}
