//! A `StackGc` protects its object wherever its slot is, and nothing else does.

use deferred_gc::{Gc, GcLink, StackGc, StackSlot, collect, drain, stack_gc, stats};
use gc_tests::fixtures::{Cons, Drops, SLOTS_ARE_UNCOUNTED, panic_message, survivors};
use gc_tests::isolation::on_new_thread;
use std::hint::black_box;
use std::mem::MaybeUninit;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

#[test]
fn a_slot_on_the_stack_protects_without_counting() {
    let drops = Drops::default();
    let node = drops.node(7);
    {
        stack_gc!(let held = &node);
        assert_eq!(Gc::strong_count(&node), if SLOTS_ARE_UNCOUNTED { 1 } else { 2 });
        drop(node);
        assert_eq!((survivors(), held.number()), (1, 7));
        assert_eq!(stats().found_on_stack, u64::from(SLOTS_ARE_UNCOUNTED));
    }
    drain();
    assert_eq!(drops.in_order(), [7]);
}

#[test]
fn a_slot_is_a_root_for_a_cycle() {
    stack_gc!(let mut cursor = &Cons::ring(0..5));
    for expected in (0..5).rev().cycle().take(12) {
        assert_eq!((survivors(), cursor.cargo), (5, expected));
        assert!(StackGc::follow(&mut cursor, |node| &node.next));
    }
    drop(cursor);
    assert_eq!(survivors(), 0);
}

#[test]
fn a_cursor_frees_what_it_has_passed_and_stays_at_a_null_link() {
    stack_gc!(let mut cursor = &Cons::list(0..5));
    while StackGc::follow(&mut cursor, |node| &node.next) {
        assert_eq!(survivors(), cursor.cargo + 1);
    }
    assert_eq!((survivors(), cursor.cargo), (1, 0));
}

#[test]
fn a_slot_in_a_box_counts() {
    let (mut slot, value) = (Box::new(StackSlot::new()), Gc::new(7));
    let held = black_box(&mut slot).hold(&value);
    assert_eq!(Gc::strong_count(&value), 2);
    drop(value);
    assert_eq!((survivors(), *held), (1, 7));
    drop(held);
    assert_eq!(survivors(), 0);
}

#[test]
fn a_slot_in_a_future_protects_across_an_await() {
    async fn hold_across_await() -> String {
        stack_gc!(let held = &Gc::new(String::from("kept")));
        let mut polls = [Poll::Pending, Poll::Ready(())].into_iter();
        std::future::poll_fn(|_| polls.next().unwrap()).await;
        String::clone(&held)
    }
    fn drive(mut future: Pin<&mut dyn Future<Output = String>>) {
        let mut context = Context::from_waker(Waker::noop());
        assert!(future.as_mut().poll(&mut context).is_pending());
        assert_eq!(survivors(), 1);
        assert_eq!(future.poll(&mut context), Poll::Ready("kept".into()));
        assert_eq!(survivors(), 0);
    }
    drive(Box::pin(hold_across_await()).as_mut());
    drive(pin!(hold_across_await()));
}

#[test]
fn a_borrow_of_data_outside_the_object_keeps_the_object() {
    let mut slot = StackSlot::new();
    let held = slot.alloc(vec![7_u64; 100]);
    let elements = held.as_slice();
    collect();
    let _reuse = black_box(vec![0_u64; 100]);
    assert_eq!((stats().live_objects, elements.iter().sum()), (1, 700_u64));
}

#[test]
fn slots_far_apart_on_a_deep_stack_all_protect() {
    fn descend(depth: usize) {
        let padding = black_box([0_u8; 4096]);
        stack_gc!(let held = &Gc::new(depth));
        if depth < 500 {
            descend(depth + 1);
        }
        if depth.is_multiple_of(20) {
            assert_eq!(survivors(), depth + 1);
        }
        assert_eq!((*held, black_box(&padding)[0]), (depth, 0));
    }
    on_new_thread(|| descend(0));
}

#[test]
fn a_slot_can_be_moved_and_used_again_after_its_pointer_was_forgotten() {
    let drops = Drops::default();
    let mut slot = StackSlot::new();
    std::mem::forget(slot.hold(&drops.node(0)));
    let mut boxed = Box::new(std::mem::take(&mut slot));
    std::mem::forget(boxed.hold(&drops.node(1)));
    slot = *boxed;
    let held = slot.hold(&drops.node(2));
    assert_eq!((survivors(), held.number(), drops.sorted()), (1, 2, vec![0, 1]));
    std::mem::forget(held);
    // Dropped where it lies, as at the end of its scope.
    slot = StackSlot::new();
    assert_eq!(survivors(), 0, "{slot:?}");
}

#[test]
fn the_word_of_a_forgotten_slot_does_not_disturb_the_next_slot_there() {
    let drops = Drops::default();
    let mut place = MaybeUninit::uninit();
    let first = drops.node(0);
    std::mem::forget(place.write(StackSlot::new()).hold(&first));
    if !SLOTS_ARE_UNCOUNTED {
        // SAFETY: this is the count that the forgotten slot will never give back.
        unsafe { Gc::decrement_strong_count(Gc::as_ptr(&first)) };
    }
    assert_eq!((survivors(), Gc::strong_count(&first)), (1, 1));
    drop(first);
    let held = place.write(StackSlot::new()).hold(&drops.node(1));
    assert_eq!((survivors(), held.number(), drops.in_order()), (1, 1, vec![0]));
    drop(held);
    assert_eq!(survivors(), 0);
}

#[test]
fn unwinding_clears_a_slot() {
    panic_message(|| {
        stack_gc!(let _held = &Gc::new(0));
        panic!("with a slot in use");
    });
    assert_eq!(survivors(), 0);
}

#[test]
fn stale_addresses_on_the_stack_keep_nothing() {
    let mut slots = [StackSlot::new(), StackSlot::new()];
    let [first, last] = &mut slots;
    let _first = first.alloc(0);
    let addresses = black_box([(); 64].map(|()| Gc::as_ptr(&Cons::ring([0]))));
    let _last = last.alloc(0);
    assert_eq!(survivors(), 2);
    black_box(&addresses);
}

#[test]
fn a_copy_of_a_slots_word_keeps_nothing() {
    #[repr(C)]
    struct Frame(StackSlot, [usize; 64], StackSlot);

    let neighbours = [(); 64].map(|()| Gc::new(0_u64));
    let Frame(first, copies, last) = &mut Frame(StackSlot::new(), [0; 64], StackSlot::new());
    std::mem::forget(first.hold(&neighbours[32]));
    // SAFETY: a slot is one initialised word.
    copies.fill(unsafe { std::ptr::from_ref(first).cast::<usize>().read() });
    let _held = (first.alloc(1), last.alloc(2));
    drop(neighbours);
    assert_eq!(survivors(), 2);
    black_box(copies);
}

#[test]
fn a_loaded_or_peeked_target_outlives_its_link() {
    let (link, mut slot) = (GcLink::from(Gc::new(1)), StackSlot::new());
    let loaded = link.load(&mut slot).unwrap();
    link.set(Some(Gc::new(2)));
    assert_eq!(survivors(), 2);
    let guard = deferred_gc::no_collect();
    let peeked = link.peek(&guard).unwrap();
    link.set(None);
    assert_eq!((survivors(), *loaded, *peeked), (2, 1, 2));
    assert!(link.peek(&guard).is_none() && link.load(&mut StackSlot::new()).is_none());
}
