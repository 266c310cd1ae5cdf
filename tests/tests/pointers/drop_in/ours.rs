//! The program on this crate's pointers.

use deferred_gc::rc::{Rc, Weak};

#[path = "program.rs"]
pub mod program;
