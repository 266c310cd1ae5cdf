//! Each thread allocates, clones and drops values of its own that form no cycle.

use super::{Contender, OURS};

pub const LEAF: &[Contender] = &[(OURS, ours::leaf), ("arc", arc::leaf)];
pub const TREE: &[Contender] = &[(OURS, ours::tree), ("arc", arc::tree)];
pub const LOCKED_TREE: &[Contender] = &[(OURS, ours::locked_tree), ("arc", arc::locked_tree)];

const DEPTH: u32 = 10;
const NODES: usize = (1 << DEPTH) - 1;

/// The same code for each pointer. What `$finish` has left to free is on the clock.
macro_rules! jobs {
    ($module:ident, $pointer:path, $finish:expr $(, $derive:path)?) => {
        mod $module {
            use std::hint::black_box;
            use std::sync::Mutex;

            use super::super::{Load, Timing};
            use super::{DEPTH, NODES};
            use $pointer as Ptr;

            $(#[derive($derive)])?
            #[allow(dead_code, reason = "it is only dropped")]
            struct Tree(Option<[Ptr<Tree>; 2]>);

            $(#[derive($derive)])?
            #[allow(dead_code, reason = "it is only dropped")]
            struct LockedTree(Mutex<Option<[Ptr<LockedTree>; 2]>>);

            /// Counts the nodes as it makes them, and clones each once.
            fn build<N>(
                depth: u32,
                count: &mut u64,
                node: &impl Fn(Option<[Ptr<N>; 2]>) -> Ptr<N>,
            ) -> Ptr<N> {
                *count += 1;
                let mut child = || build(depth - 1, count, node);
                black_box(&node((depth > 1).then(|| [child(), child()]))).clone()
            }

            fn trees<N>(load: Load, node: impl Fn(Option<[Ptr<N>; 2]>) -> Ptr<N> + Sync) -> Timing {
                let work = |_, rounds| {
                    let mut count = 0;
                    (0..rounds).for_each(|_| drop(build(DEPTH, &mut count, &node)));
                    count
                };
                load.time(NODES, work, $finish)
            }

            pub fn leaf(load: Load) -> Timing {
                let once = |number| *black_box(&Ptr::new(number as u64)).clone();
                load.time(1, |_, rounds| (0..rounds).map(once).sum(), $finish)
            }

            pub fn tree(load: Load) -> Timing {
                trees(load, |children| Ptr::new(Tree(children)))
            }

            pub fn locked_tree(load: Load) -> Timing {
                trees(load, |children| Ptr::new(LockedTree(Mutex::new(children))))
            }
        }
    };
}

jobs!(ours, deferred_gc::sync::Gc, deferred_gc::sync::collect, deferred_gc::Trace);
jobs!(arc, std::sync::Arc, || ());
