//! The program on std's pointers.

use std::rc::{Rc, Weak};

#[path = "program.rs"]
pub mod program;
