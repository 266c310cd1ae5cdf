//! What the operating system sees. Each test has a process to itself.

use deferred_gc::__private::SANITIZES_ADDRESSES;
use deferred_gc::{Gc, StackGc, Trace, collect, stack_gc, stats};
use gc_tests::fixtures::{Cons, Probe, SLOTS_ARE_UNCOUNTED, survivors};
use gc_tests::isolation::{emulator, in_child_process, on_new_thread, passes_alone};
use std::iter::{repeat_n, successors};

const MIB: usize = 1 << 20;
type Kibibyte = [u8; 1000];

fn page_size() -> usize {
    // SAFETY: it only reads a setting.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// The process's address space and its resident part, in bytes.
fn mapped_and_resident() -> [usize; 2] {
    let pages = std::fs::read_to_string("/proc/self/statm").unwrap();
    let mut pages = pages.split(' ').map(|field| field.parse::<usize>().unwrap());
    [(); 2].map(|()| pages.next().unwrap() * page_size())
}

fn page_of<T: ?Sized>(value: *const T) -> *mut libc::c_void {
    value.cast::<libc::c_void>().cast_mut().map_addr(|address| address & !(page_size() - 1))
}

#[test]
fn collect_gives_a_dead_structures_memory_back() {
    passes_alone(|| {
        for build in [Cons::<Kibibyte>::list, Cons::ring] {
            let [_, before] = mapped_and_resident();
            let structure = build(repeat_n([1; 1000], 100_000));
            let [_, peak] = mapped_and_resident();
            assert!(peak - before > 90 * MIB);
            drop(structure);
            collect();
            let kept = mapped_and_resident()[1].saturating_sub(before);
            // The sanitizer keeps its own record of every page.
            assert!(kept < (peak - before) / 10 || SANITIZES_ADDRESSES, "{kept} bytes kept");
            assert!(stats().heap_bytes < MIB);
        }
    });
}

#[test]
fn memory_goes_back_without_being_asked() {
    drop(Cons::list(repeat_n([1_u8; 1000], 20_000)));
    let shrank = (0..50_000).any(|_| {
        drop(Gc::new([0_u8; 8000]));
        stats().heap_bytes < 4 * MIB
    });
    assert!(shrank, "{} bytes are still held", stats().heap_bytes);
}

#[test]
fn freed_memory_is_reused_for_other_sizes() {
    for size in [24, 1000, 72, 40_000, 300, 200_000] {
        let values: Vec<Gc<[u8]>> = repeat_n(vec![0; size], MIB / size).map(Gc::from).collect();
        assert!(stats().heap_bytes < 3 * MIB, "{} bytes at size {size}", stats().heap_bytes);
        drop(values);
        deferred_gc::drain();
    }
}

#[test]
fn a_thread_that_ends_unmaps_its_heap() {
    thread_local!(static KEPT: deferred_gc::GcLink<Cons<u8>> = Default::default());
    passes_alone(|| {
        for is_kept_to_the_end in [false, true] {
            let address = on_new_thread(|| {
                KEPT.with(|kept| {
                    let ring = Cons::ring([1, 2]);
                    kept.set(is_kept_to_the_end.then(|| ring.clone()));
                    page_of(Gc::as_ptr(&ring)).addr()
                })
            });
            let page = std::ptr::without_provenance_mut(address);
            // SAFETY: it only asks about the page, and writes one byte.
            assert_eq!(unsafe { libc::mincore(page, 1, &mut 0) }, -1, "the page is still mapped");
        }
    });
}

/// Neither the sanitizer nor an emulator can work under such a limit.
fn can_limit_address_space() -> bool {
    let can = !SANITIZES_ADDRESSES && emulator().is_none();
    if !can {
        eprintln!("skipped: the address space cannot be limited here");
    }
    can
}

/// Leaves the process this many MiB more address space than it has.
fn limit_address_space(mebibytes: usize) {
    let bytes = (mapped_and_resident()[0] + mebibytes * MIB) as libc::rlim_t;
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: it only reads `limit`.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) }, 0);
}

#[test]
fn out_of_memory_is_an_error_from_try_new_and_an_abort_from_new() {
    if !can_limit_address_space() {
        return;
    }
    let ending = in_child_process(&[], || {
        let mut kept = Vec::with_capacity(10_000);
        limit_address_space(64);
        let error = loop {
            match Gc::try_new([0_u8; 50_000]) {
                Ok(value) => kept.push(value),
                Err(error) => break error,
            }
        };
        println!("{error}");
        // The only room left is what a collection can make.
        kept.pop();
        kept.push(Gc::try_new([0; 50_000]).unwrap());
        println!("recovered");
        Gc::new([0_u8; 50_000]);
    });
    assert_eq!(
        ending.stdout,
        "no memory for a managed value of 50000 bytes, aligned to 1\nrecovered\n"
    );
    assert!(!ending.succeeded && ending.stderr.contains("allocation of 50000 bytes"), "{ending:?}");
}

