//! A value that only frees buffers goes inside the drop of its last pointer, if nobody can tell.

use deferred_gc::{
    Config, ExternalBytes, Finalize, Gc, GcLink, StackPtr, Trace, WeakSet, drain, no_collect,
    stack_gc, stats,
};
use gc_tests::fixtures::{Cons, Drops, SLOTS_ARE_UNCOUNTED, Shelf, reconfigure, survivors};
use gc_tests::isolation::on_stack_of;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::iter::repeat_with;

const SMALL_STACK: usize = 128 << 10;
const MOST_IN_ONE_DROP: usize = 1024;

fn text() -> Gc<String> {
    Gc::new(String::from("text"))
}

/// How many objects go inside the drop of `pointer`, which must take no step.
#[track_caller]
fn freed_by_dropping<P>(pointer: P) -> usize {
    let before = stats();
    drop(pointer);
    assert_eq!(stats().drains, before.drains, "the drop took a step");
    before.live_objects - stats().live_objects
}

#[test]
fn a_value_that_only_frees_buffers_goes_with_its_last_pointer() {
    let first = text();
    assert_eq!((freed_by_dropping(first.clone()), freed_by_dropping(first)), (0, 1));
    assert_eq!(freed_by_dropping(Gc::new(RefCell::new(vec![text(), text()]))), 3);
    assert_eq!(freed_by_dropping(Gc::new(HashMap::from([(1, vec![text()])]))), 2);
    assert_eq!(freed_by_dropping(Gc::<[_]>::from([String::new(), String::new()])), 1);
    assert_eq!(survivors(), 0);
}

#[test]
fn a_value_waits_while_a_slot_holds_it() {
    let value = text();
    stack_gc!(let held = &value);
    assert_eq!(freed_by_dropping(value), 0);
    assert_eq!((survivors(), held.as_str()), (1, "text"));
}

#[test]
fn a_slot_still_holds_after_a_step_or_new_settings() {
    let interruptions: [fn(); 2] = [drain, || reconfigure(|config| config.interval(500))];
    for interrupt in interruptions {
        let parent = Gc::new(vec![text()]);
        stack_gc!(let child = &parent[0]);
        interrupt();
        assert_eq!(freed_by_dropping(parent), usize::from(!SLOTS_ARE_UNCOUNTED));
        assert_eq!((survivors(), child.as_str()), (1, "text"));
    }
}

#[test]
fn values_go_on_the_spot_again_once_a_scan_finds_no_slot() {
    {
        stack_gc!(let _held = &text());
        assert_eq!(freed_by_dropping(text()), usize::from(!SLOTS_ARE_UNCOUNTED));
    }
    drain();
    assert_eq!(freed_by_dropping(text()), 1);
}

#[test]
fn a_value_waits_while_a_peek_may_see_it() {
    let (link, guard) = (GcLink::new(Some(text())), no_collect());
    let peeked = link.peek(&guard).unwrap();
    assert_eq!(freed_by_dropping(link.take()), 0);
    assert_eq!(peeked, "text");
    drop(guard);
    assert_eq!((freed_by_dropping(text()), survivors()), (1, 0));
}

#[test]
fn a_value_waits_while_a_plain_pointer_may_hold_it() {
    let parent = Gc::new(vec![text()]);
    // SAFETY: it stays in a local variable, and is kept alive below.
    let plain = unsafe { StackPtr::new(&parent[0]) };
    assert_eq!(freed_by_dropping(parent), 1);
    assert_eq!((survivors(), plain.as_str()), (1, "text"));
    StackPtr::keep_alive(plain);
}

#[test]
fn a_pinned_value_waits() {
    assert_eq!((freed_by_dropping(Gc::pin(String::new())), survivors()), (0, 0));
}

#[test]
fn a_value_waits_under_stress_or_with_automatic_collection_off() {
    for config in [Config::default().automatic(false), Config::default().stress(true)] {
        reconfigure(|_| config);
        assert_eq!((freed_by_dropping(text()), survivors()), (0, 0));
        reconfigure(|_| Config::default());
        assert_eq!(freed_by_dropping(text()), 1);
    }
}

