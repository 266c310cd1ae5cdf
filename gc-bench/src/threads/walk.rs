//! Every thread walks one shared list, again and again, under one guard for each walk.

use std::iter::successors;
use std::sync::atomic::Ordering::Acquire;

use circ::{AtomicRc, Rc, RcObject};
use deferred_gc::Trace;
use deferred_gc::sync::{self, AtomicGc, Gc};

use super::{Contender, Load, OURS, Timing};

pub fn contenders<const NODES: usize>() -> &'static [Contender] {
    &[(OURS, ours::<NODES>), ("circ", circ::<NODES>)]
}

fn time<const NODES: usize>(load: Load, walk: impl Fn() -> u64 + Sync) -> Timing {
    load.time(NODES, |_, rounds| (0..rounds).map(|_| walk()).sum(), || ())
}

fn ours<const NODES: usize>(load: Load) -> Timing {
    #[derive(Trace)]
    struct Node(u64, AtomicGc<Node>);

    let list = (0..NODES as u64).fold(AtomicGc::null(), |rest, n| Gc::new(Node(n, rest)).into());
    time::<NODES>(load, || {
        let guard = sync::pin();
        successors(list.load(&guard), |node| node.1.load(&guard)).map(|node| node.0).sum()
    })
}

fn circ<const NODES: usize>(load: Load) -> Timing {
    struct Node(u64, AtomicRc<Node>);

    // SAFETY: gives up the node's own pointer and no other.
    unsafe impl RcObject for Node {
        fn pop_edges(&mut self, out: &mut Vec<Rc<Self>>) {
            out.push(self.1.take());
        }
    }

    let list = (0..NODES as u64).fold(AtomicRc::null(), |rest, n| Rc::new(Node(n, rest)).into());
    time::<NODES>(load, || {
        let guard = circ::cs();
        let first = list.load(Acquire, &guard).as_ref();
        successors(first, |node| node.1.load(Acquire, &guard).as_ref()).map(|node| node.0).sum()
    })
}