fn passes_under_a_limit(body: impl FnOnce()) {
    if !can_limit_address_space() {
        return;
    }
    // A thread's own arena would have its address space from before the limit.
    let ending = in_child_process(&[("MALLOC_ARENA_MAX", "1")], body);
    assert!(ending.succeeded, "{ending:?}");
}

/// Fills the address space with one list or ring, drops it, and returns its length.
fn fill_with<T: Trace + Default + 'static>(is_ring: bool) -> usize {
    let first = Gc::try_new(Cons::<T>::default()).unwrap();
    let (mut last, mut len) = (first.clone(), 1);
    while let Ok(node) = Gc::try_new(Cons::default()) {
        last.next.set(Some(node.clone()));
        (last, len) = (node, len + 1);
    }
    assert!(stats().live_objects == len && stats().live_bytes > 4 * MIB);
    last.next.set(is_ring.then_some(first));
    len
}

#[test]
fn a_list_or_a_plain_ring_can_exhaust_memory_and_give_it_back() {
    passes_under_a_limit(|| {
        limit_address_space(20);
        for is_ring in [false, true, false] {
            fill_with::<[u64; 6]>(is_ring);
        }
    });
}

#[test]
fn a_cycle_too_large_for_the_collectors_own_lists_waits_until_there_is_room() {
    passes_under_a_limit(|| {
        let ballast = Vec::<u8>::with_capacity(200 * MIB);
        limit_address_space(20);
        let len = fill_with::<Option<Probe>>(true);
        assert!(Gc::try_new(Cons::<Option<Probe>>::default()).is_err());
        assert_eq!(stats().live_objects, len);
        drop(std::hint::black_box(ballast));
        assert!(Gc::try_new(Cons::<Option<Probe>>::default()).is_ok());
        assert_eq!(survivors(), 0);
    });
}

#[test]
fn more_small_cycles_than_the_collectors_lists_can_hold_are_all_collected() {
    passes_under_a_limit(|| {
        let mut kept = Vec::with_capacity(4 * MIB);
        limit_address_space(40);
        while let Ok(node) = Gc::try_new(Cons::<Option<Box<Probe>>>::default()) {
            node.next.set(Some(node.clone()));
            kept.push(node);
        }
        kept.clear();
        assert!(Gc::try_new(Cons::<Option<Box<Probe>>>::default()).is_ok());
        assert_eq!(survivors(), 0);
    });
}

#[test]
fn a_full_heap_reuses_one_small_cell_and_can_be_dropped_all_at_once() {
    passes_under_a_limit(|| {
        let mut kept = Vec::with_capacity(4 * MIB);
        limit_address_space(40);
        kept.extend(std::iter::from_fn(|| Gc::try_new(0_u64).ok()));
        kept.swap_remove(1000);
        kept.push(Gc::try_new(0).unwrap());
        kept.clear();
        assert_eq!(survivors(), 0);
    });
}

/// Whether `walk` gets through a list whose pages are read-only.
fn walks_without_writing(walk: fn(&Gc<Cons<usize>>) -> usize) -> bool {
    let ending = in_child_process(&[], || {
        let list = Cons::list(0..5000);
        assert_eq!(survivors(), 5000);
        let nodes = successors(Some(list.clone()), |node| node.next.get());
        let headers = nodes.map(|node| Gc::as_ptr(&node).wrapping_byte_sub(8));
        for page in headers.map(page_of).collect::<Vec<_>>() {
            // SAFETY: a write to the page now ends the process, which is all that this one is for.
            assert_eq!(unsafe { libc::mprotect(page, page_size(), libc::PROT_READ) }, 0);
        }
        println!("{}", walk(&list));
        // Neither the pointer nor the heap can be dropped any more.
        // SAFETY: it ends the process.
        unsafe { libc::_exit(0) }
    });
    ending.succeeded && ending.stdout.trim() == (0..5000).sum::<usize>().to_string()
}

#[test]
fn a_walk_with_a_slot_writes_to_no_object() {
    let is_clean = walks_without_writing(|list| {
        stack_gc!(let mut cursor = list);
        let mut sum = cursor.cargo;
        while StackGc::follow(&mut cursor, |node| &node.next) {
            sum += cursor.cargo;
        }
        sum
    });
    assert_eq!(is_clean, SLOTS_ARE_UNCOUNTED);
}

#[test]
fn a_walk_by_peeking_writes_to_no_object() {
    assert!(walks_without_writing(|list| {
        let guard = deferred_gc::no_collect();
        successors(Some(&**list), |node| node.next.peek(&guard)).map(|node| node.cargo).sum()
    }));
}
