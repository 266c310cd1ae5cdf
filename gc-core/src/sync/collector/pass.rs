//! A pass: assigned objects on their way to being let go or destroyed. It can stop for a grace
//! period, and go on in any thread.

use crate::sync::heap::Object;

#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) object: Object,
    /// In a piece that is `Unreachable`, the pointers to it from that piece.
    pub(super) inside: u32,
    /// Whether this pass holds its entry too.
    pub(super) has_entry: bool,
}

impl Member {
    pub(super) fn new(object: Object, has_entry: bool) -> Self {
        Self { object, inside: 0, has_entry }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Stage {
    /// To be examined again after a grace period.
    Waiting,
    /// That period has passed.
    Waited,
    /// Strongly connected, and reachable only from the pieces after it, unless it was touched.
    Unreachable,
}

pub(super) struct Pass {
    /// The pieces side by side. The last is the furthest upstream, and is dealt with first.
    pub(super) members: Vec<Member>,
    /// Where each piece starts.
    pub(super) pieces: Vec<(usize, Stage)>,
    pub(super) reexaminations_left: usize,
}
