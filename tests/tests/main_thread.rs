//! The main thread's stack is not all there at the start, but grows as it is used.

use deferred_gc::{Gc, StackPtr, stack_gc};
use gc_tests::fixtures::{SLOTS_ARE_UNCOUNTED, survivors};
use gc_tests::isolation::far_down;

fn slots_are_found_after_the_stack_has_grown() {
    far_down(0, || {
        stack_gc!(let _early = &Gc::new(0));
    });
    far_down(64, || {
        assert_eq!(survivors(), 0);
        let value = Gc::new(7);
        stack_gc!(let held = &value);
        assert_eq!(Gc::strong_count(&value) == 1, SLOTS_ARE_UNCOUNTED);
        drop(value);
        assert_eq!((survivors(), *held), (1, 7));
    });
}

fn plain_pointers_are_found_above_the_frame_that_first_made_one() {
    // SAFETY: the pointer is not used.
    far_down(64, || _ = unsafe { StackPtr::new(&Gc::new(0)) });
    // SAFETY: the pointer stays in a local.
    let plain = unsafe { StackPtr::new(&Gc::new(7)) };
    far_down(64, deferred_gc::collect);
    assert_eq!(StackPtr::try_deref(&plain), Some(&7));
}

fn main() {
    slots_are_found_after_the_stack_has_grown();
    plain_pointers_are_found_above_the_frame_that_first_made_one();
}
