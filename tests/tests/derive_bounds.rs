//! Which bounds the derive puts on generic types. Each test fails to compile if they are wrong.
#![expect(dead_code, reason = "the types are only asked for their maps")]

use deferred_gc::owner::{Observer, Owner};
use deferred_gc::{Ephemeron, Gc, GcLink, GcRef, RcMap, Trace, WeakMap, WeakSet};
use std::cell::RefCell;
use std::collections::HashMap;
use std::marker::PhantomData;
use std::rc::Rc;

struct Opaque;

trait Language {
    type Word;
}

impl Language for Opaque {
    type Word = Gc<u8>;
}

fn is_leaf<T: Trace>() -> bool {
    RcMap::of::<T>().is_leaf()
}

#[test]
fn a_parameter_that_is_not_owned_needs_no_trace() {
    #[derive(Trace)]
    struct Unowned<'a, T> {
        marker: PhantomData<T>,
        shared: Option<Rc<T>>,
        borrowed: &'a T,
        raw: *const T,
        make: fn() -> T,
        inspect: Option<fn(&T, &str) -> bool>,
        #[trace(skip)]
        skipped: T,
    }
    assert!(is_leaf::<Unowned<'_, Opaque>>());
}

#[test]
fn a_parameter_behind_a_managed_pointer_needs_no_trace() {
    #[derive(Trace)]
    struct Pointers<T: ?Sized, U>(GcLink<U>, Vec<Gc<T>>, Gc<T>);
    assert_eq!(RcMap::of::<Pointers<Opaque, Opaque>>().offsets().len(), 2);
}

#[test]
fn a_parameter_behind_a_part_or_a_weak_table_needs_no_trace() {
    #[derive(Trace)]
    struct Tables<T: ?Sized>(WeakMap<T, u8>, WeakSet<T>, Ephemeron<T, u8>, GcRef<T>);
    assert_eq!(RcMap::of::<Tables<Opaque>>().offsets().len(), 4);
}

#[test]
fn a_last_field_that_points_to_an_unsized_value_does_not_cost_the_map() {
    #[derive(Trace)]
    struct Word(GcRef<str>);
    #[derive(Trace)]
    struct Parent(Word, Owner<dyn Send>);
    #[derive(Trace)]
    struct Watcher(Parent, Observer<dyn Send>);
    assert_eq!(RcMap::of::<Watcher>().offsets().len(), 1);
}

#[test]
fn a_hasher_needs_no_trace() {
    #[derive(Trace)]
    struct Table<V, S>(HashMap<u32, V, S>);
    assert!(is_leaf::<Table<u8, Opaque>>());
    assert!(!is_leaf::<Table<Gc<u8>, Opaque>>());
}

#[test]
fn an_associated_type_is_bounded_instead_of_its_parameter() {
    #[derive(Trace)]
    struct Phrase<L: Language> {
        first: L::Word,
        others: Vec<<L as Language>::Word>,
        clauses: Vec<Phrase<L>>,
        aside: Option<Box<Self>>,
    }
    assert_eq!(RcMap::of::<Phrase<Opaque>>().offsets().len(), 1);
}

#[test]
fn recursive_generic_types_work_through_aliases_and_each_other() {
    type Next<T> = Option<Box<List<T>>>;
    #[derive(Trace)]
    struct List<T>(T, Next<T>);
    #[derive(Trace)]
    enum Expression<T> {
        Literal(T),
        Block(Vec<Statement<T>>),
    }
    #[derive(Trace)]
    struct Statement<T>(RefCell<Expression<T>>);
    #[derive(Trace)]
    struct Swapping<A, B>(A, Vec<Swapping<B, A>>);

    assert_eq!(RcMap::of::<List<Gc<u8>>>().offsets().len(), 1);
    assert!(!is_leaf::<Statement<Gc<u8>>>());
    assert!(!is_leaf::<Swapping<u8, Gc<u8>>>());
}

#[test]
fn lifetimes_constants_defaults_and_where_clauses_carry_over() {
    #[derive(Trace)]
    struct Everything<'a, 'b: 'a, T = Gc<u8>, const N: usize = 3>
    where
        T: Clone,
    {
        texts: (&'a str, &'b str),
        items: [T; N],
    }
    assert_eq!(RcMap::of::<Everything<'_, '_>>().offsets().len(), 3);
}

