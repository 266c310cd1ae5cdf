//! Settings, the environment and statistics.

use deferred_gc::{Config, ConfigError, Gc, collect, config, configure, drain, stats};
use gc_tests::fixtures::{Cons, Drops, reconfigure, survivors};
use gc_tests::isolation::{in_child_process, on_new_thread};
use std::time::Duration;

fn churn(allocations: usize) {
    (0..allocations).for_each(|value| drop(Gc::new(value)));
}

#[test]
fn a_nonsensical_setting_is_named_and_changes_nothing() {
    let good = config().interval(77);
    configure(good).unwrap();
    let bad_growths =
        [1.0, 0.0, -2.0, f64::NAN, f64::INFINITY].map(|it| (good.growth(it), "growth"));
    let others =
        [(good.interval(0), "interval"), (good.pause_budget(Duration::ZERO), "pause_budget")];
    for (bad, name) in bad_growths.into_iter().chain(others) {
        let error: ConfigError = configure(bad.stress(true)).unwrap_err();
        assert!(error.to_string().contains(name), "{error}");
        assert_eq!(config(), good);
    }
}

#[test]
fn extreme_settings_work() {
    let extremes: [fn(Config) -> Config; 6] = [
        |config| config.interval(1),
        |config| config.interval(usize::MAX),
        |config| config.growth(1.0 + f64::EPSILON),
        |config| config.growth(f64::MAX),
        |config| config.pause_budget(Duration::from_nanos(1)).interval(1),
        |config| config.pause_budget(Duration::MAX),
    ];
    for extreme in extremes {
        on_new_thread(|| {
            reconfigure(extreme);
            let _live = Cons::ring(vec![[0_u64; 100]; 2000]);
            for _ in 0..2 {
                (0..1500).for_each(|_| drop(Cons::ring([String::new(), String::new()])));
                assert_eq!(survivors(), 2000);
            }
        });
    }
}

#[test]
fn a_drain_comes_every_interval() {
    for interval in [1, 2, 7, 1000] {
        on_new_thread(|| {
            reconfigure(|config| config.interval(interval).pause_budget(Duration::MAX));
            for _ in 0..5 * interval + 1 {
                churn(1);
                assert!(stats().live_objects <= interval);
            }
            assert_eq!(stats().drains, 5, "at interval {interval}");
        });
    }
}

#[test]
fn without_automatic_collection_only_explicit_calls_destroy() {
    reconfigure(|config| config.automatic(false).stress(true));
    (0..3000).for_each(|_| drop(Gc::new(String::new())));
    assert_eq!((stats().live_objects, stats().drains), (3000, 0));
    drain();
    assert_eq!(stats().live_objects, 0);
}

#[test]
fn settings_belong_to_their_thread() {
    reconfigure(|config| config.interval(5));
    assert_eq!(on_new_thread(config), Config::default());
}

#[test]
fn stress_mode_collects_everything_at_every_allocation() {
    reconfigure(|config| config.stress(true));
    let drops = Drops::default();
    for round in 1..20 {
        drops.ring([0, 1]);
        churn(1);
        assert_eq!(drops.count(), 2 * round);
    }
}

#[test]
fn stress_mode_overwrites_destroyed_values() {
    const PATTERN: u64 = 0x0123_4567_89AB_CDEF;
    reconfigure(|config| config.stress(true));
    // The weak pointers keep the cells.
    let weaks = [Cons::list, Cons::ring].map(|build| Gc::downgrade(&build([PATTERN])));
    collect();
    for weak in weaks {
        // SAFETY: the cell is allocated, and its bytes are initialised.
        assert_ne!(unsafe { (&raw const (*weak.as_ptr()).cargo).read() }, PATTERN);
    }
}

#[test]
fn statistics_count_what_happened() {
    assert_eq!(stats(), deferred_gc::Stats::default());
    let kept = (Gc::new(0_u64), Cons::ring([0_u64; 2]));
    churn(10);
    drain();
    let drained = stats();
    assert_eq!((drained.allocations, drained.drains, drained.backups), (13, 1, 0));
    assert_eq!((drained.live_objects, drained.live_bytes), (3, 16 + 2 * 24));
    assert!(drained.heap_bytes >= drained.live_bytes);
    drop(kept);
    collect();
    let collected = stats();
    assert_eq!((collected.drains, collected.backups, collected.live_bytes), (2, 1, 0));
    assert!(
        drained.max_pause <= collected.max_pause && collected.max_pause <= collected.total_pause
    );
}

/// Prints what two threads find their settings to be.
fn print_settings() {
    for _ in 0..2 {
        let config = on_new_thread(config);
        print!("{} {};", config.get_interval(), config.get_stress());
    }
    println!();
}

#[test]
fn the_environment_sets_every_threads_default() {
    for (variable, expected) in [
        (("DEFERRED_GC_INTERVAL", "25"), "25 false;"),
        (("DEFERRED_GC_INTERVAL", ""), "1000 false;"),
        (("DEFERRED_GC_STRESS", "1"), "1000 true;"),
        (("DEFERRED_GC_STRESS", "0"), "1000 false;"),
    ] {
        let ending = in_child_process(&[variable], print_settings);
        assert_eq!((ending.stdout.trim(), &*ending.stderr), (&*expected.repeat(2), ""));
    }
}

#[test]
fn a_bad_environment_value_gets_one_line_and_the_default() {
    let intervals = ["0", "-1", "many", "1.5", "99999999999999999999999", "a\nb"];
    let variables = intervals.map(|value| ("DEFERRED_GC_INTERVAL", value));
    for (name, value) in variables.into_iter().chain([("DEFERRED_GC_STRESS", "yes")]) {
        let ending = in_child_process(&[(name, value)], print_settings);
        assert_eq!(ending.stdout.trim(), "1000 false;".repeat(2));
        assert_eq!(ending.stderr.lines().count(), 1, "{ending:?}");
        assert!(ending.stderr.contains(name) && ending.stderr.contains(&format!("{value:?}")));
    }
}

#[test]
fn prompt_mode_from_the_environment_applies_from_the_first_allocation() {
    let ending = in_child_process(&[("DEFERRED_GC_PROMPT", "1")], || {
        let weak = deferred_gc::Gc::downgrade(&deferred_gc::Gc::new(5));
        assert!(weak.upgrade().is_none() && on_new_thread(config).get_prompt());
    });
    assert!(ending.succeeded, "{}", ending.stderr);
}

#[test]
fn stress_from_the_environment_applies_from_the_first_allocation() {
    let ending = in_child_process(&[("DEFERRED_GC_STRESS", "1")], || {
        for _ in 0..5 {
            Cons::ring([0]);
            assert_eq!(stats().live_objects, 1);
        }
    });
    assert!(ending.succeeded, "{}", ending.stderr);
}
