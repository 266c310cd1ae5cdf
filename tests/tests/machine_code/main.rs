//! Without the feature `checked`, a `Ptr` compiles to what a raw pointer does.

#![cfg(all(target_os = "linux", not(miri), not(deferred_gc_cross)))]

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;
use std::process::Command;

const TESTS: &str = env!("CARGO_MANIFEST_DIR");

/// Compiles `probe.rs` with optimisation, in a package of its own.
fn assembly(feature: &str) -> String {
    let package = Path::new(env!("CARGO_TARGET_TMPDIR")).join("machine_code");
    let manifest = format!(
        "[workspace]\n[package]\nname = 'probe'\nedition = '2024'\n\
         [lib]\npath = '{TESTS}/tests/machine_code/probe.rs'\n\
         [features]\nraw = []\nbare = []\nchecked = ['deferred-gc/checked']\n\
         [dependencies]\ndeferred-gc = {{ path = '{TESTS}/../gc-core', default-features = false }}\n\
         [profile.release]\ncodegen-units = 1\n"
    );
    fs::create_dir_all(&package).unwrap();
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::copy(format!("{TESTS}/../Cargo.lock"), package.join("Cargo.lock")).unwrap();
    let output = package.join(format!("{feature}.s"));
    let status = Command::new(env!("CARGO"))
        .args(["rustc", "--quiet", "--offline", "--release", "--target-dir", "target"])
        .args(["--features", feature, "--", &format!("--emit=asm={}", output.display())])
        .current_dir(&package)
        .env_remove("RUSTFLAGS")
        .status();
    assert!(status.unwrap().success(), "the probe does not compile with `{feature}`");
    fs::read_to_string(output).unwrap()
}

/// The instructions and labels of each probe, with local labels numbered in order of appearance.
fn functions(assembly: &str) -> BTreeMap<&str, Vec<String>> {
    let mut functions = BTreeMap::new();
    let mut lines = assembly.lines().map(str::trim);
    while let Some(line) = lines.next() {
        let Some(name) = line.strip_suffix(':').filter(|name| name.starts_with("probe_")) else {
            continue;
        };
        let mut labels = HashMap::new();
        let mut rename = |word: &'_ str| {
            let next = labels.len();
            match word.trim_end_matches(':') {
                label if label.starts_with(".L") => {
                    format!("L{}", labels.entry(label.to_owned()).or_insert(next))
                }
                word => word.to_owned(),
            }
        };
        let body = lines
            .by_ref()
            .take_while(|line| !line.starts_with(".Lfunc_end"))
            .filter(|line| !line.starts_with('.') || line.starts_with(".LBB"))
            .map(|line| line.split_whitespace().map(&mut rename).collect::<Vec<_>>().join(" "));
        functions.insert(name, body.collect());
    }
    functions
}

#[test]
fn a_bare_pointer_compiles_to_the_instructions_of_a_raw_one() {
    let (bare, raw) = (assembly("bare"), assembly("raw"));
    let (bare, raw) = (functions(&bare), functions(&raw));
    assert_eq!(raw.len(), include_str!("probe.rs").matches("fn probe_").count());
    for (name, instructions) in &raw {
        assert!(instructions.len() >= 2, "`{name}` is empty");
        assert_eq!(&bare[name], instructions, "`{name}` differs");
    }
    // The same comparison must notice the checks.
    if cfg!(feature = "checked") {
        let checked = assembly("checked");
        let checked = functions(&checked);
        assert!(raw.iter().all(|(name, instructions)| &checked[name] != instructions));
    }
}
