//! Each thread makes rings. With no table they die at once; otherwise each replaces a ring that
//! any thread may have made. The collection that frees the last of them is on the clock.

use super::{Contender, Load, OURS, Timing};

const RING: usize = 8;

pub fn contenders<const TABLE: usize>() -> &'static [Contender] {
    &[
        (OURS, ours::churn::<TABLE>),
        ("dumpster", theirs::churn::<TABLE>),
        ("dumpster-tuned", tuned::<TABLE>),
    ]
}

/// By default it collects as soon as drops outnumber pointers, which in a small heap is always.
fn tuned<const TABLE: usize>(load: Load) -> Timing {
    dumpster::sync::set_collect_condition(|info| {
        info.n_gcs_dropped_since_last_collect() > (TABLE * RING * 8).max(4096)
    });
    theirs::churn::<TABLE>(load)
}

macro_rules! churn {
    ($module:ident, $library:ident) => {
        mod $module {
            use std::sync::Mutex;

            use $library::Trace;
            use $library::sync::{Gc, collect};

            use super::{Load, RING, Timing};

            #[derive(Trace)]
            struct Node {
                number: u64,
                next: Mutex<Option<Gc<Node>>>,
            }

            fn ring(number: u64) -> Gc<Node> {
                let before = |next| Gc::new(Node { number, next: Mutex::new(next) });
                let last = before(None);
                let first = (1..RING).fold(last.clone(), |next, _| before(Some(next)));
                *last.next.lock().unwrap() = Some(first);
                last
            }

            pub fn churn<const TABLE: usize>(load: Load) -> Timing {
                let table: Vec<_> = (0..TABLE).map(|_| Mutex::new(ring(0))).collect();
                let work = |thread: usize, rounds: usize| {
                    let mut random = fastrand::Rng::with_seed(thread as u64);
                    let round = |number| {
                        let mut ring = ring(number);
                        let seen = ring.next.lock().unwrap().as_ref().map_or(0, |next| next.number);
                        if let Some(place) = random.choice(&table) {
                            std::mem::swap(&mut *place.lock().unwrap(), &mut ring);
                        }
                        seen
                    };
                    (0..rounds as u64).map(round).sum()
                };
                load.time(RING, work, collect)
            }
        }
    };
}

churn!(ours, deferred_gc);
churn!(theirs, dumpster);
