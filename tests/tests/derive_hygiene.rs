//! The derived code compiles under strict lints and whatever names surround it.
#![forbid(unsafe_code, unused_imports, unused_variables, unused_qualifications)]
#![forbid(single_use_lifetimes)]
#![deny(warnings, clippy::pedantic)]

use deferred_gc::RcMap;

#[no_implicit_prelude]
#[expect(dead_code, non_camel_case_types, non_upper_case_globals, reason = "names to trip over")]
mod shadowed {
    struct Option;
    struct Some;
    struct Sized;
    struct Tracer;
    struct Facts;
    struct usize;
    struct bool;
    trait Trace {}
    trait Drop {}
    mod core {}
    mod deferred_gc {}
    const tracer: u8 = 0;
    const map: u8 = 0;
    const offset: u8 = 0;

    #[derive(::deferred_gc::Trace)]
    pub struct Struct<V, D>(V, D);

    impl<V, D> ::core::ops::Drop for Struct<V, D> {
        fn drop(&mut self) {}
    }

    #[derive(::deferred_gc::Trace)]
    pub enum Enum {
        Unit,
        Named { tracer: u8, map: ::deferred_gc::Gc<u8> },
    }
}

#[test]
fn shadowed_names_change_nothing() {
    let map = RcMap::of::<shadowed::Struct<shadowed::Enum, deferred_gc::Gc<u8>>>();
    assert!(map.offsets().len() == 1 && map.has_traced_part() && map.needs_destructor());
}

mod facade {
    pub use deferred_gc as gc;
}

#[test]
fn the_crate_can_be_named_by_another_path() {
    #[derive(facade::gc::Trace)]
    #[trace(crate = facade::gc)]
    struct Bare(facade::gc::Gc<u8>);
    #[derive(facade::gc::Trace)]
    #[trace(crate = "crate::facade::gc")]
    struct Quoted(Bare);
    assert_eq!(RcMap::of::<Quoted>().offsets(), [0]);
}

#[test]
fn deprecated_fields_cause_no_warning() {
    #[derive(deferred_gc::Trace)]
    struct Old {
        #[deprecated]
        pointer: deferred_gc::Gc<u8>,
    }
    assert_eq!(RcMap::of::<Old>().offsets(), [0]);
}

#[test]
fn a_lifetime_causes_no_warning() {
    #[derive(deferred_gc::Trace)]
    struct Borrowing<'a>(&'a str);
    assert!(RcMap::of::<Borrowing<'_>>().is_leaf());
}

#[expect(dead_code, non_upper_case_globals, reason = "names to trip over")]
mod underscored {
    use deferred_gc::{Gc, Trace};

    const __tracer: usize = 1;
    const __field0: usize = 1;
    const __map: usize = 1;
    const __offset: usize = 1;
    const __facts: usize = 1;

    pub struct __Depth(String);

    #[derive(Trace)]
    pub struct __Map([Gc<u8>; __offset]);

    macro_rules! unseen {
        () => {
            __Depth
        };
    }

    #[derive(Trace)]
    pub struct Fields(__Map, #[trace(skip)] unseen!());

    #[derive(Trace)]
    pub struct Parameters<__Depth, __Map>(__Depth, __Map);
}

#[test]
fn no_generated_name_captures_one_of_the_users() {
    let map = RcMap::of::<underscored::Parameters<underscored::Fields, u8>>();
    assert!(map.offsets().len() == 1 && map.needs_destructor());
}
