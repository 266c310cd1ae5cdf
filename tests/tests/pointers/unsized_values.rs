//! Trait objects, slices and strings.

use deferred_gc::{Gc, GcLink, StackGc, StackSlot, Trace, Weak, WeakSet, collect, stats, unsize};
use gc_tests::fixtures::{Cons, Drops, Probe, panic_message, reconfigure, survivors};
use std::ffi::CStr;
use std::path::Path;

/// It has no `Trace` supertrait.
trait Chained {
    fn next(&self) -> &GcLink<dyn Chained>;
    fn number(&self) -> usize;
}

#[derive(Trace)]
struct Link<Padding>(Padding, GcLink<dyn Chained>, Probe);

impl<Padding> Chained for Link<Padding> {
    fn next(&self) -> &GcLink<dyn Chained> {
        &self.1
    }

    fn number(&self) -> usize {
        self.2.number
    }
}

#[test]
fn trait_objects_work_with_every_pointer_and_are_collected() {
    let drops = Drops::default();
    let first = Gc::new(Link((), GcLink::default(), drops.probe(0)));
    let weak: Weak<dyn Chained> = unsize!(Gc::downgrade(&first) => dyn Chained);
    let second = Gc::new(Link([0_u128; 9], weak.upgrade().into(), drops.probe(1)));
    first.1.set(Some(unsize!(second => dyn Chained)));

    let mut slot = StackSlot::new();
    let mut cursor = unsize!(slot.hold(&first) => dyn Chained);
    drop(first);
    for expected in [0, 1, 0] {
        assert_eq!((survivors(), cursor.number()), (2, expected));
        StackGc::follow(&mut cursor, |link| link.next());
    }
    drop(cursor);
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1]));
    assert!(weak.upgrade().is_none());
}

#[test]
fn a_weak_pointer_to_nothing_or_to_the_dead_can_be_unsized() {
    let dead = Gc::downgrade(&Gc::new([1, 2]));
    collect();
    for weak in [dead, Weak::new()] {
        assert!(unsize!(weak => [i32]).clone().upgrade().is_none());
    }
}

#[test]
fn a_slice_or_string_is_one_allocation_however_it_is_made() {
    let slices: [Gc<[u16]>; 5] = [
        vec![1, 2].into(),
        [1, 2].into(),
        [1, 2].as_slice().into(),
        Box::<[u16]>::from([1, 2]).into(),
        (1..3).collect(),
    ];
    let texts: [Gc<str>; 3] = ["é".into(), String::from("é").into(), Gc::default()];
    let (path, c_text) = (Gc::<Path>::from(Path::new("a/b")), Gc::<CStr>::from(c"c"));
    assert_eq!((stats().allocations, survivors()), (10, 10));
    assert!(slices.iter().all(|slice| **slice == [1, 2]));
    assert_eq!(texts.each_ref().map(|text| &**text), ["é", "é", ""]);
    assert_eq!((&*path, &*c_text), (Path::new("a/b"), c"c"));
}

#[test]
fn every_element_of_a_slice_is_traced_and_dropped() {
    #[derive(Trace)]
    struct Element(u8, GcLink<[Element]>, Probe);

    for (len, position) in [(1, 0), (7, 0), (7, 3), (7, 6), (3000, 2999)] {
        let drops = Drops::default();
        let slice: Gc<[_]> =
            (0..len).map(|it| Element(0, GcLink::default(), drops.probe(it))).collect();
        slice[position].1.set(Some(slice.clone()));
        let (weak, mut slot) = (Gc::downgrade(&slice), StackSlot::new());
        let held = slice[position].1.load(&mut slot).unwrap();
        drop(slice);
        assert_eq!((survivors(), held.len(), weak.upgrade().unwrap().len()), (1, len, len));
        drop(held);
        assert_eq!((survivors(), drops.in_order()), (0, (0..len).collect()));
    }
}

#[test]
fn a_slice_of_nothing_can_be_very_long() {
    let slice = Gc::<[()]>::from([(); usize::MAX]);
    let holder = Gc::new(GcLink::from(slice.clone()));
    assert_eq!((survivors(), holder.get().unwrap().len()), (2, usize::MAX));
}

#[test]
fn a_very_long_slice_of_nothing_with_a_hand_written_trace_costs_no_work() {
    #[derive(Clone, Copy)]
    struct Token;

    // SAFETY: reports nothing.
    unsafe impl Trace for Token {
        fn trace(&self, _tracer: &mut deferred_gc::Tracer) {}
    }

    let ring = Cons::ring([Gc::<[Token]>::from([Token; usize::MAX])]);
    let keys = WeakSet::new();
    // While there is a key, passes look at every object.
    keys.insert(&ring);
    assert_eq!((survivors(), ring.cargo.len()), (4, usize::MAX));
}

#[test]
fn an_iterator_that_panics_leaves_nothing_behind() {
    let drops = Drops::default();
    let elements = (0..5).inspect(|&number| assert!(number < 3, "half built"));
    panic_message(|| elements.map(|number| drops.node(number)).collect::<Gc<[_]>>());
    assert_eq!((survivors(), drops.sorted()), (0, vec![0, 1, 2]));
}

#[test]
fn a_clone_that_collects_and_then_panics_leaves_nothing_behind() {
    #[derive(Trace)]
    struct Fragile(Gc<u8>);
    impl Clone for Fragile {
        fn clone(&self) -> Self {
            collect();
            assert!(*self.0 < 2, "half built");
            Self(Gc::new(*self.0))
        }
    }
    let originals = [0, 1, 2].map(|value| Fragile(Gc::new(value)));
    let copy = Gc::<[Fragile]>::from(&originals[..2]);
    panic_message(|| Gc::<[Fragile]>::from(&originals[..]));
    assert_eq!((survivors(), *copy[0].0, *copy[1].0), (6, 0, 1));
}

#[test]
fn an_iterator_may_collect_and_lie_about_its_length() {
    struct Liar(std::ops::Range<u8>, usize);
    impl Iterator for Liar {
        type Item = Gc<u8>;

        fn next(&mut self) -> Option<Gc<u8>> {
            self.0.next().map(Gc::new)
        }

        fn size_hint(&self) -> (usize, Option<usize>) {
            (self.1, Some(self.1))
        }
    }
    reconfigure(|config| config.stress(true));
    for claimed in [0, 4, 6, 1000] {
        let slice: Gc<[_]> = Liar(0..5, claimed).collect();
        assert!(survivors() == 6 && slice.iter().map(|value| **value).eq(0..5));
    }
}

#[test]
fn elements_are_dropped_once_if_the_slices_allocation_meets_a_panic() {
    reconfigure(|config| config.stress(true));
    let drops = Drops::default();
    drops.node(0).on_drop(|_| panic!("in the allocation"));
    panic_message(|| Gc::<[_]>::from(vec![drops.probe(1)]));
    drops.node(2).on_drop(|_| panic!("in the allocation"));
    panic_message(|| Gc::<[_]>::from([drops.probe(3)]));
    assert_eq!((survivors(), drops.in_order()), (0, vec![0, 1, 2, 3]));
}
