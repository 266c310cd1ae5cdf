//! Pointers to manually managed memory, for unsafe code and ports from C.
//!
//! Without the feature `checked`, a [`Ptr`] is a bare pointer. With it, the same source traps at
//! the first misuse or leak: see [`Fault`].
//!
//! ```
//! use deferred_gc::checked::Ptr;
//!
//! let numbers = Ptr::new_array(vec![1, 2, 3]);
//! // SAFETY: the offset is in bounds, and the block is deleted once, after its last use.
//! unsafe {
//!     numbers.offset(2).write(30);
//!     assert_eq!(*numbers.at(2), 30);
//!     numbers.delete_array();
//! }
//! ```

mod allocation;
mod local;
mod memory;
mod ptr;
mod report;
mod trap;

// Every public item is written once, on top of one of these two, so both builds have one API.
#[cfg_attr(feature = "checked", path = "tracked/mod.rs")]
#[cfg_attr(not(feature = "checked"), path = "bare.rs")]
mod track;

pub use allocation::Allocation;
pub use local::Local;
pub use ptr::Ptr;
pub use report::{Report, report, report_at_exit};
pub use trap::{Fault, Response, Trap, clear_handler, set_handler};

/// Whether the feature `checked` is on.
///
/// ```
/// use deferred_gc::checked::{ENABLED, Ptr};
///
/// assert_eq!(size_of::<Ptr<u8>>() > size_of::<*mut u8>(), ENABLED);
/// ```
pub const ENABLED: bool = cfg!(feature = "checked");

/// Where a block came from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    New,
    NewArray,
    Local,
}

/// What is done with a pointer's target.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Read,
    Borrow,
    BorrowMut,
}
