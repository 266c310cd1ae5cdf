//! The Scheme programs that are timed.

/// A program that defines `(run)` and prints its answer, which is known from elsewhere.
#[derive(Clone, Copy, Debug)]
pub struct Benchmark {
    source: &'static str,
    answer: i64,
}

impl Benchmark {
    /// Backtracking over lists.
    pub const QUEENS: Self = Self { source: include_str!("../../scheme/queens.scm"), answer: 92 };
    /// Many pairs that share structure.
    pub const TREES: Self = Self { source: include_str!("../../scheme/trees.scm"), answer: 16_796 };
    /// A closure for every call.
    pub const CPSTAK: Self = Self { source: include_str!("../../scheme/cpstak.scm"), answer: 7 };
    /// Closures that refer to themselves.
    pub const MAN_OR_BOY: Self =
        Self { source: include_str!("../../scheme/man-or-boy.scm"), answer: -67 };
    /// Data that is full of cycles.
    pub const GRID: Self =
        Self { source: include_str!("../../scheme/grid.scm"), answer: 30_067_266_499_541_040 };

    /// The text of a program that does so `rounds` times, which must be at least 1.
    pub fn source(self, rounds: usize) -> String {
        format!("{}(do ((i 1 (+ i 1))) ((>= i {rounds})) (display (run)) (newline))", self.source)
    }

    /// What that program must print.
    pub fn output(self, rounds: usize) -> String {
        format!("{}\n", self.answer).repeat(rounds)
    }
}
