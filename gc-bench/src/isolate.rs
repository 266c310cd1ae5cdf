//! Runs one of this program's subcommands in a process of its own, under a time limit.

use std::fmt;
use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::measure::allocator::{self, Allocator};

/// Why a run has no figures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Failure {
    TimedOut { seconds: f64 },
    StackOverflow,
    Crashed { message: String },
    LibgcMissing,
    WrongChecksum,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TimedOut { seconds } => write!(f, "stopped after {seconds} s"),
            Self::StackOverflow => f.write_str("stack overflow"),
            Self::Crashed { message } => write!(f, "crashed: {message}"),
            Self::LibgcMissing => f.write_str("libgc is not installed (Debian: libgc-dev)"),
            Self::WrongChecksum => f.write_str("wrong checksum"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome<T> {
    Finished(T),
    Failed(Failure),
}

impl<T> Outcome<T> {
    pub fn finished(&self) -> Option<&T> {
        match self {
            Self::Finished(result) => Some(result),
            Self::Failed(_) => None,
        }
    }
}

/// A subcommand to run.
pub struct Process {
    pub arguments: Vec<String>,
    pub size: f64,
    pub allocator: Allocator,
    /// At size 1 or less. A larger size gets longer in proportion.
    pub time_limit: Duration,
}

impl Process {
    /// Starts it, and reads what it gives to [`reply`].
    pub fn run<T: DeserializeOwned>(&self) -> Result<Outcome<T>> {
        let time_limit = self.time_limit.mul_f64(self.size.max(1.0));
        forgo_core_dumps();
        let mut child = Command::new(std::env::current_exe()?)
            .args(&self.arguments)
            .args(["--size", &self.size.to_string()])
            .env(allocator::VARIABLE, self.allocator.name())
            .env("RUST_BACKTRACE", "0")
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .map_err(|error| format!("cannot start a process for a run: {error}"))?;
        let stdout = read_in_background(child.stdout.take().expect("stdout is piped"));
        let stderr = read_in_background(child.stderr.take().expect("stderr is piped"));

        let Ok(stdout) = stdout.recv_timeout(time_limit) else {
            child.kill()?;
            child.wait()?;
            return Ok(Outcome::Failed(Failure::TimedOut { seconds: time_limit.as_secs_f64() }));
        };
        let status = child.wait()?;
        if status.success() {
            return Ok(serde_json::from_str(&stdout)?);
        }
        let stderr = stderr.recv()?;
        if stderr.contains("has overflowed its stack") {
            return Ok(Outcome::Failed(Failure::StackOverflow));
        }
        let cause = stderr.lines().rfind(|line| !line.is_empty() && !line.starts_with("note:"));
        let message = cause.map_or_else(|| status.to_string(), str::to_owned);
        Ok(Outcome::Failed(Failure::Crashed { message }))
    }
}

/// Prints the outcome and ends the process at once, before any collector tidies up at thread exit.
pub fn reply<T: Serialize>(outcome: &Outcome<T>) -> Result {
    writeln!(io::stdout(), "{}", serde_json::to_string_pretty(outcome)?)?;
    io::stdout().flush()?;
    // SAFETY: `_exit` may be called at any time.
    unsafe { libc::_exit(0) }
}

/// Sends all that came through the pipe, once it closes.
fn read_in_background(mut pipe: impl Read + Send + 'static) -> mpsc::Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mut bytes = Vec::new();
        // What a failed read cuts short will not parse, and is reported then.
        let _ = pipe.read_to_end(&mut bytes);
        sender.send(String::from_utf8_lossy(&bytes).into_owned())
    });
    receiver
}

/// Stack overflows are expected, and each would write out a large heap. Children inherit the limit.
fn forgo_core_dumps() {
    #[cfg(unix)]
    // SAFETY: the argument is a valid `rlimit`.
    unsafe {
        libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
    }
}
