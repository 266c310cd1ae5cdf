//! A Rust `dylib` that holds the process's one copy of the collector.

pub use deferred_gc;
use deferred_gc::{Gc, GcAny, Trace};
use std::cell::RefCell;

/// A type that both the library and the program allocate.
#[derive(Default, Trace)]
pub struct Bag(pub RefCell<Vec<GcAny>>);

#[inline(never)]
pub fn new_bag() -> Gc<Bag> {
    Gc::default()
}

#[inline(never)]
pub fn is_bag(object: &GcAny) -> bool {
    object.is::<Bag>()
}

/// An address among the library's constants.
#[inline(never)]
pub fn address() -> usize {
    "library".as_ptr().addr()
}
