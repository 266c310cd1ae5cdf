//! What a report says of one block.

use std::panic::Location;

/// One block of a [`Report`](super::Report). [`report`](super::report()) has an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocation {
    /// Where it starts.
    pub address: usize,
    /// Its size.
    pub bytes: usize,
    /// The type of its elements, as [`std::any::type_name`] gives it.
    pub type_name: &'static str,
    /// The pointers into it, those handed out by [`Ptr::into_raw`](super::Ptr::into_raw) included.
    pub referrers: usize,
    /// Where it was allocated.
    pub site: &'static Location<'static>,
    /// The calls of `read`, `as_ref` and `at`.
    pub reads: u64,
    /// The calls of `write`, `as_mut` and `at_mut`.
    pub writes: u64,
}
