//! What differs between systems: pages, and whose stack is the thread's own.

use deferred_gc::{Gc, collect};

#[test]
fn giving_memory_back_spares_the_values_beside_it() {
    for stripe in [32 << 10, 64 << 10, 128 << 10] {
        let mut objects: Vec<_> = (0..20_000).map(|_| Gc::new([7_u32; 62])).collect();
        objects.retain(|object| Gc::as_ptr(object).addr() & stripe != 0);
        collect();
        assert!(objects.len() > 5000 && objects.iter().all(|object| **object == [7; 62]));
    }
}

#[cfg(all(target_os = "linux", not(miri)))]
mod pages {
    use super::*;
    use gc_tests::isolation::emulator;
    use std::collections::HashSet;

    /// The kernel's flags for the mapping that holds `address`.
    fn flags_at(address: usize) -> String {
        let holds_it = |line: &str| {
            let bounds = line.split([' ', '-']).take(2).map(|hex| usize::from_str_radix(hex, 16));
            matches!(bounds.collect::<Vec<_>>()[..], [Ok(start), Ok(end)] if (start..end).contains(&address))
        };
        let mappings = std::fs::read_to_string("/proc/self/smaps").unwrap();
        let mut lines = mappings.lines().skip_while(|line| !holds_it(line));
        lines.find_map(|line| line.strip_prefix("VmFlags:")).unwrap().to_owned()
    }

    #[test]
    fn the_heap_refuses_huge_pages() {
        if emulator().is_some() || !std::fs::exists("/sys/kernel/mm/transparent_hugepage").unwrap()
        {
            return eprintln!("skipped: there are no transparent huge pages here");
        }
        for len in [8, 100_000, 10 << 20] {
            let value = Gc::<[u8]>::from(vec![0; len]);
            let flags = flags_at(Gc::as_ptr(&value).addr());
            assert!(flags.split(' ').any(|flag| flag == "nh"), "{len} bytes:{flags}");
        }
    }

    /// The resident bytes of the segment that holds the thread's first objects.
    fn resident_after<T>(program: fn() -> T) -> usize {
        const SEGMENT: usize = (usize::BITS as usize) << 16;
        gc_tests::isolation::on_new_thread(|| {
            // A drain that ran out of time would leave garbage.
            gc_tests::fixtures::reconfigure(|it| it.pause_budget(std::time::Duration::MAX));
            let first = Gc::new(0_u8);
            let _kept = program();
            let start = Gc::as_ptr(&first).addr() / SEGMENT * SEGMENT;
            let mut states = [0; SEGMENT / 4096];
            // SAFETY: it writes a byte for each page, and none is smaller than 4 KiB.
            assert_eq!(unsafe { libc::mincore(start as *mut _, SEGMENT, states.as_mut_ptr()) }, 0);
            states.iter().filter(|&state| state & 1 == 1).count() * 4096
        })
    }

    #[test]
    fn a_thread_with_few_objects_stays_on_few_pages() {
        fn text(len: usize) -> Gc<str> {
            Gc::from("x".repeat(len))
        }
        fn texts() -> Vec<Gc<str>> {
            (0..30).map(|index| text(index * 8)).collect()
        }

        if emulator().is_some() || deferred_gc::config().get_stress() {
            return eprintln!("skipped: the emulator or the heap checker touches pages");
        }
        let resident = [
            resident_after(texts),
            resident_after(|| (0..10_000).for_each(|_| drop(Gc::new([0_u64; 7])))),
            resident_after(|| {
                let kept = texts();
                (0..10_000).for_each(|index| drop(Gc::new((text(index % 120), Gc::new(0.5)))));
                kept
            }),
        ];
        assert!(resident.iter().all(|&bytes| bytes <= 52 << 10), "{resident:?}");
    }

    #[test]
    fn values_get_cells_of_their_own_size_once_the_heap_has_grown() {
        let sizes = || (0..14).map(|words| Gc::<[u64]>::from(vec![7; words])).collect::<Vec<_>>();
        let _grown: Vec<_> = (0..200).map(|_| sizes()).collect();
        let before = deferred_gc::stats().live_bytes;
        let _more = sizes();
        let exact: usize = (0..14).map(|words| 16 + 8 * words).sum();
        assert_eq!(deferred_gc::stats().live_bytes - before, exact);
    }

