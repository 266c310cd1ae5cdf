//! `GcAny`, and casts between trait objects.

use deferred_gc::{Gc, GcAny, StackGcAny, StackPtr, StackPtrAny, StackSlot, Trace, unsize};
use gc_tests::fixtures::{Drops, Node, SLOTS_ARE_UNCOUNTED, Shelf, survivors};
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

#[test]
fn a_slot_holds_a_value_of_any_type_without_counting() {
    let drops = Drops::default();
    let (node, mut slot) = (drops.node(0), StackSlot::new());
    let mut cursor = slot.hold_any(&node.clone().into());
    assert_eq!(Gc::strong_count(&node), if SLOTS_ARE_UNCOUNTED { 1 } else { 2 });
    drop(node);
    assert!(survivors() == 1 && cursor.downcast_ref::<Node>().is_some());

    cursor.set(&Gc::<[u8]>::from([1, 2]).into());
    assert_eq!((survivors(), drops.count(), cursor.type_name()), (1, 1, "[u8]"));
    let bytes = cursor.downcast::<str>().unwrap_err().downcast::<[u8]>().unwrap();
    assert_eq!((survivors(), &*bytes), (1, &[1, 2][..]));

    let counted = StackGcAny::from(bytes).to_gc();
    assert!(survivors() == 1 && counted.is::<[u8]>());
    drop(counted);
    assert_eq!(survivors(), 0);
}

#[test]
fn a_slot_that_is_not_on_the_stack_counts_a_value_of_any_type() {
    let (five, mut slot) = (Gc::new(5), Box::new(StackSlot::new()));
    let mut cursor = slot.hold_any(&five.clone().into());
    assert_eq!(Gc::strong_count(&five), 2);
    cursor.set(&Gc::new('6').into());
    assert_eq!((Gc::strong_count(&five), survivors(), cursor.downcast_ref()), (1, 2, Some(&'6')));
    drop(cursor);
    assert_eq!(survivors(), 1);
}

#[test]
fn a_value_that_a_slot_holds_as_any_type_is_not_lent() {
    let (mut five, mut slot) = (Gc::new(5), StackSlot::new());
    let held = slot.hold_any(&five.clone().into());
    assert!(Gc::get_mut(&mut five).is_none() && held.downcast_ref() == Some(&5));
    drop(held);
    assert!(Gc::get_mut(&mut five).is_some());
}

#[test]
fn a_plain_pointer_to_any_type_is_one_word_and_keeps_its_object() {
    let text = Gc::<str>::from("text");
    // SAFETY: the pointers stay in locals, and borrow nothing outside their objects.
    let pointers: [StackPtrAny; 2] =
        unsafe { [StackPtr::new(&text).into(), StackPtrAny::new(&Gc::new(5_u8).into())] };
    assert_eq!(size_of::<Option<StackPtrAny>>(), size_of::<usize>());
    assert!(Gc::strong_count(&text) == 1 || !SLOTS_ARE_UNCOUNTED);
    drop(text);
    assert_eq!(survivors(), 2);
    assert_eq!(pointers.map(|any| any.downcast::<str>().as_deref() == Some("text")), [true, false]);
    assert_eq!(pointers.each_ref().map(|any| any.downcast_ref::<u8>()), [None, Some(&5)]);
    assert!(pointers[0].to_gc().ptr_eq(&pointers[0]));
}