#[test]
fn written_bounds_replace_the_inferred_ones() {
    #[derive(Trace)]
    struct Word<L: Language>(L::Word);
    #[derive(Trace)]
    #[trace(bound = "L::Word: Trace")]
    struct Sentence<L: Language>(Word<L>);
    #[derive(Trace)]
    struct Id<T>(u32, PhantomData<T>);
    #[derive(Trace)]
    #[trace(bound = "")]
    struct Row<T>(Id<T>);

    assert_eq!(RcMap::of::<Sentence<Opaque>>().offsets(), [0]);
    assert!(is_leaf::<Row<Opaque>>());
}

#[test]
fn structs_that_are_never_sized_can_be_boxed() {
    trait Shape: Trace {}
    #[derive(Trace)]
    struct Name(str);
    #[derive(Trace)]
    struct Row(u32, [Gc<u8>]);
    #[derive(Trace)]
    struct Drawn(u32, dyn Shape);
    #[derive(Trace)]
    struct Callback(Gc<u8>, #[trace(skip)] dyn Fn());
    #[derive(Trace)]
    struct Relaxed<T>(T)
    where
        T: ?Sized;

    assert!(is_leaf::<(Box<Name>, Box<Relaxed<str>>)>());
    assert!(!is_leaf::<Box<Row>>() && !is_leaf::<Box<Drawn>>() && !is_leaf::<Box<Callback>>());
}

#[test]
fn empty_types_are_leaves() {
    #[derive(Trace)]
    enum Never {}
    #[derive(Trace)]
    struct Unit;
    #[derive(Trace)]
    struct Impossible(Never, Unit);
    assert!(is_leaf::<Never>() && is_leaf::<Unit>() && is_leaf::<Impossible>());
}

#[test]
fn a_wrapper_of_a_cell_may_have_an_unsized_parameter() {
    #[derive(Trace)]
    struct Lock<T: ?Sized>(RefCell<T>);
    #[derive(Trace)]
    struct Versioned<T: ?Sized>(Option<Gc<Lock<T>>>, std::sync::Mutex<T>);

    let lock = Gc::new(Lock(RefCell::new(None::<Gc<Lock<dyn std::any::Any>>>)));
    lock.0.replace(Some(deferred_gc::unsize!(lock.clone() => _)));
    drop(lock);
    assert_eq!(gc_tests::fixtures::survivors(), 0);
    assert!(!is_leaf::<Versioned<u8>>());
}

#[test]
fn a_wrapper_of_a_pointer_by_another_name_needs_nothing_of_its_target() {
    type Shared<T> = Gc<T>;
    #[derive(Trace)]
    struct Ptr<T: ?Sized>(Shared<T>);
    #[derive(Trace)]
    enum Callback<T: ?Sized> {
        None(PhantomData<T>),
        Some(u8, Ptr<T>),
    }
    #[derive(Trace)]
    struct Boxed<T: ?Sized>(Box<T>);

    fn in_generic_code<T: Trace + ?Sized>() -> bool {
        is_leaf::<Ptr<T>>() || !is_leaf::<Boxed<T>>()
    }
    assert!(!is_leaf::<Ptr<dyn Fn()>>() && !is_leaf::<Callback<dyn Fn()>>());
    assert!(!in_generic_code::<[u8]>());
}

#[test]
fn a_type_that_is_skipped_whole_needs_nothing_and_keeps_its_destructor() {
    #[derive(Trace)]
    #[trace(skip)]
    struct Foreign<T: ?Sized>(Box<dyn Fn()>, Gc<u8>, T);
    #[derive(Trace)]
    #[trace(skip)]
    enum Plain {
        One(Opaque),
    }
    #[derive(Trace)]
    #[trace(skip)]
    union Bits {
        number: u32,
    }
    #[derive(Trace)]
    #[trace(skip)]
    #[repr(C, packed)]
    struct Packed(u8, Gc<u8>);

    assert!(is_leaf::<Foreign<Opaque>>() && RcMap::of::<Foreign<Opaque>>().needs_destructor());
    assert!(is_leaf::<Packed>() && RcMap::of::<Packed>().needs_destructor());
    assert_eq!(RcMap::of::<(Plain, Bits)>(), RcMap::of::<u8>());
}
