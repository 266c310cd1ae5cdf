//! How far the main thread's stack is taken to reach. A thread asks once, so each case is a process.

#[cfg(all(target_os = "linux", not(miri)))]
mod cases {
    use deferred_gc::{Gc, StackSlot};
    use gc_tests::fixtures::SLOTS_ARE_UNCOUNTED;
    use gc_tests::isolation::{far_down, on_new_thread};

    const MIB: usize = 1 << 20;

    pub fn run() {
        in_a_fork(a_slot_far_below_the_first_use_is_uncounted);
        in_a_fork(a_mapping_within_a_raised_limit_is_not_stack);
        on_new_thread(|| in_a_fork(a_slot_far_below_the_first_use_is_uncounted));
        #[cfg(feature = "serde")]
        in_a_fork(only_a_chain_too_long_for_the_whole_stack_is_refused);
    }

    fn in_a_fork(case: fn()) {
        let mut status = 0;
        // SAFETY: any other thread is waiting for this one, and holds no lock.
        unsafe {
            match libc::fork() {
                0 => libc::_exit(std::panic::catch_unwind(case).is_err().into()),
                child => assert_eq!(libc::waitpid(child, &mut status, 0), child),
            }
        }
        assert_eq!(status, 0);
    }

    fn counts(slot: &mut StackSlot) -> bool {
        let value = Gc::new(7);
        let _held = slot.hold(&value);
        Gc::strong_count(&value) == 2
    }

    fn a_slot_far_below_the_first_use_is_uncounted() {
        assert!(counts(&mut Box::new(StackSlot::new())));
        assert_eq!(far_down(200, || counts(&mut StackSlot::new())), !SLOTS_ARE_UNCOUNTED);
    }

    fn a_mapping_within_a_raised_limit_is_not_stack() {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        let below = ((&raw const limit).addr() - 32 * MIB) / MIB * MIB;
        let (protection, flags) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
        // SAFETY: the mapping is new, since its address is only a hint, and is never unmapped.
        let slot = unsafe {
            assert_eq!(libc::getrlimit(libc::RLIMIT_STACK, &mut limit), 0);
            limit.rlim_cur = limit.rlim_max.min(512 << 20);
            assert_eq!(libc::setrlimit(libc::RLIMIT_STACK, &limit), 0);
            let mapping = libc::mmap(below as *mut _, MIB, protection, flags, -1, 0);
            assert_ne!(mapping, libc::MAP_FAILED);
            (*mapping.cast::<std::mem::MaybeUninit<_>>()).write(StackSlot::new())
        };
        assert!(counts(slot));
    }

    #[cfg(feature = "serde")]
    fn only_a_chain_too_long_for_the_whole_stack_is_refused() {
        #[derive(deferred_gc::Trace, serde::Serialize)]
        struct Link(Option<Gc<Link>>);

        let is_written = |len| {
            let chain = (0..len).fold(Link(None), |next, _| Link(Some(Gc::new(next))));
            serde_json::to_writer(std::io::sink(), &chain).is_ok()
        };
        assert!((0..200).all(|frames| far_down(frames, || is_written(2))));
        assert!(!SLOTS_ARE_UNCOUNTED || !is_written(500_000));
    }
}

fn main() {
    #[cfg(all(target_os = "linux", not(miri)))]
    cases::run();
}
