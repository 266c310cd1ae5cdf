//! The word that holds an object's counts and flags.

/// From the top: 31 bits of strong count, 26 of weak count, and the flags.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::sync) struct State(pub(super) u64);

/// The value is gone, or about to be dropped.
pub(super) const DEAD: u64 = 1;
/// Nothing has touched the object since the pass that it is assigned to set this.
pub(super) const SUSPECT: u64 = 1 << 1;
/// A pass, or the queue for one, has the object and keeps its cell.
pub(super) const ASSIGNED: u64 = 1 << 2;
/// Its pass is deciding at this moment whether it is dead, so upgrades wait.
pub(super) const DECIDING: u64 = 1 << 3;
/// Snapshots of it may exist.
pub(super) const PUBLISHED: u64 = 1 << 4;
/// It could be part of a cycle. Exactly one list or pass holds its *entry*, which keeps the cell.
pub(super) const TRACKED: u64 = 1 << 5;
/// Without `PUBLISHED`: a `&mut` to the value may exist, so nothing may trace it.
pub(super) const LENT: u64 = 1 << 6;
/// With `PUBLISHED`: since its pass set this, every new snapshot of it has been counted.
pub(super) const WATCHED: u64 = LENT;

pub(super) const ONE_WEAK: u64 = 1 << 7;
pub(super) const ONE_STRONG: u64 = 1 << 33;

// The values above a full count are room for racing increments.
pub(super) const WEAK_FULL: u64 = ONE_STRONG >> 1;
const STRONG_FULL: u64 = ((1 << 31) - (1 << 20)) * ONE_STRONG;

impl State {
    #[inline(always)]
    pub(super) fn has(self, any_of: u64) -> bool {
        self.0 & any_of != 0
    }

    #[inline(always)]
    pub(in crate::sync) fn strong(self) -> u32 {
        (self.0 / ONE_STRONG) as u32
    }

    #[inline(always)]
    pub(super) fn is_full(self) -> bool {
        self.0 >= STRONG_FULL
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

    #[inline]
    pub(in crate::sync) fn is_lent(self) -> bool {
        self.0 & (PUBLISHED | LENT) == LENT
    }

    #[inline]
    pub(in crate::sync) fn is_watched(self) -> bool {
        self.0 & (PUBLISHED | WATCHED) == PUBLISHED | WATCHED
    }

    /// Whether the value is gone, or belongs to the thread that dropped the last pointer.
    #[inline]
    pub(in crate::sync) fn is_ending(self) -> bool {
        self.is_dead() || (self.strong() == 0 && !self.is_published())
    }

    /// Whether one pointer, which is counted, is the only way to the live value but for weak ones.
    #[inline]
    pub(in crate::sync) fn has_one_owner(self) -> bool {
        self.strong() == 1 && !self.has(DEAD | PUBLISHED)
    }

    /// Whether it has no count, and nothing but the caller and its entry knows of the cell.
    #[inline(always)]
    pub(in crate::sync) fn is_private(self) -> bool {
        self.0 & !(TRACKED | LENT) == 0
    }

    /// Whether it is dead, and a pass keeps its cell.
    #[inline]
    pub(in crate::sync) fn is_kept_dead(self) -> bool {
        self.0 & (DEAD | ASSIGNED) == DEAD | ASSIGNED
    }

    /// Whether the value is gone and nothing keeps the cell. No state follows this one.
    #[inline]
    pub(super) fn is_unused(self) -> bool {
        self.0 & !(PUBLISHED | LENT) == DEAD
    }

    /// The word after a use of a pointer to it, which shows that any loan is over.
    #[inline]
    pub(super) fn touched(self) -> u64 {
        self.0 & !if self.is_published() { SUSPECT } else { SUSPECT | LENT }
    }
}
