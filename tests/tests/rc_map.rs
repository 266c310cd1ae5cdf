//! What RC maps say about types.

use deferred_gc::{Gc, GcLink, RcMap, Trace, Tracer, unsize};
use gc_tests::edges::assert_reported;
use gc_tests::fixtures::survivors;
use std::cell::{Cell, LazyCell, RefCell};
use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::mem::{ManuallyDrop, offset_of};
use std::ops::Range;
use std::pin::Pin;
use std::rc::Rc;

type Edge = Gc<u8>;
const WORD: usize = size_of::<usize>();

fn offsets<T: Trace>() -> Vec<usize> {
    RcMap::of::<T>().offsets().to_vec()
}

fn sorted<const N: usize>(mut offsets: [usize; N]) -> [usize; N] {
    offsets.sort_unstable();
    offsets
}

#[test]
fn offsets_follow_the_compilers_layout_through_nested_structs() {
    #[derive(Trace)]
    struct Inner<T>(u8, T, u128, GcLink<u8>);
    #[derive(Trace)]
    struct Outer {
        flag: bool,
        inner: Inner<Option<Edge>>,
        #[trace(skip)]
        _skipped: Edge,
        pair: (u16, Edge),
    }
    let expected =
        [offset_of!(Outer, inner.1), offset_of!(Outer, inner.3), offset_of!(Outer, pair.1)];
    assert_eq!(offsets::<Outer>(), sorted(expected));
    assert!(!RcMap::of::<Outer>().has_traced_part());
}

#[test]
fn arrays_of_any_length_are_mapped() {
    let every_other_word: Vec<_> = (0..5000).map(|index| 2 * WORD * index + WORD).collect();
    #[derive(Trace)]
    #[repr(C)]
    struct Entry(usize, Edge);
    assert_eq!(offsets::<[[Entry; 50]; 100]>(), every_other_word);
    assert_eq!(RcMap::of::<[(Edge, String); 0]>(), RcMap::of::<()>());
}

#[test]
fn huge_arrays_without_pointers_are_not_walked() {
    assert!(RcMap::of::<[(); usize::MAX]>().is_leaf());
    assert!(RcMap::of::<[[u8; 1 << 15]; 1 << 15]>().is_leaf());
}

#[test]
fn transparent_wrappers_keep_their_pointers_mapped() {
    assert_eq!(offsets::<Reverse<Pin<Edge>>>(), [0]);
    assert_eq!(offsets::<Range<Edge>>(), [0, WORD]);
}

#[test]
fn only_an_option_of_a_bare_pointer_is_a_nullable_pointer() {
    assert_eq!(offsets::<Option<Edge>>(), [0]);
    for map in [
        RcMap::of::<Option<Option<Edge>>>(),
        RcMap::of::<Option<GcLink<u8>>>(),
        RcMap::of::<Option<Box<Edge>>>(),
    ] {
        assert!(map.offsets().is_empty() && map.has_traced_part());
    }
}

#[test]
fn types_without_pointers_are_leaves() {
    #[derive(Trace)]
    #[expect(dead_code, reason = "only its map is used")]
    enum Token {
        Number(f64),
        Words(Vec<String>),
        Text(Box<str>),
    }
    assert!(RcMap::of::<RefCell<BTreeMap<String, Token>>>().is_leaf());
    assert!(RcMap::of::<(Rc<Edge>, &Edge, ManuallyDrop<Edge>, File)>().is_leaf());
}

#[test]
fn pointers_below_any_depth_of_containers_are_not_overlooked() {
    assert!(!RcMap::of::<Vec<Vec<Vec<Vec<Vec<Edge>>>>>>().is_leaf());
}

#[test]
fn a_type_that_contains_itself_has_a_map() {
    #[derive(Trace)]
    struct Tree(Vec<Tree>, Option<Box<Tree>>, HashMap<u8, Tree>);
    assert!(RcMap::of::<Tree>().needs_destructor());
}

