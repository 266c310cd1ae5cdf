//! The word that holds an object's counts and flags.

/// From the top: 32 bits of strong count, 26 of weak count, and the flags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::sync) struct State(pub(super) u64);

/// The value is gone, or about to be dropped.
pub(super) const DEAD: u64 = 1;
/// Nothing has touched the object since the pass that it is assigned to set this.
pub(super) const SUSPECT: u64 = 1 << 1;
/// A pass, or the queue for one, is responsible for the object.
pub(super) const ASSIGNED: u64 = 1 << 2;
/// Its pass is deciding at this moment whether it is dead, so upgrades wait.
pub(super) const DECIDING: u64 = 1 << 3;
/// Snapshots of it may exist.
pub(super) const PUBLISHED: u64 = 1 << 4;
/// It could be part of a cycle. Exactly one list or pass holds its *entry*, which keeps the cell.
pub(super) const TRACKED: u64 = 1 << 5;

pub(super) const ONE_WEAK: u64 = 1 << 6;
pub(super) const ONE_STRONG: u64 = 1 << 32;

// A count is full once its top bit is set. The values above that are room for racing increments.
pub(super) const WEAK_FULL: u64 = ONE_STRONG >> 1;
pub(super) const STRONG_FULL: u64 = 1 << 63;

impl State {
    #[inline(always)]
    pub(super) fn has(self, any_of: u64) -> bool {
        self.0 & any_of != 0
    }

    #[inline(always)]
    pub(in crate::sync) fn strong(self) -> u32 {
        (self.0 / ONE_STRONG) as u32
    }

    #[inline]
    pub(in crate::sync) fn weak(self) -> u32 {
        (self.0 % ONE_STRONG / ONE_WEAK) as u32
    }

    #[inline(always)]
    pub(in crate::sync) fn is_dead(self) -> bool {
        self.has(DEAD)
    }

    #[inline]
    pub(in crate::sync) fn is_suspect(self) -> bool {
        self.has(SUSPECT)
    }

    #[inline]
    pub(in crate::sync) fn is_published(self) -> bool {
        self.has(PUBLISHED)
    }

    #[inline]
    pub(in crate::sync) fn is_tracked(self) -> bool {
        self.has(TRACKED)
    }

    /// Whether it has no count and no flag, so that nothing but the caller knows of the cell.
    #[inline(always)]
    pub(in crate::sync) fn is_unknown_to_others(self) -> bool {
        self.0 == 0
    }

    /// Whether the value is gone and nothing keeps the cell. No state follows this one.
    #[inline]
    pub(super) fn is_unused(self) -> bool {
        self.0 & !PUBLISHED == DEAD
    }
}
