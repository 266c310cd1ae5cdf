use super::*;
use crate::Gc;

#[test]
fn a_type_out_of_the_anchors_reach_is_found_through_the_table() {
    let (number, text) = (Gc::new(1_u8), Gc::new(String::from("far")));
    for object in [Gc::object(&number), Gc::object(&text), Gc::object(&number)] {
        let flags = Tag::from_bits_retain(object.tag().bits() % (1 << Tag::FLAG_BITS));
        object.set_tag(object.descriptor().far_code() | flags);
    }
    assert!(Gc::object(&number).is::<u8>() && Gc::object(&text).is::<String>());
    assert_eq!(FarTypes::current().borrow().descriptors.len(), 2);
    drop((number, text));
    crate::collect();
    assert_eq!(crate::stats().live_objects, 0);
}
