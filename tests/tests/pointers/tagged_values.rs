//! What an engine writes by hand: tagged values, stated facts, and pointers to a prefix.

use deferred_gc::diagnostics::{verify_heap, why_alive_of};
use deferred_gc::{Depth, Facts, Gc, GcAny, RcMap, Trace, Tracer, WeakAny, stats};
use gc_tests::fixtures::{Drops, Probe, reconfigure, survivors};
use std::cell::RefCell;
use std::mem::ManuallyDrop;

const TAG: usize = 0b101;

/// `WAY` says how it reports its pointer: raw, rebuilt, or cloned.
struct Value<const WAY: u8>(*const ());

impl<const WAY: u8> Value<WAY> {
    fn new<T>(object: Gc<T>) -> Self {
        Self(GcAny::from(object).into_raw().map_addr(|address| address | TAG))
    }

    fn untagged(&self) -> *const () {
        self.0.map_addr(|address| address & !TAG)
    }
}

// SAFETY: reports the one count that it owns, which is all that it drops.
unsafe impl<const WAY: u8> Trace for Value<WAY> {
    #[inline(never)]
    fn trace(&self, tracer: &mut Tracer) {
        // SAFETY: it came from `into_raw`, and the count is not taken.
        let rebuilt = ManuallyDrop::new(unsafe { GcAny::from_raw(self.untagged()) });
        match WAY {
            // SAFETY: as above.
            0 => unsafe { tracer.report_raw(self.untagged()) },
            1 => GcAny::trace(&rebuilt, tracer),
            _ => GcAny::clone(&rebuilt).trace(tracer),
        }
    }

    fn trace_facts<D: Depth>() -> Facts {
        Facts::POINTER
    }
}

impl<const WAY: u8> Drop for Value<WAY> {
    fn drop(&mut self) {
        // SAFETY: it came from `into_raw`, and is taken back once.
        drop(unsafe { GcAny::from_raw(self.untagged()) });
    }
}

fn check_cycles_of<const WAY: u8>() {
    for stress in [true, false] {
        reconfigure(|config| config.stress(stress));
        let outside = Gc::new(0);
        let array = Gc::new(RefCell::new(Vec::new()));
        let pair = Gc::new([Value::<WAY>::new(array.clone()), Value::new(outside.clone())]);
        let values = [(); 3].map(|()| Value::<WAY>::new(pair.clone()));
        array.borrow_mut().extend(values);
        drop(pair);
        assert_eq!((verify_heap(), survivors()), (Ok(()), 3));
        drop(array);
        assert_eq!((survivors(), Gc::strong_count(&outside)), (1, 1));
    }
}

#[test]
fn a_tagged_pointer_can_be_reported_raw_or_from_a_temporary() {
    check_cycles_of::<0>();
    check_cycles_of::<1>();
    check_cycles_of::<2>();
}

#[test]
fn stated_facts_reach_the_types_around_and_the_default_is_cautious() {
    struct Bytes(#[expect(dead_code, reason = "it is only dropped")] Vec<u8>);
    // SAFETY: reports nothing, and only frees a buffer.
    unsafe impl Trace for Bytes {
        fn trace(&self, _: &mut Tracer) {}

        fn trace_facts<D: Depth>() -> Facts {
            Facts::BUFFER
        }
    }
    assert!(
        RcMap::of::<Vec<Bytes>>().is_leaf() && !RcMap::of::<[Value<0>; 2]>().needs_destructor()
    );
    assert!(!RcMap::of::<gc_tests::fixtures::Spy>().is_leaf());
    drop(Gc::new(Bytes(vec![0])));
    assert_eq!(stats().live_objects, 0);
}

#[derive(Trace)]
#[repr(C)]
struct Function {
    hash: u32,
    probe: Probe,
    this: RefCell<Option<Gc<u32>>>,
}

#[test]
fn an_object_that_is_held_by_its_prefix_is_still_traced_and_dropped_whole() {
    let drops = Drops::default();
    let function = Gc::new(Function { hash: 7, probe: drops.probe(0), this: None.into() });
    // SAFETY: it starts with a `u32`.
    let prefix = unsafe { Gc::cast::<u32>(function.clone()) };
    function.this.replace(Some(prefix.clone()));
    let weak = WeakAny::from(Gc::downgrade(&prefix));
    drop(function);
    assert_eq!((survivors(), *prefix), (1, 7));
    assert!(Gc::is::<Function>(&prefix) && !Gc::is::<u32>(&prefix));
    assert!(weak.upgrade().unwrap().is::<Function>());
    assert!(why_alive_of::<Function>().is_some() && why_alive_of::<u32>().is_none());
    drop(prefix);
    assert_eq!((survivors(), drops.count(), weak.upgrade().is_none()), (0, 1, true));
}

#[test]
fn a_type_is_explained_by_an_object_that_something_holds() {
    let _loose = Gc::<str>::from("loose");
    let _cache = Gc::new(vec![Gc::<str>::from("held")]);
    let _also_loose = Gc::<str>::from("loose");
    assert_eq!(why_alive_of::<str>().unwrap().hops().len(), 2);
}
