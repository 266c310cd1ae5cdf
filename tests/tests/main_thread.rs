//! The main thread's stack is not all there at the start, but grows as it is used. Its end is
//! that of the process.

use deferred_gc::{Gc, StackPtr, stack_gc};
use gc_tests::fixtures::{SLOTS_ARE_UNCOUNTED, survivors};
use gc_tests::isolation::far_down;

fn slots_are_found_after_the_stack_has_grown() {
    far_down(0, || {
        stack_gc!(let _early = &Gc::new(0));
    });
    far_down(64, || {
        assert_eq!(survivors(), 0);
        let value = Gc::new(7);
        stack_gc!(let held = &value);
        assert_eq!(Gc::strong_count(&value) == 1, SLOTS_ARE_UNCOUNTED);
        drop(value);
        assert_eq!((survivors(), *held), (1, 7));
    });
}

fn plain_pointers_are_found_above_the_frame_that_first_made_one() {
    // SAFETY: the pointer is not used.
    far_down(64, || _ = unsafe { StackPtr::new(&Gc::new(0)) });
    // SAFETY: the pointer stays in a local.
    let plain = unsafe { StackPtr::new(&Gc::new(7)) };
    far_down(64, deferred_gc::collect);
    assert_eq!(StackPtr::try_deref(&plain), Some(&7));
}

/// What the process does on its way out, as the collector's log and the destructors tell it.
#[cfg(all(target_os = "linux", target_env = "gnu", not(any(miri, deferred_gc_cross))))]
mod leaving {
    use deferred_gc::{Gc, GcLink, Trace, collect, collect_step, config, configure, diagnostics};
    use gc_tests::fixtures::Cons;
    use std::cell::Cell;
    use std::{env, mem, process};

    #[derive(Trace)]
    struct Logger;

    impl Drop for Logger {
        fn drop(&mut self) {
            eprintln!("flushed");
        }
    }

    #[derive(Trace)]
    struct Holder(GcLink<Holder>, Gc<Logger>);

    fn leave_in_a_cycle(logger: Gc<Logger>) {
        let holder = Gc::new(Holder(GcLink::new(None), logger));
        holder.0.set(Some(holder.clone()));
    }

    // It is first used before the collector, and so is destroyed after it.
    thread_local!(static LATE: Cell<Option<Gc<Logger>>> = const { Cell::new(None) });

    fn share_with_a_late_thread_local() {
        let logger = Gc::new(Logger);
        leave_in_a_cycle(logger.clone());
        LATE.set(Some(logger));
    }

    /// Leaves the logger to a ring that has been found dead, and not yet dropped.
    fn leave_half_destroyed(length: usize) {
        collect();
        let logger = Gc::new(Logger);
        let ring = Cons::ring((0..length).map(|_| (logger.clone(), String::new())));
        let weak = Gc::downgrade(&ring);
        drop((ring, logger));
        while weak.strong_count() > 0 {
            collect_step(10);
        }
    }

    fn opt_out() {
        configure(config().collect_at_exit(false)).unwrap();
    }

    /// What to do beside leaving a dead ring, and what is then seen of the end.
    type Case = (fn(), &'static [&'static str]);

    const CASES: [Case; 11] = [
        (|| (), &[]),
        (|| drop(Gc::new(Logger)), &["flushed"]),
        (|| leave_in_a_cycle(Gc::new(Logger)), &["backup", "flushed"]),
        (|| mem::forget(Gc::new(Logger)), &[]),
        (
            || {
                let logger = Gc::new(Logger);
                leave_in_a_cycle(logger.clone());
                mem::forget(logger);
            },
            &[],
        ),
        (share_with_a_late_thread_local, &["backup", "flushed"]),
        (|| leave_half_destroyed(50), &["backup", "flushed"]),
        (|| leave_half_destroyed(20_000), &["backup", "flushed"]),
        (|| (leave_in_a_cycle(Gc::new(Logger)), opt_out()).1, &[]),
        (diagnostics::report_leaks_at_exit, &["backup"]),
        (
            || {
                opt_out();
                diagnostics::report_leaks_at_exit();
                mem::forget(Gc::new(0));
            },
            &["backup", "leaked"],
        ),
    ];

    pub fn run_as_child() -> bool {
        let Ok(case) = env::var("GC_TESTS_LEAVING") else { return false };
        let (index, way) = case.split_once(' ').unwrap();
        let body = CASES[index.parse::<usize>().unwrap()].0;
        let exits = way.starts_with("exit");
        let work = move || {
            LATE.set(None);
            configure(config().automatic(false)).unwrap();
            Cons::ring(0..100);
            body();
            if exits {
                process::exit(0);
            }
        };
        if way.ends_with("on a thread") {
            std::thread::spawn(work).join().unwrap();
        } else {
            work();
        }
        true
    }

    fn seen(index: usize, way: &str) -> Vec<&'static str> {
        let output = process::Command::new(env::current_exe().unwrap())
            .env("GC_TESTS_LEAVING", format!("{index} {way}"))
            .env("DEFERRED_GC_LOG", "1")
            .output()
            .unwrap();
        let log = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{log}");
        ["backup", "flushed", "leaked"].into_iter().filter(|word| log.contains(word)).collect()
    }

    pub fn the_process_collects_only_for_destructors_and_reports() {
        // LeakSanitizer gets its collection in any case.
        if option_env!("RUSTFLAGS").is_some_and(|flags| flags.contains("sanitizer")) {
            return;
        }
        for (index, (_, expected)) in CASES.into_iter().enumerate() {
            for way in ["return", "exit", "exit on a thread"] {
                assert_eq!(seen(index, way), expected, "case {index}, by {way}");
            }
        }
        assert_eq!(
            seen(0, "return on a thread"),
            ["backup"],
            "a thread that ends alone still collects"
        );
    }
}

fn main() {
    #[cfg(all(target_os = "linux", target_env = "gnu", not(any(miri, deferred_gc_cross))))]
    if leaving::run_as_child() {
        return;
    } else {
        leaving::the_process_collects_only_for_destructors_and_reports();
    }
    slots_are_found_after_the_stack_has_grown();
    plain_pointers_are_found_above_the_frame_that_first_made_one();
}