#[test]
fn a_value_with_a_weak_pointer_waits() {
    let value = text();
    let weak = Gc::downgrade(&value);
    assert_eq!((freed_by_dropping(value), survivors()), (0, 0));
    assert!(weak.upgrade().is_none());
}

#[test]
fn the_key_of_an_ephemeron_waits() {
    let (key, set) = (text(), WeakSet::new());
    set.insert(&key);
    assert_eq!(freed_by_dropping(key), 0);
    drain();
    assert!(set.is_empty());
}

#[test]
fn a_value_with_a_finalizer_waits() {
    thread_local!(static LENGTH: Cell<usize> = const { Cell::new(0) });
    #[derive(Trace)]
    #[trace(finalize)]
    struct Measured(String);
    impl Finalize for Measured {
        fn finalize(this: &Gc<Self>) {
            LENGTH.set(this.0.len());
        }
    }
    assert_eq!((freed_by_dropping(Gc::new(Measured("text".into()))), LENGTH.get()), (0, 0));
    assert_eq!((survivors(), LENGTH.get()), (0, 4));
}

#[test]
fn a_value_that_a_destructor_drops_waits_for_the_rest_of_the_step() {
    let (freed, value) = (Shelf::default(), text());
    let record = freed.clone();
    Drops::default().node(0).on_drop(move |_| record.borrow_mut().push(freed_by_dropping(value)));
    assert_eq!((survivors(), freed.take()), (0, vec![0]));
}

#[test]
fn a_destructor_downstream_does_not_run_in_the_drop() {
    let drops = Drops::default();
    let parent = Gc::new(vec![Gc::new(vec![drops.node(0)])]);
    assert_eq!((freed_by_dropping(parent), drops.count()), (2, 0));
    drain();
    assert_eq!(drops.in_order(), [0]);
}

#[test]
fn a_destructor_inside_a_buffer_does_not_run_in_the_drop() {
    let drops = Drops::default();
    let deep = Gc::new(vec![vec![vec![vec![drops.probe(0)]]]]);
    let boxed = Gc::new(Box::new(drops.probe(1)) as Box<dyn Trace>);
    assert_eq!((freed_by_dropping((deep, boxed)), drops.count()), (0, 0));
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1]));
}

#[test]
fn one_drop_frees_only_the_start_of_a_long_chain() {
    on_stack_of(SMALL_STACK, || {
        let freed = freed_by_dropping(Cons::list(repeat_with(String::new).take(1_000_000)));
        assert!((2..=MOST_IN_ONE_DROP).contains(&freed), "{freed} were freed");
        drain();
        assert_eq!(stats().live_objects, 0);
    });
}

#[test]
fn each_drop_frees_only_a_part_of_a_wide_tree() {
    #[derive(Trace)]
    struct Tree(Vec<Gc<Tree>>);
    fn grow(widths: &[usize]) -> Gc<Tree> {
        let width = widths.first().copied().unwrap_or(0);
        Gc::new(Tree(repeat_with(|| grow(&widths[1..])).take(width).collect()))
    }
    on_stack_of(SMALL_STACK, || {
        for tree in [grow(&[20_000]), grow(&[30; 3]), grow(&[2; 13])] {
            let freed = freed_by_dropping(tree);
            assert!((100..=MOST_IN_ONE_DROP).contains(&freed), "{freed} were freed");
        }
        assert_eq!(survivors(), 0);
    });
}

#[test]
fn the_figures_are_exact_after_every_drop() {
    let make = || Gc::new((ExternalBytes::new(3), [0_u64; 4]));
    let (mut random, mut kept, mut made) = (fastrand::Rng::with_seed(1), vec![make()], 1);
    let cell_size = stats().live_bytes;
    for _ in 0..20_000 {
        if kept.is_empty() || random.bool() {
            kept.push(make());
            made += 1;
        } else {
            kept.swap_remove(random.usize(..kept.len()));
        }
        let (stats, live) = (stats(), kept.len());
        assert_eq!((stats.allocations, stats.live_objects), (made, live));
        assert_eq!((stats.live_bytes, stats.external_bytes), (live * cell_size, live * 3));
    }
}
