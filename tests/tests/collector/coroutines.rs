//! Slots and collections on stacks that are not the thread's own.

use corosensei::{Coroutine, Yielder};
use deferred_gc::{Gc, StackPtr, stack_gc};
use gc_tests::fixtures::{Cons, survivors};

#[test]
fn a_slot_on_a_suspended_coroutine_protects() {
    let mut coroutine = Coroutine::new(|yielder: &Yielder<(), ()>, ()| {
        stack_gc!(let held = &Cons::ring([7]));
        yielder.suspend(());
        held.cargo
    });
    coroutine.resume(());
    assert_eq!(survivors(), 1);
    assert_eq!(coroutine.resume(()).as_return(), Some(7));
    assert_eq!(survivors(), 0);
}

fn on_another_stack<R: 'static>(body: fn() -> R) -> R {
    Coroutine::new(move |_: &Yielder<(), ()>, ()| body()).resume(()).as_return().unwrap()
}

#[test]
fn a_collection_on_a_coroutine_finds_the_slots_on_the_threads_stack() {
    stack_gc!(let held = &Cons::ring([7]));
    Cons::ring([8]);
    assert_eq!((on_another_stack(survivors), held.cargo), (1, 7));
}

#[test]
fn a_collection_on_a_coroutine_spares_plain_pointers_on_either_stack() {
    // SAFETY: the pointer stays in a local of the thread's own stack.
    let plain = unsafe { StackPtr::new(&Gc::new(7)) };
    let left = on_another_stack(|| {
        // SAFETY: an object that gets one on a coroutine lives as long as the thread.
        let inner = unsafe { StackPtr::new(&Gc::new(8)) };
        (survivors(), *inner)
    });
    assert_eq!((left, *plain), ((2, 8), 7));
}
