//! Values of awkward sizes and alignments.

use deferred_gc::{Gc, GcAny, GcLink, StackPtr, StackSlot, Trace, Weak, WeakMap, stats};
use gc_tests::fixtures::{Cons, Drops, survivors};
use gc_tests::isolation::on_new_thread;
use std::cell::Cell;
use std::collections::HashSet;

#[test]
fn pointers_are_one_word() {
    let sizes = [
        size_of::<Gc<u8>>(),
        size_of::<Option<Gc<u8>>>(),
        size_of::<GcLink<u8>>(),
        size_of::<Option<Weak<u8>>>(),
        size_of::<Option<GcAny>>(),
        size_of::<StackPtr<u8>>(),
        size_of::<StackSlot>(),
        size_of::<WeakMap<u8, u8>>(),
    ];
    assert_eq!(sizes, [size_of::<usize>(); 8]);
}

#[test]
fn the_header_is_eight_bytes() {
    let _value = Gc::new([0_u64; 3]);
    assert_eq!(stats().live_bytes, 8 + 24);
}

#[test]
fn zero_sized_values_have_identities_and_destructors() {
    thread_local!(static DROPPED: Cell<usize> = const { Cell::new(0) });
    #[derive(Trace)]
    struct Token;
    impl Drop for Token {
        fn drop(&mut self) {
            DROPPED.set(DROPPED.get() + 1);
        }
    }
    let tokens: Vec<_> = (0..100).map(|_| Gc::new(Token)).collect();
    assert_eq!(tokens.iter().map(Gc::as_ptr).collect::<HashSet<_>>().len(), 100);
    drop((tokens, Gc::<[Token]>::from([Token, Token])));
    assert_eq!((survivors(), DROPPED.get()), (0, 102));
}

#[test]
fn uninhabited_types_can_be_named() {
    #[derive(Trace)]
    enum Never {}
    let holder = Gc::new((None::<Never>, GcLink::<Never>::default(), Weak::<Never>::new()));
    let empty = Gc::<[Never]>::default();
    assert_eq!(survivors(), 2);
    assert!(holder.2.upgrade().is_none() && empty.is_empty());
}

fn assert_aligned_and_collected<T: Trace + Default + 'static>() {
    let is_aligned = |address: *const T| address.addr().is_multiple_of(align_of::<T>());
    let values: Vec<Gc<T>> = (0..40).map(|_| Gc::default()).collect();
    assert!(values.iter().map(Gc::as_ptr).all(is_aligned));
    assert!(values.iter().all(|value| Gc::from_ref(&**value).is_some()));
    let slices = [0, 1, 3].map(|len| (0..len).map(|_| T::default()).collect::<Gc<[T]>>());
    assert!(slices.iter().all(|slice| is_aligned(slice.as_ptr())));
    let ring = Cons::ring([T::default(), T::default()]);
    assert!(is_aligned(&raw const ring.cargo));
    assert_eq!(survivors(), 45);
    drop((values, slices, ring));
    assert_eq!(survivors(), 0);
}

#[test]
fn over_aligned_values_are_aligned() {
    macro_rules! check {
        ($($align:literal)*) => {$({
            #[derive(Trace, Default)]
            #[repr(align($align))]
            struct Aligned<T>(T);
            on_new_thread(assert_aligned_and_collected::<Aligned<u8>>);
            on_new_thread(assert_aligned_and_collected::<Aligned<()>>);
        })*};
    }
    check!(16 256 4096 8192 65536);
}

#[test]
fn neighbours_of_every_size_do_not_overlap() {
    let sizes = (0..300).chain((8..23).flat_map(|bits| {
        [-80, -24, -16, -9, -8, 0, 1].map(|offset| (1_usize << bits).wrapping_add_signed(offset))
    }));
    for size in sizes {
        let contents = [1, 2, 3].map(|byte| vec![byte; size]);
        let slices = contents.clone().map(Gc::<[u8]>::from);
        for (slice, bytes) in slices.into_iter().zip(contents) {
            // The downcast reads the length back from the cell.
            assert!(*GcAny::from(slice).downcast::<[u8]>().unwrap() == *bytes, "size {size}");
        }
    }
    assert_eq!(survivors(), 0);
}

#[test]
fn a_full_block_of_small_cells_is_used_again_once_an_eighth_of_it_is_free() {
    const BLOCK: usize = 1024 * usize::BITS as usize;
    let block_of = |value: &Gc<u64>| Gc::as_ptr(value).addr() / BLOCK;
    let mut values = Vec::from_iter((0..BLOCK as u64 / 8).map(Gc::new));
    let block = block_of(&values[0]);
    let eighth = values.iter().filter(|value| block_of(value) == block).count() / 8;
    let mut later = Vec::new();
    let mut reused_after_freeing = |cells| {
        values.drain(..cells);
        deferred_gc::drain();
        let fresh = Vec::from_iter((0..BLOCK as u64 / 8).map(Gc::new));
        let reused = fresh.iter().filter(|value| block_of(value) == block).count();
        later.push(fresh);
        reused
    };
    assert_eq!([eighth - 1, 1, eighth].map(&mut reused_after_freeing), [0, eighth, eighth]);
}

#[test]
fn a_value_larger_than_a_segment_can_be_in_a_cycle() {
    #[derive(Trace)]
    struct Element(GcLink<[Element]>, [u64; 512]);

    let drops = Drops::default();
    let huge: Gc<[Element]> = (0..3000).map(|_| Element(GcLink::default(), [7; 512])).collect();
    huge[2999].0.set(Some(huge.clone()));
    let holder = Gc::new((huge, drops.probe(0)));
    assert_eq!((survivors(), holder.0[2999].1[511]), (2, 7));
    drop(holder);
    assert_eq!(survivors(), 0);
    assert!(stats().heap_bytes < 1 << 20);
}
