//! The keys of the registry's records.

/// It is not reused, so an old copy of a pointer's bytes names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub(super) struct PointerId(pub(super) usize);

/// The key of a block's record, and of its node in the forest.
pub(super) type BlockId = usize;
