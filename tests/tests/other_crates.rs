//! `Trace` for other crates' containers, each behind its feature.

#[cfg(any(feature = "hashbrown", feature = "indexmap"))]
mod hashed {
    use deferred_gc::{Gc, Trace};
    use gc_tests::edges::Target;
    use std::hash::{BuildHasher, DefaultHasher, Hash, Hasher};

    /// All keys are equal, which is enough for a collection of one.
    #[derive(Trace)]
    pub struct Key(pub Gc<Target>);

    impl PartialEq for Key {
        fn eq(&self, _: &Self) -> bool {
            true
        }
    }

    impl Eq for Key {}

    impl Hash for Key {
        fn hash<H: Hasher>(&self, _: &mut H) {}
    }

    pub struct Holder(#[expect(dead_code, reason = "it is only dropped")] pub Gc<Target>);

    impl BuildHasher for Holder {
        type Hasher = DefaultHasher;

        fn build_hasher(&self) -> DefaultHasher {
            DefaultHasher::new()
        }
    }

    macro_rules! map_and_set_tests {
        ($map:ident, $set:ident) => {
            use crate::hashed::{Holder, Key};
            use deferred_gc::RcMap;
            use gc_tests::edges::{assert_reported, assert_unreported};

            #[test]
            fn keys_values_and_members_are_reported() {
                assert_reported(|gc| $map::<_, _>::from_iter([(Key(gc), 0)]));
                assert_reported(|gc| $map::<_, _>::from_iter([(0, gc.clone()), (1, gc)]));
                assert_reported(|gc| $set::<_>::from_iter([Key(gc)]));
            }

            #[test]
            fn a_hasher_is_dropped_but_not_traced() {
                assert_unreported(|gc| $map::<u8, u8, _>::with_hasher(Holder(gc)));
                assert_unreported(|gc| $set::<u8, _>::with_hasher(Holder(gc)));
            }

            #[test]
            fn a_map_of_plain_data_is_a_leaf_that_frees_its_buffer() {
                let map = RcMap::of::<$map<u8, u8>>();
                assert!(map.is_leaf() && map.needs_destructor());
            }
        };
    }
    pub(crate) use map_and_set_tests;
}

#[cfg(feature = "hashbrown")]
mod hashbrown {
    use hashbrown::{HashMap, HashSet, HashTable};

    crate::hashed::map_and_set_tests!(HashMap, HashSet);

    #[test]
    fn a_raw_table_reports_its_elements() {
        assert_reported(|gc| {
            let mut table = HashTable::new();
            table.insert_unique(0, gc, |_| 0);
            table
        });
    }
}

#[cfg(feature = "indexmap")]
mod indexmap {
    use indexmap::{IndexMap, IndexSet};

    crate::hashed::map_and_set_tests!(IndexMap, IndexSet);
}

#[cfg(feature = "smallvec")]
mod smallvec {
    use deferred_gc::{RcMap, Trace};
    use gc_tests::edges::assert_reported;
    use smallvec::SmallVec;

    #[test]
    fn elements_are_reported_inline_and_spilled() {
        for len in [1, 2, 3] {
            assert_reported(|gc| SmallVec::<[_; 2]>::from_elem(gc, len));
        }
    }

    #[test]
    fn a_buffer_of_plain_data_is_freed_but_not_traced() {
        let map = RcMap::of::<SmallVec<[u8; 4]>>();
        assert!(map.is_leaf() && map.needs_destructor());
    }

    #[test]
    fn a_type_may_contain_itself() {
        #[derive(Trace)]
        struct Tree(SmallVec<[Vec<Tree>; 1]>);
        assert!(RcMap::of::<Tree>().has_traced_part());
    }
}

#[cfg(feature = "arrayvec")]
mod arrayvec {
    use arrayvec::{ArrayString, ArrayVec};
    use deferred_gc::{Gc, RcMap};
    use gc_tests::edges::assert_reported;

    #[test]
    fn only_the_elements_in_use_are_reported() {
        assert_reported(|gc| {
            let mut vec = ArrayVec::from([gc.clone(), gc.clone(), gc]);
            vec.pop();
            vec
        });
    }

    #[test]
    fn it_needs_a_destructor_only_if_its_elements_do() {
        assert!(!RcMap::of::<ArrayVec<Gc<u8>, 2>>().needs_destructor());
        assert!(RcMap::of::<ArrayVec<String, 2>>().needs_destructor());
        assert_eq!(RcMap::of::<ArrayString<8>>(), RcMap::of::<u8>());
    }
}

#[cfg(feature = "slotmap")]
mod slotmap {
    use deferred_gc::{RcMap, Trace};
    use gc_tests::edges::assert_reported;
    use slotmap::{DefaultKey, DenseSlotMap, SecondaryMap, SlotMap, SparseSecondaryMap};

    slotmap::new_key_type! {
        #[derive(Trace)]
        struct Id;
    }

    #[test]
    fn occupied_slots_are_reported_and_vacated_ones_are_not() {
        macro_rules! check {
            ($($map:ident),*) => {$(
                assert_reported(|gc| {
                    let mut map = $map::<Id, _>::with_key();
                    let vacated = map.insert(gc.clone());
                    map.insert(gc);
                    map.remove(vacated);
                    map
                });
            )*};
        }
        check!(SlotMap, DenseSlotMap);
    }

    #[test]
    fn secondary_maps_report_their_values() {
        let key = SlotMap::new().insert(());
        assert_reported(|gc| SecondaryMap::from_iter([(key, gc)]));
        assert_reported(|gc| SparseSecondaryMap::<_, _>::from_iter([(key, gc)]));
    }

    #[test]
    fn keys_are_plain_data() {
        assert_eq!(RcMap::of::<(Id, DefaultKey)>(), RcMap::of::<u8>());
    }
}

#[cfg(feature = "either")]
mod either {
    use either::Either;
    use gc_tests::edges::assert_reported;

    #[test]
    fn either_side_is_reported() {
        assert_reported(Either::<_, u8>::Left);
        assert_reported(Either::<u8, _>::Right);
    }
}

#[cfg(feature = "thin-vec")]
#[test]
fn a_thin_vector_reports_its_elements() {
    gc_tests::edges::assert_reported(|gc| thin_vec::thin_vec![gc.clone(), gc]);
}

#[cfg(any(feature = "compact_str", feature = "smartstring", feature = "smol_str"))]
#[test]
fn small_strings_are_buffers_as_a_string_is() {
    use deferred_gc::{Gc, RcMap, Trace, stats};

    fn check<S: Trace + for<'a> From<&'a str> + 'static>() {
        assert_eq!(RcMap::of::<S>(), RcMap::of::<String>());
        gc_tests::fixtures::reconfigure(|config| config.stress(false));
        drop(["short", &"long".repeat(100)].map(|text| Gc::new(S::from(text))));
        assert_eq!(stats().live_objects, 0);
    }

    #[cfg(feature = "compact_str")]
    let _ = (check::<compact_str::CompactString>(), check::<compact_str_09::CompactString>());
    #[cfg(feature = "smartstring")]
    let _ = (check::<smartstring::alias::String>(), check::<smartstring_1::alias::String>());
    #[cfg(feature = "smol_str")]
    check::<smol_str::SmolStr>();
}
