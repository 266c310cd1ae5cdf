use crate::{Node, assert_contains, collect_only_on_request, panic_message, ring};
use deferred_gc::diagnostics::verify_heap;
use deferred_gc::{Gc, Trace, Tracer, WeakMap, collect, config, configure, stats};
use std::any::type_name;
use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::rc::Rc;

thread_local!(static LIES: Cell<bool> = const { Cell::new(true) });

/// A type whose `trace` is as given until the test has seen enough.
macro_rules! liar {
    ($name:ident($field:ty): |$this:ident, $tracer:ident| $trace:expr) => {
        struct $name($field);

        // SAFETY: it is not safe. No collection gets to act on the lie.
        unsafe impl Trace for $name {
            fn trace(&self, $tracer: &mut Tracer) {
                let $this = &self.0;
                if LIES.get() {
                    $trace
                }
            }
        }
    };
}

liar!(Twice(Gc<Node>): |node, tracer| (0..2).for_each(|_| node.trace(tracer)));
liar!(Shared(Rc<Gc<Node>>): |node, tracer| Gc::trace(node, tracer));
liar!(Uncounted(ManuallyDrop<Gc<Node>>): |node, tracer| Gc::trace(node, tracer));
liar!(Honest(Gc<Node>): |node, tracer| node.trace(tracer));

fn assert_blames<T>(fault: &str) {
    let verdict = verify_heap();
    LIES.set(false);
    let error = verdict.unwrap_err();
    assert_eq!(error.suspects(), [type_name::<T>()]);
    assert_contains(&error.to_string(), &[type_name::<T>(), fault]);
}

fn uncounted(node: &Gc<Node>) -> Uncounted {
    // SAFETY: the copy is never dropped or dereferenced.
    Uncounted(ManuallyDrop::new(unsafe { std::ptr::read(node) }))
}

#[test]
fn a_sound_heap_passes_with_its_garbage_and_its_ephemerons() {
    collect_only_on_request();
    let (map, key) = (WeakMap::new(), ring(3));
    map.insert(&key, [Honest(key.clone()), Honest(key.clone())]);
    ring(4);
    assert_eq!(verify_heap(), Ok(()));
}

#[test]
fn a_repeat_is_traced_to_its_type_although_other_counts_hide_it() {
    #[derive(Trace)]
    struct Outer(Honest, Vec<Twice>);

    collect_only_on_request();
    let node = Gc::<Node>::default();
    let _outer = Gc::new(Outer(Honest(node.clone()), vec![Twice(node.clone())]));
    assert_blames::<Twice>("the same pointer to a `diagnostics::Node` twice");
}

#[test]
fn a_pointer_that_two_values_share_is_a_repeat() {
    collect_only_on_request();
    let shared = Rc::new(Gc::<Node>::default());
    let _both = [Gc::new(Shared(shared.clone())), Gc::new(Shared(shared))];
    assert_blames::<Shared>("twice");
}

#[test]
fn a_pointer_without_a_count_is_blamed_and_derived_holders_are_not() {
    collect_only_on_request();
    let node = Gc::default();
    let _both = Gc::new((uncounted(&node), Node { next: node.into() }));
    assert_blames::<Uncounted>("than its count of 1");
}

#[test]
fn a_pointer_to_a_freed_object_is_blamed() {
    collect_only_on_request();
    let (_keeps_the_block, node) = (Gc::<Node>::default(), Gc::default());
    let _holder = Gc::new(uncounted(&node));
    drop(node);
    deferred_gc::drain();
    assert_blames::<Uncounted>("a freed object");
}

#[test]
fn stress_mode_panics_before_it_frees_anything_and_recovers() {
    collect_only_on_request();
    let node = Gc::<Node>::default();
    drop((ring(2), Gc::new(Twice(node.clone()))));
    configure(config().automatic(true).stress(true)).unwrap();
    let messages = [panic_message(|| [Gc::new(1), Gc::new(2)]), panic_message(collect)];
    let survivors = stats().live_objects;
    LIES.set(false);
    messages.iter().for_each(|message| assert_contains(message, &[type_name::<Twice>()]));
    collect();
    assert_eq!((survivors, stats().live_objects), (5, 1));
}
