//! Pointers to parts of objects, and to foreign memory.

use deferred_gc::{Gc, GcRef, Trace, unsize};
use gc_tests::fixtures::{Cons, Drops, Shelf, panic_message, reconfigure, survivors};
use std::cell::OnceCell;
use std::ptr::NonNull;

#[test]
fn a_field_an_element_or_a_sub_slice_keeps_the_whole() {
    let drops = Drops::default();
    let whole = Gc::new((drops.probe(0), 7, vec![1, 2, 3]));
    let field = unsize!(Gc::project(whole.clone(), |whole| &whole.1) => dyn ToString);
    let tail = Gc::project(whole, |whole| &whole.2[1..]);
    assert_eq!((survivors(), field.to_string(), &*tail), (1, "7".into(), &[2, 3][..]));
    let element = GcRef::project(tail, |tail| &tail[1]);
    drop(field);
    assert_eq!((survivors(), *element), (1, 3));
    drop(element);
    assert_eq!((survivors(), drops.count()), (0, 1));
}

#[test]
fn a_projection_that_panics_gives_up_its_pointer() {
    panic_message(|| Gc::project(Gc::new(vec![0]), |list| &list[1]));
    assert_eq!(survivors(), 0);
}

#[test]
fn a_cycle_through_a_part_is_collected_and_the_part_is_then_dead() {
    #[derive(Trace)]
    struct Whole(String, OnceCell<GcRef<str>>, #[trace(skip)] Shelf<GcRef<str>>);
    impl Drop for Whole {
        fn drop(&mut self) {
            self.2.borrow_mut().extend(self.1.take());
        }
    }
    let shelf = Shelf::default();
    let whole = Gc::new(Whole("text".into(), OnceCell::new(), shelf.clone()));
    whole.1.set(Gc::project(whole.clone(), |whole| &whole.0[1..])).unwrap();
    drop(whole);
    assert_eq!(survivors(), 0);
    let part = shelf.take().remove(0);
    assert!(GcRef::try_deref(&part).is_none() && panic_message(|| part.len()).contains("dead"));
}

fn adopt_a_box(drops: &Drops) -> GcRef<(gc_tests::fixtures::Probe, u8)> {
    let raw = NonNull::from(Box::leak(Box::new((drops.probe(1), 7))));
    // SAFETY: the box lives until the deleter takes it back.
    unsafe { GcRef::adopt(raw, |raw| drop(Box::from_raw(raw.as_ptr()))) }
}

#[test]
fn a_foreign_pointers_deleter_runs_once_after_its_last_part() {
    let drops = Drops::default();
    let foreign = adopt_a_box(&drops);
    let ring = Cons::ring([GcRef::project(foreign.clone(), |pair| &pair.1)]);
    drop(foreign);
    assert_eq!((survivors(), *ring.cargo, drops.count()), (2, 7, 0));
    drop(ring);
    assert_eq!((survivors(), drops.count()), (0, 1));
}

#[test]
fn the_deleter_runs_if_adoption_meets_a_panic() {
    reconfigure(|config| config.stress(true));
    let drops = Drops::default();
    drops.node(0).on_drop(|_| panic!("in the allocation"));
    panic_message(|| adopt_a_box(&drops));
    assert_eq!((survivors(), drops.in_order()), (0, vec![0, 1]));
}
