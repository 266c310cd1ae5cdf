//! The workloads. Whoever includes this module provides the names that it imports from `super`.

mod concat;
mod destructors;
mod documents;
mod lru;
mod scopes;
mod strings;
mod subscribers;
mod terms;
mod trait_objects;
mod values;

use documents::{Document, Foreign, StrongParents, WeakParents};

use super::{COLLECTS_CYCLES, Ptr, Weak, free_garbage, unsize};
use crate::workload::{Family, Job, Workload, take_destructor_count};

macro_rules! acyclic {
    ($family:ident, $name:literal, $module:ident, $description:literal) => {
        Workload {
            name: $name,
            description: $description,
            family: Family::$family,
            prepare: |size| job(false, move || $module::run(size)),
        }
    };
}

macro_rules! document {
    ($name:literal, $action:ident, $nodes:literal, $extra:ty, $description:literal) => {
        Workload {
            name: $name,
            description: $description,
            family: Family::StrongParents,
            prepare: |size| match COLLECTS_CYCLES {
                true => job(true, Document::<StrongParents, $extra>::$action($nodes, size)),
                false => job(false, Document::<WeakParents, $extra>::$action($nodes, size)),
            },
        }
    };
}

/// The same workloads, in the same order, for every pointer.
#[rustfmt::skip]
pub static WORKLOADS: &[Workload] = &[
    acyclic!(Core, "values", values, "an enum of values with shared strings, lists and tables"),
    acyclic!(Core, "scopes", scopes, "an interpreter with a heap scope for each call"),
    acyclic!(Core, "documents", documents, "strings, attributes, children and a weak parent"),
    acyclic!(Core, "trait-objects", trait_objects, "trees of trait objects"),
    acyclic!(Core, "terms", terms, "an enum of which one rare variant owns a string"),
    acyclic!(Core, "strings", strings, "shared Strings replaced in a table"),
    acyclic!(Core, "lru", lru, "a cache made of a doubly linked list and a map"),
    acyclic!(Core, "subscribers", subscribers, "weak pointers made, upgraded and dropped"),
    acyclic!(Core, "destructors", destructors, "short lists of a type with its own Drop"),
    acyclic!(LongStrings, "concat", concat, "long strings concatenated again and again"),
    document!("build-20", build, 20, (), "documents of 20 nodes built, queried and dropped"),
    document!("build-10k", build, 10_000, (), "the same with 10,000 nodes"),
    document!("build-1m", build, 1_000_000, (), "the same with a million nodes"),
    document!("build-20-drop", build, 20, Foreign, "build-20 with a skipped field that has a Drop"),
    document!("build-10k-drop", build, 10_000, Foreign, "the same with 10,000 nodes"),
    document!("build-1m-drop", build, 1_000_000, Foreign, "the same with a million nodes"),
    document!("clone-20", copy, 20, (), "a document of 20 nodes cloned, and the clones dropped"),
    document!("clone-10k", copy, 10_000, (), "the same with 10,000 nodes"),
    document!("clone-1m", copy, 1_000_000, (), "the same with a million nodes"),
    document!("clone-20-drop", copy, 20, Foreign, "clone-20 with a skipped field that has a Drop"),
    document!("clone-10k-drop", copy, 10_000, Foreign, "the same with 10,000 nodes"),
    document!("clone-1m-drop", copy, 1_000_000, Foreign, "the same with a million nodes"),
];

/// The checksum covers the destructors run, so none can be left until the clock has stopped.
fn job(has_cycles: bool, work: impl Fn() -> u64 + 'static) -> Job {
    Box::new(move || {
        take_destructor_count();
        let checksum = work();
        free_garbage(has_cycles);
        checksum.wrapping_add(take_destructor_count())
    })
}
