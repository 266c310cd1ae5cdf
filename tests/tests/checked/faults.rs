//! Each misuse is a panic at its line.

use crate::traps;
use deferred_gc::checked::Fault::*;
use deferred_gc::checked::{Fault, Local, Ptr};
use std::ffi::c_void;

fn every_use_traps(fault: Fault, pointer: &Ptr<u32>) {
    traps(fault, || unsafe { pointer.read() });
    traps(fault, || unsafe { pointer.write(1) });
    traps(fault, || unsafe { pointer.as_ref() });
    traps(fault, || unsafe { pointer.as_mut() });
    traps(fault, || unsafe { pointer.at(0) });
    traps(fault, || unsafe { pointer.at_mut(0) });
    traps(fault, || pointer.offset(1));
    traps(fault, || pointer.project(|_| -> *mut u8 { unreachable!() }));
}

#[test]
fn a_null_pointer_cannot_be_used() {
    for null in [Ptr::null(), Ptr::from_raw(std::ptr::null_mut())] {
        every_use_traps(Null, &null);
        traps(Null, || unsafe { null.delete() });
    }
}

#[test]
fn an_uninitialised_pointer_cannot_even_be_tested() {
    let unset = Ptr::uninit();
    every_use_traps(Uninitialized, &unset.clone());
    traps(Uninitialized, || unset.is_null());
    traps(Uninitialized, || unset == Ptr::null());
    traps(Uninitialized, || unsafe { unset.delete() });
}

#[test]
fn a_bytewise_copy_of_a_dropped_pointer_is_uninitialised() {
    let mut value = 1_u32;
    let lent = Local::new(&mut value);
    let copy = unsafe { std::ptr::read(&lent.ptr()) };
    every_use_traps(Uninitialized, &copy);
}

#[test]
fn a_dangling_pointer_is_trapped_with_its_history() {
    let (pointer, allocated) = (Ptr::new(1_u32), line!());
    let ((), deleted) = (unsafe { pointer.clone().delete() }, line!());
    every_use_traps(Dangling, &pointer);
    let message = traps(Dangling, || unsafe { pointer.read() }).to_string();
    assert!(message.starts_with("use of a dangling pointer (`u32`)"), "{message}");
    assert!(message.contains(&format!("allocated at {}:{allocated}:", file!())), "{message}");
    assert!(message.contains(&format!("deleted at {}:{deleted}:", file!())), "{message}");
}

#[test]
#[cfg_attr(miri, ignore = "it relies on the allocator")]
fn a_pointer_still_dangles_when_its_memory_is_reused() {
    // An allocator that holds freed memory back gives it up after this much.
    type Large = [u32; 4096];
    let mut gone = std::collections::HashMap::new();
    let (old, new) = loop {
        let new = Ptr::<Large>::new([0; _]);
        if let Some(old) = gone.insert(format!("{new:p}"), new.clone()) {
            break (old, new);
        }
        unsafe { new.delete() };
        assert!(gone.len() < 100_000, "no address was reused");
    };
    traps(Dangling, || unsafe { old.as_ref() });
    traps(DoubleDelete, || unsafe { old.delete() });
    unsafe { new.delete() };
}

#[test]
fn a_raw_pointer_that_comes_back_after_the_delete_dangles() {
    let (single, array) = (Ptr::new(1_u32), Ptr::new_array(vec![1_u32, 2]));
    let raws = [single.as_ptr(), array.offset(1).as_ptr(), array.offset(2).into_raw()];
    let (_, line) = (unsafe { (single.delete(), array.delete_array()) }, line!());
    drop((single, array));
    // These would otherwise get the same memory.
    let (mut foreign, checked) = (Box::new([0_u8; 5]), Ptr::new(2_u32));
    for raw in raws {
        every_use_traps(Dangling, &Ptr::from_raw(raw));
    }
    let trap = traps(DoubleDelete, || unsafe { Ptr::from_raw(raws[0]).delete() });
    assert_eq!(trap.deleted_at.unwrap().line(), line);
    assert_eq!(unsafe { Ptr::from_raw(&raw mut *foreign).read() }, [0; 5]);
    unsafe { checked.delete() };
}

