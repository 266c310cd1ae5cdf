//! Gives a test a process, a thread (and so a heap) or a stretch of stack of its own.

use std::ffi::OsString;
use std::hint::black_box;
use std::panic::resume_unwind;
use std::process::{self, Command};
use std::{env, thread};

/// Runs `body` on a new thread, and returns once the thread's destructors have run too.
pub fn on_new_thread<R: Send>(body: impl FnOnce() -> R + Send) -> R {
    on_stack_of(8 << 20, body)
}

/// Like [`on_new_thread`], with a stack of `bytes`.
pub fn on_stack_of<R: Send>(bytes: usize, body: impl FnOnce() -> R + Send) -> R {
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(bytes).spawn_scoped(scope, body);
        thread.expect("a thread starts").join().unwrap_or_else(|panic| resume_unwind(panic))
    })
}

/// Runs `body` below this many frames of at least 4 KiB, out of reach of the caller's next calls.
#[inline(never)]
pub fn far_down<R>(frames: usize, body: impl FnOnce() -> R) -> R {
    let padding = black_box([0_u8; 4096]);
    let result = if frames == 0 { body() } else { far_down(frames - 1, body) };
    black_box(&padding);
    result
}

/// How a child process ended.
#[derive(Debug)]
pub struct Ending {
    /// Whether the body returned.
    pub succeeded: bool,
    /// What it wrote to standard output, after the test harness's own lines.
    pub stdout: String,
    /// What it wrote to standard error.
    pub stderr: String,
}

/// Runs the current test again in a process of its own, with `variables` set, and there runs
/// `body`. Every call in one test must pass the same body.
pub fn in_child_process(variables: &[(&str, &str)], body: impl FnOnce()) -> Ending {
    const IS_CHILD: &str = "GC_TESTS_IS_CHILD";
    const STARTED: &str = "the body has started\n";

    if env::var_os(IS_CHILD).is_some() {
        print!("{STARTED}");
        body();
        process::exit(0);
    }
    let test = thread::current().name().expect("a test's thread has its name").to_owned();
    let output = this_program()
        .args([&test, "--exact", "--nocapture", "--include-ignored"])
        .env(IS_CHILD, "1")
        .envs(variables.iter().copied())
        .output()
        .expect("the test binary runs");
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    let (_, stdout) = stdout.split_once(STARTED).expect("the child reaches the body");
    Ending { succeeded: output.status.success(), stdout: stdout.into(), stderr: stderr.into() }
}

/// The emulator that the tests run under, if any.
pub fn emulator() -> Option<OsString> {
    env::var_os("GC_TESTS_EMULATOR")
}

fn this_program() -> Command {
    let program = env::current_exe().expect("the test binary has a path");
    let Some(emulator) = emulator() else { return Command::new(program) };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}

/// Asserts that `body` returns in a process of its own.
#[track_caller]
pub fn passes_alone(body: impl FnOnce()) {
    let ending = in_child_process(&[], body);
    assert!(ending.succeeded, "{}", ending.stderr);
}
