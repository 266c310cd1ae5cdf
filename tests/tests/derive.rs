//! What a derived `Trace` reports, and what the derive leaves a type free to do.

use deferred_gc::{Gc, GcLink, Trace, collect};
use gc_tests::edges::{Target, assert_reported, assert_unreported};
use std::cell::Cell;
use std::fmt::Debug;

type Edge = Gc<Target>;

#[test]
fn structs_report_every_field() {
    #[derive(Trace)]
    struct Tuple(u8, Edge, u16, Option<Edge>);
    #[derive(Trace)]
    struct Named<T> {
        flag: bool,
        nested: Tuple,
        link: GcLink<Target>,
        r#type: T,
    }
    assert_reported(|edge| Tuple(1, edge, 2, None));
    assert_reported(|edge| Named {
        flag: true,
        nested: Tuple(1, edge.clone(), 2, Some(edge.clone())),
        link: GcLink::new(Some(edge.clone())),
        r#type: vec![edge],
    });
}

#[test]
fn enums_report_the_fields_of_the_current_variant() {
    #[derive(Trace)]
    enum Value {
        Nil,
        Pair(Edge, Edge),
        Record { id: u64, rest: Vec<Value> },
    }
    assert_reported(|edge| Value::Pair(edge.clone(), edge));
    assert_reported(|edge| Value::Record {
        id: 7,
        rest: vec![Value::Nil, Value::Pair(edge.clone(), edge)],
    });
}

#[test]
fn skipped_fields_and_variants_are_roots_and_are_still_dropped() {
    #[derive(Trace)]
    struct Field(#[trace(skip)] Edge);
    #[derive(Trace)]
    enum Choice {
        #[trace(skip)]
        Hidden(Edge),
        Half(#[trace(skip)] Option<Edge>, Option<Edge>),
    }
    assert_unreported(Field);
    assert_unreported(Choice::Hidden);
    assert_unreported(|edge| Choice::Half(Some(edge), None));
    assert_reported(|edge| Choice::Half(None, Some(edge)));
}

#[test]
fn an_unsized_last_field_is_traced() {
    #[derive(Trace)]
    struct Tailed<T: ?Sized> {
        head: Edge,
        tail: T,
    }
    let sized = |edge: Edge| Tailed { head: edge.clone(), tail: [edge.clone(), edge] };
    assert_reported(sized);
    assert_reported(|edge| Box::new(sized(edge)) as Box<Tailed<[Edge]>>);
    assert_reported(|edge| Box::new(sized(edge)) as Box<Tailed<dyn Trace>>);
}

#[test]
fn an_inherent_method_named_trace_is_not_called() {
    #[derive(Trace)]
    struct Matrix(Edge);
    impl Matrix {
        #[expect(dead_code, reason = "the derive must not call it")]
        fn trace(&self, _: &mut deferred_gc::Tracer) {}
    }
    #[derive(Trace)]
    struct Outer(Matrix);
    assert_reported(|edge| Outer(Matrix(edge)));
}

#[test]
fn a_types_own_drop_runs_even_if_its_fields_are_only_pointers() {
    thread_local!(static DROPS: Cell<u32> = const { Cell::new(0) });
    #[derive(Trace)]
    struct Noisy<'a, T: Debug, const N: usize>(&'a str, [Gc<T>; N]);
    impl<T: Debug, const N: usize> Drop for Noisy<'_, T, N> {
        fn drop(&mut self) {
            DROPS.set(DROPS.get() + 1);
        }
    }
    #[derive(Trace)]
    enum Outer<T> {
        Only(T),
    }

    drop(Gc::new(Noisy("alone", [Gc::new(1)])));
    drop(Gc::new(Outer::Only((Some(Noisy("nested", [Gc::new(2)])), 3))));
    collect();
    assert_eq!(DROPS.get(), 2);
}

#[test]
fn a_derived_type_can_be_copied_and_destructured() {
    #[derive(Trace, Clone, Copy)]
    struct Point(i32, i32);
    #[derive(Trace)]
    struct Labelled {
        label: String,
        point: Gc<Point>,
    }
    let Labelled { label, point } = Labelled { label: "a".into(), point: Gc::new(Point(1, 2)) };
    let Point(x, y) = *point;
    assert_eq!((&*label, x, y), ("a", 1, 2));
}

#[test]
fn types_written_by_macros_are_derived() {
    macro_rules! many {
        ($element:ty) => { Vec<$element> };
    }
    macro_rules! declare {
        ($name:ident<$parameter:ident>, $field:ident: $type:ty) => {
            #[derive(Trace)]
            struct $name<$parameter> {
                $field: $type,
                more: many!($parameter),
            }
        };
    }
    declare!(Made<T>, first: Option<T>);
    assert_reported(|edge| Made { first: Some(edge.clone()), more: vec![edge] });
}
