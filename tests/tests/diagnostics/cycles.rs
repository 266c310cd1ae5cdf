use crate::{Node, assert_contains, chain, ring};
use deferred_gc::diagnostics::{FreedCycle, freed_cycles};
use deferred_gc::{Gc, GcLink, Trace, config, configure};

fn sizes(cycles: &[FreedCycle]) -> Vec<usize> {
    let mut sizes: Vec<_> = cycles.iter().map(|cycle| cycle.members().len()).collect();
    sizes.sort_unstable();
    sizes
}

#[test]
fn each_cycle_is_reported_apart_without_what_hangs_from_it() {
    #[derive(Trace)]
    struct Hub(GcLink<Hub>, Vec<Gc<Node>>);

    ring(9);
    let mut kept = None;
    let cycles = freed_cycles(|| {
        let hub = Gc::new(Hub(GcLink::default(), vec![chain(4, ring(3)), chain(5, Gc::default())]));
        hub.0.set(Some(hub.clone()));
        kept = Some(ring(7));
    });
    assert_eq!(sizes(&cycles), [1, 3]);
    assert_contains(&cycles[0].to_string(), &["a cycle of 1:\n  Hub at 0x", "count 1"]);
}

#[test]
fn cycles_that_automatic_passes_free_are_included() {
    configure(config().stress(false)).unwrap();
    let cycles = freed_cycles(|| {
        (0..10_000).for_each(|_| drop(ring(2)));
        assert!(deferred_gc::stats().live_objects < 20_000);
    });
    assert_eq!(sizes(&cycles), [2; 10_000]);
}

#[test]
fn an_outer_call_also_sees_the_cycles_of_an_inner_one() {
    let outer = freed_cycles(|| {
        ring(2);
        assert_eq!(sizes(&freed_cycles(|| drop(ring(3)))), [3]);
        ring(4);
    });
    assert_eq!(sizes(&outer), [2, 3, 4]);
    assert_eq!(freed_cycles(|| ()), []);
}
