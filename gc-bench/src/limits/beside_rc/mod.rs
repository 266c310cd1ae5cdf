//! Buffers, files, large containers and dead documents, each written once for us and for `Rc`.

#![allow(clippy::duplicate_mod, reason = "`programs` has another pointer each time")]

mod ours;
mod rc;

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::measure::thread_time;

/// One figure, of which less is better.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cost {
    PeakBytes(u64),
    OpenFiles(usize),
    PauseSeconds(f64),
}

impl Cost {
    pub fn value(self) -> f64 {
        match self {
            Self::PeakBytes(bytes) => bytes as f64,
            Self::OpenFiles(files) => files as f64,
            Self::PauseSeconds(seconds) => seconds,
        }
    }
}

#[derive(Clone, Copy)]
pub enum Program {
    /// So many bytes each, in cycles or not, filled after the allocation or before it.
    Buffers {
        bytes: usize,
        is_cyclic: bool,
        is_late: bool,
    },
    Files,
    Table(Table),
    Document {
        strings: usize,
    },
}

#[derive(Clone, Copy)]
pub enum Table {
    Vec,
    VecDeque,
    Nested,
    IndexMap,
    HashMap,
    BTreeMap,
}

impl Program {
    pub fn measure(self, size: f64, on_rc: bool) -> crate::Result<Cost> {
        if on_rc { rc::run(self, size) } else { ours::run(self, size) }
    }
}

/// The longest processor time between two laps, which leaves out what other processes take.
struct Laps {
    last: Duration,
    longest: Duration,
}

impl Laps {
    fn start() -> Self {
        Self { last: thread_time(), longest: Duration::ZERO }
    }

    fn lap(&mut self) {
        let now = thread_time();
        self.longest = self.longest.max(now - std::mem::replace(&mut self.last, now));
    }

    fn longest(&self) -> Cost {
        Cost::PauseSeconds(self.longest.as_secs_f64())
    }
}
