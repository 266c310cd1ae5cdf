//! The benchmark as its users run it, at sizes too small to time.

use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;

/// A limit that no run at these sizes comes near.
const TINY: &str = "--size 0.002 --time-limit 600";

fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gc-bench"));
    command.args(arguments.split_whitespace());
    command
}

fn succeed(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

fn json(arguments: &str) -> Value {
    serde_json::from_str(&succeed(command(arguments).arg("--json"))).unwrap()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

#[test]
fn every_contender_gives_the_same_checksum_and_rc_leaks_its_cycles() {
    let report = json(&format!(
        "{TINY} -c rc,rc+mimalloc,deferred-gc,deferred-gc@7,deferred-gc-refcell,deferred-gc-peek,\
         deferred-gc-counted,boehm,gc-arena,rust-cc,boa_gc,gc,dumpster"
    ));
    let mut leaky = Vec::new();
    for group in items(&report["groups"]) {
        let rc = &group["rows"][0]["finished"];
        assert!(rc["checksum"].as_u64().unwrap() != 0, "{group}");
        for row in items(&group["rows"]) {
            // Unoptimised, some peers recurse too deeply even here.
            if row["failed"] != "libgc_missing" && row["failed"] != "stack_overflow" {
                assert_eq!(
                    row["finished"]["checksum"], rc["checksum"],
                    "{}: {row}",
                    group["workload"]
                );
            }
        }
        if rc["leaked_allocations"].as_u64() > Some(0) {
            leaky.push(group["workload"].as_str().unwrap());
        }
    }
    assert_eq!(leaky, ["young-cycles", "old-cycles", "graph", "latency"]);
}

#[test]
fn the_everyday_workloads_agree_and_each_mean_is_over_rc_on_the_same_allocator() {
    let report = json(&format!("everyday {TINY} --repeat 2"));
    let groups = items(&report["everyday"]);
    assert_eq!(groups.len(), 22);
    for group in groups {
        let checksum = |row: &Value| row["finished"]["checksum"].as_u64().unwrap();
        let rows = items(&group["rows"]);
        assert!(rows.iter().all(|row| checksum(row) == checksum(&rows[0])), "{group}");
    }
    let log_seconds = |contender: &str| -> f64 {
        let rows = groups[..9].iter().flat_map(|group| items(&group["rows"]));
        let rows = rows.filter(|row| row["contender"] == contender);
        rows.map(|row| row["finished"]["seconds"].as_f64().unwrap().ln()).sum()
    };
    for (contender, rc) in [("deferred-gc", "rc"), ("limit+mimalloc", "rc+mimalloc")] {
        let mean = report["everyday_means"][contender].as_f64().unwrap();
        let expected = ((log_seconds(contender) - log_seconds(rc)) / 9.0).exp();
        assert!((mean / expected - 1.0).abs() < 1e-9, "{mean} is not {expected}");
    }
}

#[test]
fn the_everyday_table_comes_first_and_has_a_mean_only_of_all_nine() {
    let all = succeed(&mut command(&format!("{TINY} -c rc,limit")));
    assert!(all.starts_with("everyday workloads") && all.contains("geometric mean"), "{all}");
    let one = succeed(&mut command(&format!("everyday {TINY} -w lru")));
    assert!(one.contains("lru") && !one.contains("geometric mean"), "{one}");
}

#[test]
fn rc_leaks_exactly_the_nodes_of_its_rings() {
    let report = json(&format!("{TINY} -w young-cycles -c rc,deferred-gc"));
    let [rc, ours] = items(&report["groups"][0]["rows"]) else { panic!("{report}") };
    assert_eq!(rc["finished"]["leaked_allocations"], 4000);
    assert_eq!(ours["finished"]["collector"]["allocations"], 4000);
}

#[test]
fn a_run_that_cannot_finish_says_why_in_its_row() {
    for (arguments, reason) in [
        ("-w list -c rc --time-limit 600", "stack overflow"),
        ("-w latency -c gc --time-limit 0.000001", "stopped after"),
        ("-w walk -c boehm --time-limit 600", "libgc is not installed"),
    ] {
        let table = succeed(command(arguments).env("GC_BENCH_LIBGC", "no-such-library"));
        assert!(table.contains(reason), "{table}");
    }
}

#[test]
fn a_saved_sweep_can_be_shown_and_charted() {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("charts");
    let _ = std::fs::remove_dir_all(&directory);
    std::fs::create_dir_all(&directory).unwrap();
    let report = json(&format!("{TINY} -w latency --interval 10,1000"));
    let drains =
        |row: usize| report["groups"][0]["rows"][row]["finished"]["collector"]["drains"].as_u64();
    assert!(drains(2).unwrap() > drains(3).unwrap(), "{report}");

    let saved = directory.join("report.json");
    std::fs::write(&saved, report.to_string()).unwrap();
    let tables = succeed(command("show").arg(saved).arg("--charts").arg(&directory));
    assert!(tables.contains("deferred-gc@1000"), "{tables}");
    for (chart, label) in [
        ("throughput", "leaks"),
        ("pauses", "deferred-gc"),
        ("latency", "p99.9"),
        ("interval", "1,000"),
    ] {
        let svg = std::fs::read_to_string(directory.join(chart).with_extension("svg")).unwrap();
        assert!(svg.contains(label), "{chart} lacks {label}");
    }
}

#[test]
fn the_overview_has_us_rc_and_the_best_other_collector() {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("overview");
    std::fs::create_dir_all(&directory).unwrap();
    let mut report = json(&format!("{TINY} -w walk -c deferred-gc,rc"));
    let programs = json("programs -p queens -c deferred-gc,rc,rust-cc,gc --size 0.01");
    report["programs"] = programs["programs"].clone();
    for (row, seconds) in [0.5, 2.0, 3.0, 8.0].into_iter().enumerate() {
        report["programs"][0]["rows"][row]["finished"]["seconds"] = seconds.into();
    }

    let saved = directory.join("report.json");
    std::fs::write(&saved, report.to_string()).unwrap();
    succeed(command("show").arg(saved).arg("--charts").arg(&directory));
    let svg = std::fs::read_to_string(directory.join("overview.svg")).unwrap();
    let has =
        ["0.25", "rust-cc", "1.50", "4.00"].map(|label| svg.contains(&format!("\n{label}\n")));
    assert_eq!(has, [true, true, true, false], "{svg}");
}

#[test]
fn limits_measures_every_shape() {
    let report = json("limits --size 0.002");
    let has = |figure: &str| {
        items(&report["limits"])
            .iter()
            .filter(|l| l["outcome"]["finished"][figure].is_object())
            .count()
    };
    assert_eq!((has("pause"), has("memory_return"), has("cost")), (3, 2, 12), "{report}");
    let on_rc = items(&report["limits"]).iter().filter(|l| l["rc"]["finished"]["cost"].is_object());
    assert_eq!(on_rc.count(), 12, "{report}");
}

#[test]
fn the_programs_get_their_known_answers_and_rc_leaks_the_cyclic_ones() {
    let report = json(&format!(
        "programs {TINY} -p groebner,queens,man-or-boy \
         -c rc,box,deferred-gc,rust-cc,boa_gc,gc,dumpster"
    ));
    let mut leaky = Vec::new();
    for group in items(&report["programs"]) {
        let has_box = group["program"] == "groebner";
        assert_eq!(items(&group["rows"]).len(), 6 + usize::from(has_box), "{group}");
        for row in items(&group["rows"]) {
            assert!(row["finished"].is_object(), "{}: {row}", group["program"]);
        }
        if group["rows"][0]["finished"]["leaked_allocations"].as_u64() > Some(0) {
            leaky.push(group["program"].as_str().unwrap());
        }
    }
    assert_eq!(leaky, ["man-or-boy"]);
}

#[test]
#[cfg(unix)]
fn compile_builds_each_program_anew_for_each_pointer() {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile");
    let mut compile = command("compile --types 1,3 --profiles debug --json --directory");
    let report: Value = serde_json::from_str(&succeed(compile.arg(directory))).unwrap();
    let (small, large) = items(&report).split_at(3);
    for (index, contender) in ["deferred-gc", "rc", "dumpster"].into_iter().enumerate() {
        let (small, large) = (&small[index], &large[index]);
        assert!(small["contender"] == contender && large["contender"] == contender, "{report}");
        assert!(small["cpu_seconds"].as_f64() > Some(0.0), "{small}");
        assert!(large["binary_bytes"].as_u64() > small["binary_bytes"].as_u64(), "{report}");
    }
}

#[test]
fn compile_does_not_overwrite_another_package() {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR")).join("other-package");
    std::fs::create_dir_all(&directory).unwrap();
    std::fs::write(directory.join("Cargo.toml"), "[package]").unwrap();
    let output = command("compile --directory").arg(&directory).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("holds another package"));
    assert_eq!(std::fs::read_to_string(directory.join("Cargo.toml")).unwrap(), "[package]");
}

#[test]
fn bad_arguments_get_an_error_that_names_the_cause() {
    for (arguments, cause) in [
        ("-w trees", "binary-trees"),
        ("-c jemalloc", "no contender is called `jemalloc`"),
        ("-c boehm+mimalloc", "has its own allocator"),
        ("-c rc@10", "rc has no interval"),
        ("--size 0", "a size is a number above 0"),
        ("--size NaN", "a size is a number above 0"),
        ("--interval 0", "must be at least 1"),
        ("--repeat 0", "from 1 to 1000"),
        ("--time-limit inf", "a time limit is"),
        ("-w list -c deferred-gc-peek", "runs none of the chosen workloads"),
        ("--charts Cargo.toml/charts", "cannot create"),
        ("run list deferred-gc-peek", "does not run list"),
        ("run list rc+mimalloc", "set GC_BENCH_ALLOCATOR=mimalloc"),
        ("run lru boehm", "boehm does not run lru"),
        ("everyday -c boehm", "runs none of the chosen workloads"),
        ("programs -c gc-arena", "runs none of the chosen programs"),
        ("program queens box", "box does not run queens"),
        ("compile --directory Cargo.toml/builds", "cannot create"),
        ("show Cargo.toml", "is not the output of"),
    ] {
        let output = command(arguments).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(cause), "{arguments}: {message}");
    }
}

#[test]
fn the_threaded_contenders_agree_on_every_checksum() {
    let report = json("threads --size 0.002 --threads 1,3");
    let rows = items(&report["rows"]);
    assert!(rows.iter().any(|row| row["contender"] == "circ" && row["threads"] == 3));
    for row in rows {
        let is_same_run = |it: &&Value| it["job"] == row["job"] && it["threads"] == row["threads"];
        let ours = &rows.iter().find(is_same_run).unwrap()["outcome"]["finished"]["checksum"];
        assert!(ours.as_u64().unwrap() != 0, "{row}");
        assert_eq!(&row["outcome"]["finished"]["checksum"], ours, "{row}");
    }
}