#[test]
fn pointers_alone_need_no_destructor() {
    #[derive(Trace)]
    #[expect(dead_code, reason = "only its map is used")]
    enum Node<T> {
        Leaf(T, #[trace(skip)] u8),
        Branch(GcLink<Self>, RefCell<Option<Gc<Self>>>, Cell<Option<Gc<String>>>),
    }
    assert!(!RcMap::of::<Node<u64>>().needs_destructor());
    assert!(RcMap::of::<Node<String>>().needs_destructor());
}

#[test]
fn any_other_drop_glue_needs_a_destructor() {
    #[derive(Trace)]
    struct Own<T: ?Sized>(Gc<T>);
    impl<T: ?Sized> Drop for Own<T> {
        fn drop(&mut self) {}
    }
    #[derive(Trace)]
    enum OwnEnum {}
    impl Drop for OwnEnum {
        fn drop(&mut self) {}
    }
    #[derive(Trace)]
    struct Skipping(#[trace(skip)] Edge);
    fn lazy_map<F: FnOnce() -> u8>(_: F) -> RcMap {
        RcMap::of::<LazyCell<u8, F>>()
    }
    let captured = String::new();

    let maps = [
        RcMap::of::<Own<u8>>(),
        RcMap::of::<OwnEnum>(),
        RcMap::of::<(Edge, [Cell<Option<Own<u8>>>; 2])>(),
        RcMap::of::<Result<Edge, Skipping>>(),
        RcMap::of::<Box<u8>>(),
        RcMap::of::<Vec<u8>>(),
        RcMap::of::<Rc<u8>>(),
        RcMap::of::<std::rc::Weak<u8>>(),
        lazy_map(move || u8::from(captured.is_empty())),
    ];
    for (index, map) in maps.iter().enumerate() {
        assert!(map.needs_destructor(), "type {index}");
    }
}

#[test]
fn a_hand_written_trace_is_a_traced_part() {
    struct ByHand(Edge);
    // SAFETY: reports the one pointer it owns.
    unsafe impl Trace for ByHand {
        fn trace(&self, tracer: &mut Tracer) {
            self.0.trace(tracer);
        }
    }
    let map = RcMap::of::<ByHand>();
    assert!(map.offsets().is_empty() && map.has_traced_part() && map.needs_destructor());
}

#[test]
fn a_last_field_that_only_looks_unsized_keeps_its_facts() {
    type Alias<T> = Gc<T>;
    #[derive(Trace)]
    struct Pointing(u64, Alias<dyn Trace>);
    #[derive(Trace)]
    struct Dropping(u64, Alias<dyn Trace>);
    impl Drop for Dropping {
        fn drop(&mut self) {}
    }
    #[derive(Trace)]
    struct Buffering(String, Alias<dyn Trace>);

    assert!(!RcMap::of::<Pointing>().needs_destructor() && !RcMap::of::<Pointing>().is_leaf());
    assert!(RcMap::of::<Dropping>().needs_destructor());
    assert!(RcMap::of::<Buffering>().needs_destructor());
    assert_reported(|target| Pointing(0, unsize!(target => dyn Trace)));
    assert_reported(|target| Dropping(0, unsize!(target => dyn Trace)));
}

#[test]
fn a_struct_that_is_really_unsized_is_traced_and_dropped() {
    thread_local!(static DROPS: Cell<usize> = const { Cell::new(0) });
    #[derive(Trace)]
    struct Quiet<T: ?Sized>(u64, T);
    #[derive(Trace)]
    struct Loud<T: ?Sized>(u64, T);
    impl<T: ?Sized> Drop for Loud<T> {
        fn drop(&mut self) {
            DROPS.set(DROPS.get() + 1);
        }
    }

    assert_reported(|target| Box::new(Quiet(0, target)) as Box<Quiet<dyn Trace>>);
    assert_reported(|target| Box::new(Loud(0, [target])) as Box<Loud<[_]>>);
    DROPS.set(0);
    drop(Gc::new(Box::new(Loud(0, [1_u8])) as Box<Loud<[u8]>>));
    assert_eq!(DROPS.get(), 0, "its destructor was taken for the freeing of a buffer");
    assert_eq!((survivors(), DROPS.get()), (0, 1));
}