    /// A block is half of 64 KiB on a 32-bit target.
    #[test]
    fn sixty_four_kib_go_back_when_the_second_half_empties_after_the_first() {
        const PAGE: usize = 64 << 10;
        let is_resident = |page: &usize| {
            let mut state = 0;
            // SAFETY: it only asks about one page, and writes one byte.
            let status = unsafe { libc::mincore(*page as *mut _, 1, &mut state) };
            status == 0 && state & 1 == 1
        };
        let address = |object: &Gc<[u8; 1000]>| Gc::as_ptr(object).addr();
        let objects = (0..20_000).map(|_| Gc::new([7; 1000]));
        let (_kept, mut doomed): (Vec<_>, Vec<_>) =
            objects.partition(|object| address(object) & PAGE == 0);
        let pages: HashSet<_> = doomed.iter().map(|object| address(object) / PAGE * PAGE).collect();
        doomed.retain(|object| address(object) % PAGE >= PAGE / 2);
        collect();
        let resident = || pages.iter().filter(|page| is_resident(page)).count();
        assert!(resident() > pages.len() * 3 / 4);
        drop(doomed);
        collect();
        // A collection keeps a few blocks for reuse.
        assert!(emulator().is_some() || resident() < pages.len() / 4, "{} pages", resident());
    }
}

#[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)))]
mod when_the_first_use_is_on_another_stack {
    use super::*;
    use corosensei::{Coroutine, Yielder};
    use deferred_gc::{StackPtr, stack_gc};
    use gc_tests::fixtures::{SLOTS_ARE_UNCOUNTED, survivors};
    use gc_tests::isolation::far_down;

    fn a_slot_counts() -> bool {
        let value = Gc::new(7);
        stack_gc!(let _held = &value);
        Gc::strong_count(&value) == 2
    }

    /// The coroutine's stack is freed on return.
    fn on_a_coroutine<R: 'static>(body: fn() -> R) -> R {
        Coroutine::new(move |_: &Yielder<(), ()>, ()| body()).resume(()).as_return().unwrap()
    }

    fn assert_the_threads_own_stack_is_scanned() {
        assert_eq!(survivors(), 0);
        far_down(20, || {
            assert_eq!(a_slot_counts(), !SLOTS_ARE_UNCOUNTED);
            stack_gc!(let held = &Gc::new(8));
            assert_eq!((on_a_coroutine(survivors), *held), (1, 8));
        });
    }

    #[test]
    fn a_slot_on_a_coroutine_counts() {
        assert!(on_a_coroutine(a_slot_counts));
        assert_the_threads_own_stack_is_scanned();
    }

    #[test]
    fn a_slot_on_a_coroutine_within_a_coroutine_counts() {
        assert!(on_a_coroutine(|| on_a_coroutine(a_slot_counts) && a_slot_counts()));
        assert_the_threads_own_stack_is_scanned();
    }

    #[test]
    fn a_plain_pointer_on_a_coroutine_does_not_stop_collection() {
        // SAFETY: the pointer is not used.
        on_a_coroutine(|| _ = unsafe { StackPtr::new(&Gc::new(7)) });
        drop(Gc::new(8));
        assert_eq!(survivors(), 1);
    }

    #[test]
    #[cfg(feature = "serde")]
    fn serializing_on_a_coroutine_does_not_make_its_slots_uncounted() {
        assert!(on_a_coroutine(|| serde_json::to_string(&Gc::new(1)).is_ok() && a_slot_counts()));
        assert_the_threads_own_stack_is_scanned();
    }

    #[test]
    #[cfg(windows)]
    fn a_slot_on_a_fiber_counts() {
        type Fiber = *mut std::ffi::c_void;

        /// The fiber to go back to, and the answer.
        #[repr(C)]
        struct Shared(Fiber, bool);

        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn ConvertThreadToFiber(data: *mut Shared) -> Fiber;
            fn ConvertFiberToThread() -> i32;
            fn CreateFiber(
                len: usize,
                run: extern "system" fn(&mut Shared),
                data: *mut Shared,
            ) -> Fiber;
            fn SwitchToFiber(fiber: Fiber);
            fn DeleteFiber(fiber: Fiber);
        }

        extern "system" fn run(shared: &mut Shared) {
            shared.1 = a_slot_counts() && on_a_coroutine(a_slot_counts);
            // SAFETY: that fiber waits for this one.
            unsafe { SwitchToFiber(shared.0) };
        }

        // SAFETY: the new fiber has nothing left to drop when it is deleted.
        unsafe {
            let mut shared = Shared(ConvertThreadToFiber(std::ptr::null_mut()), false);
            let fiber = CreateFiber(1 << 20, run, &mut shared);
            SwitchToFiber(fiber);
            DeleteFiber(fiber);
            assert!(ConvertFiberToThread() != 0 && shared.1);
        }
        assert_the_threads_own_stack_is_scanned();
    }
}
