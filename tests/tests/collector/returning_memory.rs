//! Empty blocks go back to the system with no call to `collect`.
//!
//! A block is idle after some time or after enough allocation. These tests rely on the second.

use deferred_gc::{Gc, stats};

/// It only frees a buffer, so it goes with its last pointer and leaves a step nothing to do.
type Value = (String, [u64; 28]);

const PEAK_BYTES: usize = 16 << 20;
const OBJECTS: usize = PEAK_BYTES / size_of::<Value>();

fn allocate() -> Gc<Value> {
    Gc::new(Value::default())
}

fn assert_heap_shrinks_after_dropping(objects: Vec<Gc<Value>>) {
    assert!(stats().heap_bytes >= PEAK_BYTES);
    drop(objects);
    // An idle period lasts while the heap is allocated twice over. One is under way, a whole one
    // must follow, and then the blocks go back a few at a time.
    (0..6 * OBJECTS).for_each(|_| drop(allocate()));
    let kept = stats().heap_bytes;
    assert!(kept <= PEAK_BYTES / 8, "{kept} bytes are kept");
}

#[test]
fn blocks_that_were_emptied_outside_a_step_go_back() {
    assert_heap_shrinks_after_dropping((0..OBJECTS).map(|_| allocate()).collect());
}

#[test]
fn cells_that_wait_for_reuse_all_over_the_heap_do_not_keep_their_blocks() {
    let mut objects: Vec<_> = (0..OBJECTS).map(|_| allocate()).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut objects);
    assert_heap_shrinks_after_dropping(objects);
}
