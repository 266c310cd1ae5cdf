//! The programs on deferred-gc, with strong back pointers.

use deferred_gc::Gc as Ptr;

#[path = "programs.rs"]
mod programs;
pub use programs::run;

type Back<T> = Option<Ptr<T>>;

fn back<T>(target: &Ptr<T>) -> Back<T> {
    Some(target.clone())
}

/// Whether more than so many objects have yet to be found dead.
fn has_more_than(objects: usize) -> bool {
    deferred_gc::stats().live_objects > objects
}
