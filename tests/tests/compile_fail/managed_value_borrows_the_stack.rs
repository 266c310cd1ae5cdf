use deferred_gc::{Gc, StackSlot};

fn counted() {
    let local = 1;
    Gc::new(&local);
}

fn in_a_slot() {
    let local = 1;
    StackSlot::new().alloc(&local);
}

fn main() {}
