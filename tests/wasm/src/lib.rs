//! Checks for `wasm32-unknown-unknown`, which has no test harness. `run.mjs` calls each one.
//!
//! On that target std panics when it is asked for the time, a thread or a sleep.

mod memory;
mod programs;

use deferred_gc::diagnostics::{self, assert_no_leaks, census, verify_heap, why_alive};
use deferred_gc::{Gc, StackPtr, checked, collect, collect_for, stats};
use gc_tests::fixtures::{Cons, survivors};
use std::time::Duration;

macro_rules! checks {
    ($($(#[$attribute:meta])* fn $name:ident($($seed:ident)?) $body:block)*) => {$(
        $(#[$attribute])*
        #[unsafe(no_mangle)]
        extern "C" fn $name($($seed: u32)?) {
            #[cfg(target_family = "wasm")]
            report_panics();
            $body
        }
    )*};
}

#[cfg(target_family = "wasm")]
fn report_panics() {
    #[link(wasm_import_module = "host")]
    unsafe extern "C" {
        safe fn report(start: *const u8, len: usize);
    }
    std::panic::set_hook(Box::new(|panic| {
        let message = panic.to_string();
        report(message.as_ptr(), message.len());
    }));
}

checks! {
    fn random_programs_agree_with_the_model(seed) {
        gc_tests::model::run(&programs::random(seed.into()));
    }

    fn allocation_alone_frees_cycles() {
        for _ in 0..100_000 {
            Cons::ring(0..8);
        }
        assert!(stats().backups > 0 && stats().live_objects < 200_000, "{:?}", stats());
    }

    fn long_lists_and_rings_are_freed_without_recursion() {
        drop((Cons::list(0..300_000), Cons::ring(0..300_000)));
        assert_eq!(survivors(), 0);
    }

    fn a_time_limit_ends_a_step_without_a_clock() {
        drop(Cons::list(0..100_000));
        assert!(!collect_for(Duration::from_micros(10)));
        while !collect_for(Duration::from_micros(10)) {}
        assert_eq!((stats().live_objects, stats().total_pause), (0, Duration::ZERO));
    }

    fn the_memory_of_large_values_is_reused() {
        // Together they would not fit in the address space.
        for _ in 0..600 {
            assert_eq!(Gc::<[u8]>::from(&vec![0; 8 << 20][..]).len(), 8 << 20);
        }
        assert_eq!(survivors(), 0);
    }

    fn a_plain_pointer_keeps_its_object() {
        // SAFETY: the pointer stays in a local.
        let plain = unsafe { StackPtr::new(&Gc::new(7)) };
        collect();
        assert_eq!(StackPtr::try_deref(&plain), Some(&7));
    }

    fn diagnostics_describe_the_heap() {
        assert_no_leaks(|| drop(Cons::ring(0..3)));
        let ring = Cons::ring(0..3);
        assert!(census().to_string().contains("Cons"));
        assert!(why_alive(&Gc::downgrade(&ring)).is_some());
        let mut snapshot = Vec::new();
        diagnostics::write_heap_snapshot(&mut snapshot).unwrap();
        assert!(snapshot.starts_with(b"{"));
        verify_heap().unwrap();
    }

    fn checked_pointers_read_what_was_written() {
        let pointer = checked::Ptr::new(1);
        // SAFETY: the value is deleted once, after its last use.
        unsafe {
            pointer.write(2);
            assert_eq!(pointer.read(), 2);
            pointer.delete();
        }
    }

    #[cfg(feature = "sync")]
    fn shared_cycles_are_freed_without_threads() {
        use deferred_gc::sync::{self, AtomicGc, BackgroundCollector};

        #[derive(deferred_gc::Trace)]
        struct Node(AtomicGc<Node>);

        assert!(BackgroundCollector::spawn(Duration::from_millis(1)).is_err());
        for _ in 0..100_000 {
            let node = sync::Gc::new(Node(AtomicGc::new(None)));
            node.0.store(Some(node.clone()));
        }
        assert!(sync::stats().live_objects < 100_000);
        sync::collect();
        assert_eq!(sync::stats().live_objects, 0);
    }
}
