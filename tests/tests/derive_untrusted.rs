//! The derive follows the type that the compiler sees, whatever it was shown or pointed to.
#![forbid(unsafe_code)]

use deferred_gc::{Finalize, Gc, RcMap, Trace, collect};
use gc_tests::edges::{Target, assert_reported, assert_unreported};
use gc_tests_macros::{becomes, once_then};
use std::cell::Cell;
use std::rc::Rc;

type Edge = Gc<Target>;

thread_local!(static CALLS: Cell<u32> = const { Cell::new(0) });

fn count_a_call() {
    CALLS.set(CALLS.get() + 1);
}

/// How many calls are counted while an object with this value is collected.
fn calls_at_death(value: impl Trace + 'static) -> u32 {
    CALLS.set(0);
    drop(Gc::new(value));
    collect();
    CALLS.get()
}

struct Noisy;

impl Drop for Noisy {
    fn drop(&mut self) {
        count_a_call();
    }
}

#[test]
fn a_field_changed_to_a_type_that_derefs_is_traced_as_the_new_type() {
    #[derive(Trace)]
    #[becomes(struct Named { edge: Rc<Edge> })]
    struct Named {
        edge: Edge,
    }
    #[derive(Trace)]
    #[becomes(enum Choice { One(Rc<Edge>) })]
    enum Choice {
        One(Edge),
    }
    #[derive(Trace)]
    #[becomes(struct Tail(Rc<[Edge]>);)]
    struct Tail([Edge]);
    #[derive(Trace)]
    #[becomes(struct Boxed(Box<Edge>);)]
    struct Boxed(Edge);

    assert_unreported(|edge| Named { edge: Rc::new(edge) });
    assert_unreported(|edge| Choice::One(Rc::new(edge)));
    assert_unreported(|edge| Tail(Rc::new([edge])));
    assert_reported(|edge| Boxed(Box::new(edge)));
}

#[test]
fn an_untraced_field_changed_to_a_type_with_a_destructor_is_dropped() {
    #[derive(Trace)]
    #[becomes(struct Skipped(Gc<u8>, Noisy);)]
    struct Skipped(Gc<u8>, #[trace(skip)] u8);
    #[derive(Trace)]
    #[becomes(enum Callback { Plain(Gc<u8>, Noisy) })]
    enum Callback {
        Plain(Gc<u8>, fn()),
    }
    assert_eq!(calls_at_death(Skipped(Gc::new(1), Noisy)), 1);
    assert_eq!(calls_at_death(Callback::Plain(Gc::new(1), Noisy)), 1);
}

#[test]
fn reordered_fields_are_mapped_where_they_lie() {
    #[derive(Trace)]
    #[becomes(#[repr(C)] struct Swapped(usize, Edge);)]
    struct Swapped(Edge, usize);
    assert_eq!(RcMap::of::<Swapped>().offsets(), [size_of::<usize>()]);
    assert_reported(|edge| Swapped(1, edge));
}

#[test]
fn an_item_replaced_by_an_alias_is_traced_as_what_it_names() {
    struct Other(Rc<Edge>);
    #[derive(Trace)]
    #[becomes(type Alias = Other;)]
    struct Alias(Edge);
    assert_unreported(|edge| Other(Rc::new(edge)));
}

#[test]
fn a_field_type_that_expands_differently_each_time_is_expanded_once() {
    #[derive(Trace)]
    struct Shifting(once_then!({ Rc<Edge> } { Edge }));
    assert_unreported(|edge| Shifting(Rc::new(edge)));
}

#[test]
fn only_the_fields_that_are_configured_in_count() {
    #[derive(Trace)]
    struct Configured(#[cfg(false)] Edge, #[cfg(true)] Rc<Edge>);
    assert_unreported(|edge| Configured(Rc::new(edge)));
}

/// With the bound `T: Key` in scope, the compiler no longer knows that `T::Id` is `u8`.
trait Key {
    type Id;
}

impl<T> Key for T {
    type Id = u8;
}

macro_rules! drop_that_a_bound_hides {
    ($name:ident) => {
        impl<T> Drop for $name<T>
        where
            <T as Key>::Id: Copy,
        {
            fn drop(&mut self) {
                count_a_call();
            }
        }
    };
}

#[test]
fn a_written_bound_does_not_hide_a_destructor() {
    #[derive(Trace)]
    #[trace(bound = "T: Trace + Key")]
    struct Node<T>(T);
    drop_that_a_bound_hides!(Node);
    assert_eq!((calls_at_death(Node(1)), calls_at_death(Node(Gc::new(1)))), (1, 1));
}

#[test]
fn a_destructor_that_the_probe_misses_on_copied_fields_still_runs() {
    #[derive(Trace)]
    #[becomes(struct Node<T>(*const T);)]
    struct Node<T: Key>(*const T);
    drop_that_a_bound_hides!(Node);
    assert_eq!(calls_at_death(Node(std::ptr::null::<u8>())), 1);
}

#[test]
fn bounds_do_not_cost_a_type_its_freedom_from_destructors() {
    #[derive(Trace)]
    #[trace(bound = "T: Trace + Key")]
    struct Node<T: Clone>(T, Gc<u8>);
    assert!(!RcMap::of::<Node<u8>>().needs_destructor());
}

#[test]
fn a_skipped_last_field_may_be_unsized_without_showing_it() {
    type Bytes = [u8];
    #[derive(Trace)]
    struct Packet(Gc<u8>, #[trace(skip)] Bytes);
    assert!(!RcMap::of::<Box<Packet>>().is_leaf());
}

/// Passes the library on, with a wrong version of each helper.
mod facade {
    pub use deferred_gc::Finalize;

    #[expect(dead_code, unused_imports, unused_macros, reason = "the derive must not use them")]
    pub mod __private {
        pub use deferred_gc::__private::*;

        macro_rules! zero {
            ($($any:tt)*) => {
                0
            };
        }
        pub(crate) use zero as offset_of;
        pub fn finalize<T>(_: std::ptr::NonNull<u8>) {}
        pub fn map_as_traced<T, V>(_: &mut V, _: usize) {}
        pub struct DropProbe<T>(T);
        impl<T> DropProbe<T> {
            pub const __OWN_DROP: deferred_gc::Facts = deferred_gc::Facts::PLAIN;
        }
    }
}

mod behind_a_facade {
    use super::*;

    #[derive(Trace)]
    #[trace(crate = facade, finalize)]
    #[repr(C)]
    struct Node<T>(usize, Gc<T>);

    impl<T> Drop for Node<T> {
        fn drop(&mut self) {
            count_a_call();
        }
    }

    impl<T> Finalize for Node<T> {
        fn finalize(_: &Gc<Self>) {
            count_a_call();
        }
    }

    #[derive(Trace)]
    #[trace(crate = facade)]
    enum Choice {
        One(Edge),
    }

    #[test]
    fn no_helper_is_taken_from_the_crate_path() {
        assert_eq!(RcMap::of::<Node<u8>>().offsets(), [size_of::<usize>()]);
        assert_eq!(calls_at_death(Node(1, Gc::new(1))), 2);
        assert_reported(Choice::One);
    }
}
