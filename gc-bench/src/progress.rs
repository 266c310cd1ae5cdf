//! Progress on stderr: one line that rewrites itself on a terminal, and a line per table elsewhere.

use std::io::{IsTerminal, stderr};
use std::time::Instant;

const WIDTH: usize = 79;

pub struct Progress {
    started: Instant,
    runs_started: usize,
    runs: usize,
    on_terminal: bool,
    is_shown: bool,
}

impl Progress {
    pub fn new(runs: usize) -> Self {
        let on_terminal = stderr().is_terminal();
        Self { started: Instant::now(), runs_started: 0, runs, on_terminal, is_shown: false }
    }

    pub fn begin_run(&mut self, task: &str, detail: &str) {
        self.runs_started += 1;
        let line = format!("[{}/{}] {task}", self.runs_started, self.runs);
        if self.on_terminal {
            eprint!("\r{:WIDTH$.WIDTH$}", format!("{line}: {detail}"));
        } else if !self.is_shown {
            eprintln!("{line}");
        }
        self.is_shown = true;
    }

    /// Makes way for other output.
    pub fn clear(&mut self) {
        if std::mem::take(&mut self.is_shown) && self.on_terminal {
            eprint!("\r{:WIDTH$}\r", "");
        }
    }

    pub fn finish(mut self) {
        self.clear();
        eprintln!("measured in {:.1} s", self.started.elapsed().as_secs_f64());
    }
}
