//! What goes wrong, and where.

use std::fmt;

/// An error in reading, compiling or running a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// The line of the source, from 1.
    pub line: u32,
    /// What happened.
    pub message: String,
}

pub(super) type Result<T = ()> = std::result::Result<T, Error>;

pub(super) fn fail<T>(line: u32, message: impl Into<String>) -> Result<T> {
    Err(Error { line, message: message.into() })
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

impl std::error::Error for Error {}
