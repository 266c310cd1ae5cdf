//! Runs a Scheme file on deferred-gc: `cargo run --release -p gc-programs --example scheme FILE`.

use std::io::{Write, stdout};
use std::path::Path;
use std::process::ExitCode;

use gc_programs::aliased::run_scheme;
use gc_programs::scheme::Program;

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [file] = &arguments[..] else {
        eprintln!("usage: scheme FILE");
        return ExitCode::from(2);
    };
    let outcome = run(Path::new(file));
    // Output with no final newline belongs before the error.
    match outcome.and(stdout().flush().map_err(|error| format!("cannot write: {error}"))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("{message}");
            ExitCode::FAILURE
        }
    }
}

fn run(file: &Path) -> Result<(), String> {
    let name = file.display();
    let source =
        std::fs::read_to_string(file).map_err(|error| format!("cannot read {name}: {error}"))?;
    Program::compile(&source)
        .and_then(|program| run_scheme(&program, &mut stdout()))
        .map_err(|error| format!("{name}:{}: {}", error.line, error.message))
}
