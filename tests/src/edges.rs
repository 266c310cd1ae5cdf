//! Checks which pointers a value reports, by what the collector then does with a cycle through it.

use deferred_gc::{Gc, Trace, collect};
use std::cell::RefCell;
use std::rc::{Rc, Weak};

/// The object that a value under test points to. It can point back at anything.
#[derive(Trace)]
pub struct Target {
    back: RefCell<Option<Box<dyn Trace>>>,
    alive: Rc<()>,
}

/// Tells whether a [`Target`] has been dropped.
pub struct Witness(Weak<()>);

impl Witness {
    /// Whether the target is still there after a collection.
    pub fn survives_collection(&self) -> bool {
        collect();
        self.0.strong_count() != 0
    }
}

impl Target {
    /// A target that points at nothing yet.
    pub fn watched() -> (Gc<Self>, Witness) {
        let alive = Rc::new(());
        let witness = Witness(Rc::downgrade(&alive));
        (Gc::new(Self { back: RefCell::new(None), alive }), witness)
    }

    /// Makes the target own `value`.
    pub fn hold(&self, value: impl Trace + 'static) {
        self.back.replace(Some(Box::new(value)));
    }
}

/// Asserts that the value made by `wrap` reports each of its pointers to the target exactly once.
#[track_caller]
pub fn assert_reported<T: Trace + 'static>(wrap: impl Fn(Gc<Target>) -> T) {
    // A boxed value is read by `trace`, an object by its RC map.
    for as_object in [false, true] {
        let (target, witness) = Target::watched();
        let value = wrap(target.clone());
        if as_object {
            target.hold(Gc::new(value));
        } else {
            target.hold(value);
        }
        assert!(witness.survives_collection(), "reported twice (as object: {as_object})");
        drop(target);
        assert!(!witness.survives_collection(), "not reported (as object: {as_object})");
    }
    assert_released_with_its_owner(wrap);
}

/// Asserts that the value made by `wrap` makes a root of the target, and releases it when dropped.
#[track_caller]
pub fn assert_unreported<T: Trace + 'static>(wrap: impl Fn(Gc<Target>) -> T) {
    let (target, witness) = Target::watched();
    target.hold(Gc::new(wrap(target.clone())));
    let address = Gc::as_ptr(&target);
    drop(target);
    assert!(witness.survives_collection(), "a hidden pointer did not act as a root");
    // SAFETY: the target was just seen to be alive, and nothing has run since.
    let cycle = unsafe { &*address }.back.take();
    drop(cycle);
    assert!(!witness.survives_collection(), "the target outlived its last pointer");
}

#[track_caller]
fn assert_released_with_its_owner<T: Trace + 'static>(wrap: impl Fn(Gc<Target>) -> T) {
    let (target, witness) = Target::watched();
    let count = Gc::strong_count(&target);
    drop(Gc::new(wrap(target.clone())));
    assert!(witness.survives_collection());
    assert_eq!(Gc::strong_count(&target), count, "its pointers were not released once each");
}
