//! `StackPtr`, and the scan of the whole stack and the registers.
//!
//! The tests keep addresses inverted, so that only the word under test can keep an object.
//! Those that expect an object to go run alone, since a new thread may get a used stack.

use deferred_gc::{Gc, StackPtr, collect, stats};
use gc_tests::fixtures::{Cons, SLOTS_ARE_UNCOUNTED, survivors};
use gc_tests::isolation::{far_down, in_child_process};
use std::hint::black_box;

const SIZES: [usize; 4] = [1, 200, 100_000, 9_000_000];
const STRAY_WORD: &str = "an object with no pointer to it was kept";

/// Makes an object that has had a `StackPtr`, and returns its inverted address.
fn hidden_object(size: usize) -> usize {
    far_down(1, || {
        let bytes = Gc::<[u8]>::from(vec![7; size]);
        // SAFETY: the pointer is a temporary.
        black_box(!StackPtr::as_ptr(&unsafe { StackPtr::new(&bytes) }).addr())
    })
}

/// Overwrites what finished calls have left below the stack pointer.
#[inline(never)]
fn scrub_stack() {
    black_box(&mut [0_usize; 8192]);
}

/// Keeps the words that `stats` leaves behind out of the caller's frame.
fn live_objects() -> usize {
    far_down(1, || stats().live_objects)
}

/// Where the stack cannot be scanned, the object lives as long as the thread.
#[track_caller]
fn assert_freed_once_out_of_sight() {
    scrub_stack();
    far_down(1, collect);
    assert_eq!(live_objects() == 0, SLOTS_ARE_UNCOUNTED, "{STRAY_WORD}");
}

/// A word whose low half has been overwritten points into a large object by chance, in one run of
/// a hundred or so. That depends on the addresses, so a new process is another draw.
#[track_caller]
fn passes_barring_stray_words(body: impl Fn()) {
    let mut endings = (0..5).map(|_| in_child_process(&[], &body));
    let ending = endings.find(|ending| !ending.stderr.contains(STRAY_WORD)).expect(STRAY_WORD);
    assert!(ending.succeeded, "{}", ending.stderr);
}

#[test]
fn an_object_is_freed_once_no_word_points_to_it() {
    passes_barring_stray_words(|| {
        for size in SIZES {
            hidden_object(size);
            assert_freed_once_out_of_sight();
        }
    });
}

#[test]
fn a_plain_pointer_is_a_root_for_a_cycle() {
    // SAFETY: the pointers stay in a local.
    let mut cursor = unsafe { StackPtr::new(&Cons::ring(0..5)) };
    for expected in (0..5).rev() {
        assert_eq!((survivors(), cursor.cargo), (5, expected));
        // SAFETY: as above.
        cursor = unsafe { StackPtr::from_link(&cursor.next) }.unwrap();
    }
}

#[test]
fn an_interior_pointer_keeps_its_object() {
    #[inline(never)]
    fn collect_with_word(inverted: usize, offset: usize) {
        let word = !black_box(inverted) + offset;
        black_box(&word);
        collect();
        black_box(&word);
    }
    passes_barring_stray_words(|| {
        for size in SIZES {
            for offset in [0, size / 2, size - 1, size] {
                let (before, inverted) = (live_objects(), hidden_object(size));
                scrub_stack();
                far_down(1, || collect_with_word(inverted, offset));
                assert_eq!(live_objects(), before + 1, "at {offset} of {size}");
                assert_freed_once_out_of_sight();
            }
        }
    });
}

#[test]
#[cfg(all(target_arch = "x86_64", not(miri)))]
fn a_pointer_that_is_only_in_a_register_keeps_its_object() {
    extern "sysv64" fn collect_from_assembly() {
        collect();
    }
    macro_rules! check {
        ($($register:literal)*) => {$({
            let (before, inverted) = (live_objects(), hidden_object(100));
            scrub_stack();
            // SAFETY: it restores the register, keeps the stack aligned and declares the call.
            unsafe {
                std::arch::asm!(
                    concat!("push ", $register),
                    concat!("push ", $register),
                    concat!("mov ", $register, ", rdi"),
                    concat!("not ", $register),
                    "call {collect}",
                    concat!("pop ", $register),
                    concat!("pop ", $register),
                    collect = sym collect_from_assembly,
                    in("rdi") inverted,
                    clobber_abi("sysv64"),
                );
            }
            assert_eq!(live_objects(), before + 1, $register);
            assert_freed_once_out_of_sight();
        })*};
    }
    passes_barring_stray_words(|| {
        check!("rbx" "rbp" "r12" "r13" "r14" "r15");
    });
}

#[test]
fn keep_alive_covers_a_borrow_of_data_outside_the_object() {
    // SAFETY: the pointer is a local, and is kept alive past the last use of `elements`.
    let list = unsafe { StackPtr::new(&Gc::new(vec![7_u64; 100])) };
    let elements = list.as_slice();
    scrub_stack();
    collect();
    assert_eq!((live_objects(), elements.iter().sum()), (1, 700_u64));
    StackPtr::keep_alive(list);
}

#[test]
fn words_that_point_at_free_cells_and_at_edges_do_no_harm() {
    let _live = Cons::ring(0..100);
    let dead = Gc::downgrade(&Gc::new(0));
    let mut inverted = SIZES.map(hidden_object).to_vec();
    inverted.push(!dead.as_ptr().addr());
    scrub_stack();
    let live = survivors();
    for address in inverted.into_iter().map(|inverted| !inverted) {
        // Around the cell, and the boundaries of every power of two that contains it.
        let words: [[[usize; 5]; 2]; 24] = std::array::from_fn(|bits| {
            let start = address >> bits << bits;
            [start, start + (1 << bits)].map(|at| [at - 9, at - 8, at - 1, at, at + 8])
        });
        let extremes = [0, 1, usize::MAX, usize::MAX - 7];
        black_box((&words, &extremes));
        assert!((100..=live).contains(&survivors()));
        black_box((&words, &extremes));
    }
}
