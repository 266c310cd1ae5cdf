//! Wrong programs, which the tools must report.

use crate::memory::below_slots;
use crate::node::{Node, survivors};
use deferred_gc::{Gc, GcLink, Trace, drain};
use std::hint::black_box;
use std::mem::{ManuallyDrop, MaybeUninit};

fn read(address: *const u64) {
    // SAFETY: none; this is the fault.
    println!("{}", unsafe { address.read_volatile() });
}

pub fn use_drained() {
    let (_neighbour, address) = (Gc::new(0_u64), Gc::as_ptr(&Gc::new(7_u64)));
    drain();
    read(address);
}

pub fn use_swept() {
    #[derive(Default, Trace)]
    struct Plain(GcLink<Plain>, u64);

    let [_neighbour, cycle] = [(); 2].map(|()| Gc::new(Plain::default()));
    cycle.0.set(Some(cycle.clone()));
    let address = &raw const cycle.1;
    drop(cycle);
    assert_eq!(survivors(), 1);
    read(address);
}

pub fn use_large() {
    let (_neighbour, address) = (Gc::new(0_u64), Gc::as_ptr(&Gc::new([7_u64; 20_000])));
    drain();
    read(address.cast::<u64>().wrapping_add(19_999));
}

/// The scan passes over the words first, and must not hide the fault.
pub fn use_uninitialised() {
    below_slots(1, &|| {
        let mut words = MaybeUninit::<[u64; 40]>::uninit();
        black_box(&mut words);
        below_slots(1, &|| assert_eq!(survivors(), 4));
        read(words.as_ptr().cast());
    });
}

pub fn leak_buffer() {
    #[derive(Trace)]
    struct Forgetful(#[trace(skip)] ManuallyDrop<Vec<u8>>);

    // On a thread of its own, so that no stale word is left to point at the buffer.
    let leak = || black_box(Gc::new(Forgetful(ManuallyDrop::new(vec![1; 12_345])))).0.len();
    std::thread::spawn(leak).join().unwrap();
}

pub fn panic_in_destructor() {
    #[derive(Trace)]
    struct Bomb(Gc<Node>);

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("the destructor of {} panicked", self.0.number);
        }
    }

    drop(Gc::new(Bomb(Node::ring(2))));
    drain();
}