#[test]
fn a_block_that_was_lent_out_drops_its_elements_when_it_is_deleted() {
    struct Lent(#[expect(dead_code, reason = "it is only dropped")] std::rc::Rc<()>);

    let token = std::rc::Rc::new(());
    let single = Ptr::new(Lent(token.clone())).into_raw();
    let array = Ptr::new_array(vec![Lent(token.clone()), Lent(token.clone())]).into_raw();
    unsafe { (Ptr::from_raw(single).delete(), Ptr::from_raw(array).delete_array()) };
    assert!(std::rc::Rc::strong_count(&token) == 1 && !crate::is_listed::<Lent>());
}

#[test]
fn a_second_delete_names_the_first() {
    let (single, array) = (Ptr::new(String::from("once")), Ptr::new_array(vec![1]));
    let (_, line) = (unsafe { (single.delete(), array.delete_array()) }, line!());
    let trap = traps(DoubleDelete, || unsafe { single.delete() });
    assert_eq!(trap.deleted_at.unwrap().line(), line);
    traps(DoubleDelete, || unsafe { array.delete_array() });
}

#[test]
fn only_the_start_of_an_allocated_block_can_be_deleted() {
    let (array, mut local, mut foreign) = (Ptr::new_array(vec![1, 2]), 3, 4);
    traps(InteriorDelete, || unsafe { array.offset(1).delete_array() });
    traps(InvalidDelete, || unsafe { Local::new(&mut local).ptr().delete() });
    traps(InvalidDelete, || unsafe { Ptr::from_raw(&raw mut foreign).delete() });
    unsafe { array.delete_array() };
}

#[test]
fn the_two_deletes_cannot_be_mixed_up() {
    let (single, array) = (Ptr::new(1), Ptr::new_array(vec![1]));
    traps(MismatchedDelete, || unsafe { single.delete_array() });
    traps(MismatchedDelete, || unsafe { array.delete() });
    unsafe { (single.delete(), array.delete_array()) };
}

#[test]
fn arithmetic_and_indexing_stay_in_the_block() {
    let (array, empty) = (Ptr::new_array(vec![1_u32, 2, 3]), Ptr::<u32>::new_array(Vec::new()));
    for count in [-1, 4, isize::MAX, isize::MIN, 1 << (usize::BITS - 2)] {
        traps(OutOfBounds, || array.offset(count));
    }
    let message = traps(OutOfBounds, || unsafe { array.at(3) }).to_string();
    assert!(message.contains("index 3 of a block of length 3"), "{message}");
    traps(OutOfBounds, || unsafe { array.offset(3).write(4) });
    traps(OutOfBounds, || unsafe { empty.read() });
    traps(OutOfBounds, || array.project(|raw| raw.wrapping_sub(1)));
    let too_wide = array.project(<*mut u32>::cast::<[u32; 4]>);
    traps(OutOfBounds, || unsafe { too_wide.read() });
    unsafe { (array.delete_array(), empty.delete_array()) };
}

#[test]
fn pointers_into_different_blocks_cannot_be_ordered_or_subtracted() {
    let (first, second) = (Ptr::new(1), Ptr::new(2));
    traps(DifferentBlocks, || first < second);
    traps(DifferentBlocks, || first >= second);
    traps(DifferentBlocks, || first.partial_cmp(&second));
    traps(DifferentBlocks, || first.offset_from(&second));
    traps(Null, || first > Ptr::null());
    unsafe { (first.delete(), second.delete()) };
    traps(Dangling, || first <= first.clone());
}

#[test]
fn a_cast_must_lead_back_to_the_real_type() {
    let number = Ptr::new(1_u32);
    let opaque = number.cast::<c_void>();
    traps(WrongType, || number.cast::<f32>());
    traps(WrongType, || Ptr::from_raw(opaque.as_ptr()).cast::<i32>());
    let message = traps(WrongType, || opaque.cast::<String>()).to_string();
    assert!(message.contains("a `u32`, not a `String`"), "{message}");
    traps(WrongType, || unsafe { opaque.delete() });
    let odd = number.project(|raw| raw.wrapping_byte_add(1).cast::<u16>());
    traps(Misaligned, || unsafe { odd.read() });
    unsafe { number.delete() };
}

#[test]
fn a_pointer_to_a_local_ends_with_its_scope() {
    let escaped = {
        let mut locals = [1, 2];
        let lent = Local::array(&mut locals);
        traps(OutOfBounds, || unsafe { lent.ptr().at(2) });
        lent.ptr().offset(1)
    };
    every_use_traps(OutOfScope, &escaped);
}

#[test]
#[cfg_attr(miri, ignore = "it starts a process")]
fn the_memory_of_lent_blocks_is_kept_only_up_to_a_limit() {
    gc_tests::isolation::passes_alone(|| {
        let lend_and_delete = |len| {
            let block = Ptr::new_array(vec![0_u8; len]);
            let raw = block.as_ptr();
            unsafe { block.delete_array() };
            raw
        };
        let (small, large) = (lend_and_delete(1), lend_and_delete(65 << 20));
        traps(Dangling, || Ptr::from_raw(large).offset(1));
        traps(InvalidDelete, || unsafe { Ptr::from_raw(small).delete_array() });
    });
}
