//! The cost of single operations, beside `Rc`'s where it has the same one.

mod collector;
mod pointers;

use criterion::Criterion;
use deferred_gc::{Gc, GcLink, Trace};

#[derive(Trace)]
struct Node {
    next: GcLink<Node>,
    value: u64,
}

fn node(value: u64, next: Option<Gc<Node>>) -> Gc<Node> {
    Gc::new(Node { next: GcLink::new(next), value })
}

/// `nodes` nodes in all, the last of them `last`.
fn list_ending_in(last: Gc<Node>, nodes: u64) -> Gc<Node> {
    (1..nodes).fold(last, |next, value| node(value, Some(next)))
}

fn list(nodes: u64) -> Gc<Node> {
    list_ending_in(node(0, None), nodes)
}

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(std::time::Duration::from_millis(300))
        .measurement_time(std::time::Duration::from_secs(1))
        .sample_size(30)
        .configure_from_args();
    for group in [
        pointers::allocate,
        pointers::clone_and_drop,
        pointers::link_store,
        pointers::traverse,
        collector::scan,
        collector::drain,
        collector::backup,
    ] {
        group(&mut criterion);
        // The next group must not pay for this one's garbage.
        deferred_gc::collect();
    }
    criterion.final_summary();
}
