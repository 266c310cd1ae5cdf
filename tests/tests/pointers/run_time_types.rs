//! `GcAny`, and casts between trait objects.

use deferred_gc::{Gc, GcAny, Trace, unsize};
use gc_tests::fixtures::{Drops, Node, Shelf, survivors};
use std::any::Any;
use std::cell::RefCell;
use std::fmt::Debug;

#[test]
fn a_downcast_succeeds_only_for_the_type_that_was_allocated() {
    let values: [GcAny; 5] = [
        Gc::new(7_u32).into(),
        Gc::new(7_i32).into(),
        unsize!(Gc::new([7_u8]) => [u8]).into(),
        Gc::<[u8]>::from([7]).into(),
        Gc::<str>::from("7").into(),
    ];
    for (index, any) in values.iter().enumerate() {
        let matches = [
            any.clone().downcast::<u32>().is_ok_and(|it| *it == 7),
            any.clone().downcast::<i32>().is_ok_and(|it| *it == 7),
            any.clone().downcast::<[u8; 1]>().is_ok_and(|it| *it == [7]),
            any.clone().downcast::<[u8]>().is_ok_and(|it| *it == [7]),
            any.clone().downcast::<str>().is_ok_and(|it| &*it == "7"),
        ];
        assert_eq!(matches, std::array::from_fn(|position| position == index));
    }
    assert_eq!(values.map(|any| any.type_name()), ["u32", "i32", "[u8; 1]", "[u8]", "str"]);
    assert_eq!(survivors(), 0);
}

#[test]
fn a_cycle_through_untyped_pointers_is_collected() {
    let list = Gc::new(RefCell::new(Vec::<GcAny>::new()));
    list.borrow_mut().push(Gc::new(Some(GcAny::from(list.clone()))).into());
    assert_eq!(survivors(), 2);
    drop(list);
    assert_eq!(survivors(), 0);
}

#[test]
fn a_trait_object_widens_to_its_supertraits_and_narrows_from_any() {
    trait Shape: Any + Debug {}
    #[derive(Trace, Debug, PartialEq)]
    struct Square(u8);
    impl Shape for Square {}

    let shape = unsize!(Gc::new(Square(2)) => dyn Shape);
    assert_eq!(format!("{:?}", unsize!(shape.clone() => dyn Debug)), "Square(2)");
    let any = unsize!(shape => dyn Any).downcast::<u8>().unwrap_err();
    assert_eq!(Gc::try_unwrap(any.downcast::<Square>().unwrap()), Ok(Square(2)));
}

#[test]
fn no_cast_reaches_a_dead_value() {
    let (drops, shelf) = (Drops::default(), Shelf::default());
    let kept = shelf.clone();
    drops.ring([0])[0].on_drop(move |node| kept.borrow_mut().extend(node.next.get()));
    assert_eq!(survivors(), 0);
    let dead = shelf.take().remove(0);
    assert!(unsize!(dead.clone() => dyn Any).downcast::<Node>().is_err());
    let any = GcAny::from(dead);
    assert!(any.is::<Node>() && any.downcast_ref::<Node>().is_none());
    assert!(Gc::try_deref(&any.downcast::<Node>().unwrap()).is_none());
}
