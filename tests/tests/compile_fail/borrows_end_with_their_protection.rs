use deferred_gc::{Gc, GcLink, StackSlot, no_collect};

fn outlive_the_slot(gc: &Gc<u8>) -> u8 {
    let held = {
        let mut slot = StackSlot::new();
        slot.hold(gc)
    };
    *held
}

fn move_the_slot(gc: &Gc<u8>) -> u8 {
    let mut slot = StackSlot::new();
    let held = slot.hold(gc);
    let _moved = Box::new(slot);
    *held
}

fn reuse_the_slot(gc: &Gc<u8>) -> u8 {
    let mut slot = StackSlot::new();
    let first = slot.hold(gc);
    let second = slot.hold(gc);
    *first + *second
}

fn outlive_the_stack_pointer(gc: &Gc<u8>) -> u8 {
    let mut slot = StackSlot::new();
    let held = slot.hold(gc);
    let value: &u8 = &held;
    drop(held);
    *value
}

fn outlive_the_guard(link: &GcLink<u8>) -> Option<u8> {
    let guard = no_collect();
    let peeked = link.peek(&guard);
    drop(guard);
    peeked.copied()
}

fn main() {}
