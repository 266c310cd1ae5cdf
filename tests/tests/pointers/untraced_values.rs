//! Values that have no `Trace`, and values that come in a box.

use deferred_gc::rc::Rc;
use deferred_gc::{Gc, GcAny, GcLink, Trace, unsize};
use gc_tests::fixtures::{Drops, Probe, survivors};
use std::any::Any;
use std::cell::RefCell;

#[derive(Clone)]
struct Foreign(Gc<u8>);

#[test]
fn an_untraced_value_keeps_its_pointers_and_its_type() {
    let gc = Gc::new_untraced(Foreign(Gc::new(1)));
    let mut rc = Rc::new_untraced(Foreign(Gc::new(2)));
    let before = rc.clone();
    Rc::make_mut(&mut rc).0 = Gc::new(3);
    assert_eq!((survivors(), *gc.0, *before.0, *rc.0), (6, 1, 2, 3));
    assert!(Gc::from_ref(&*gc).is_some() && GcAny::from(gc).is::<Foreign>());
    drop((rc, before));
    assert_eq!(survivors(), 0);
}

#[test]
fn a_closure_that_changes_its_captures_can_be_shared() {
    let drops = Drops::default();
    let mut probe = drops.probe(0);
    let count = move || {
        let whole = &mut probe;
        whole.number += 1;
    };
    let count: Gc<RefCell<dyn FnMut()>> = unsize!(Gc::new_untraced(RefCell::new(count)) => _);
    (0..3).for_each(|_| count.borrow_mut()());
    drop(count);
    assert_eq!((survivors(), drops.in_order()), (0, vec![3]));
}

trait Shape: Trace {
    fn next(&self) -> &GcLink<dyn Shape>;
}

#[derive(Trace)]
#[repr(align(256))]
struct Aligned(GcLink<dyn Shape>, Probe);

impl Shape for Aligned {
    fn next(&self) -> &GcLink<dyn Shape> {
        &self.0
    }
}

#[test]
fn a_cycle_through_an_unboxed_trait_object_is_freed() {
    let drops = Drops::default();
    let shape = Gc::<dyn Shape>::from_box(Box::new(Aligned(GcLink::default(), drops.probe(0))));
    shape.next().set(Some(shape.clone()));
    assert_eq!((survivors(), drops.count(), Gc::as_ptr(&shape).addr() % 256), (1, 0, 0));
    drop(shape);
    assert_eq!((survivors(), drops.count()), (0, 1));
}

#[test]
fn any_box_can_be_unboxed_untraced() {
    let drops = Drops::default();
    let boxes: [Box<dyn Any>; 3] =
        [Box::new(()), Box::new([7_u8; 70_000]), Box::new(drops.probe(0))];
    let [unit, large, probe] = boxes.map(Rc::from_box_untraced);
    assert!(unit.is::<()>() && large.downcast::<[u8; 70_000]>().unwrap()[69_999] == 7);
    let probe = Rc::into_inner(probe.downcast::<Probe>().unwrap());
    assert_eq!((probe.is_some(), survivors(), drops.count()), (true, 1, 0));

    let slice = Gc::<[u8]>::from_box_untraced(Box::new([1, 2]));
    assert!(*slice == [1, 2] && GcAny::from(slice).downcast::<[u8]>().is_err());
}

#[test]
fn the_target_of_a_coercion_is_inferred_wherever_it_is_known() {
    struct Holder(Option<Gc<[u8]>>);

    fn length(slice: Rc<[u8]>) -> Gc<dyn ToString> {
        unsize!(Gc::new(slice.len()) => _)
    }

    let mut list = Vec::<deferred_gc::Weak<dyn Any>>::new();
    list.push(unsize!(deferred_gc::Weak::<u8>::new() => _));
    assert_eq!(Holder(Some(unsize!(Gc::new([1]) => _))).0.unwrap().len(), list.len());
    assert_eq!(length(unsize!(Rc::new([1, 2]) => _)).to_string(), "2");
    // With nothing to go by, the type stays as it is.
    assert_eq!(*unsize!(Gc::new(5_u8) => _), 5);
}
