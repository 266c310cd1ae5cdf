//! The word of a header that says what the object is, and where the collector has noted it.

use super::kind::{KINDS, Kind};

/// From the top: 32 bits of position, the number of a ledger, two flags, and the kind.
///
/// Once the object has a count, only the pass that it is assigned to writes this, and changes
/// only the position and `BEING_READ`.
#[derive(Clone, Copy)]
pub(in crate::sync) struct Label(pub(super) u64);

/// Its pass is tracing it at this moment.
pub(super) const BEING_READ: u64 = KINDS as u64;
/// It was allocated during a leak assertion, which must hear of its end.
const NOTED: u64 = BEING_READ << 1;
/// One more than the number of the ledger that has sampled it, or zero.
const ONE_LEDGER: u64 = NOTED << 1;
const ONE_POSITION: u64 = 1 << 32;

impl Label {
    #[inline(always)]
    pub(in crate::sync) fn new(kind: Kind) -> Self {
        Self(kind.0 as u64)
    }

    #[inline(always)]
    pub(in crate::sync) fn kind(self) -> Kind {
        Kind(self.0 as usize % KINDS)
    }

    /// Whether its end concerns nobody else.
    #[inline(always)]
    pub(in crate::sync) fn is_plain(self) -> bool {
        self.0 % ONE_POSITION < BEING_READ
    }

    pub(in crate::sync) fn noted(self) -> Self {
        Self(self.0 | NOTED)
    }

    pub(in crate::sync) fn is_noted(self) -> bool {
        self.0 & NOTED != 0
    }

    pub(in crate::sync) fn in_ledger(self, number: u8) -> Self {
        Self(self.0 | ((u64::from(number) + 1) * ONE_LEDGER))
    }

    #[inline]
    pub(in crate::sync) fn ledger(self) -> Option<u8> {
        (self.0 % ONE_POSITION / ONE_LEDGER).checked_sub(1).map(|number| number as u8)
    }

    /// Its place in the last examination that it was in.
    #[inline]
    pub(in crate::sync) fn position(self) -> u32 {
        (self.0 / ONE_POSITION) as u32
    }

    #[inline]
    pub(super) fn at(self, position: u32) -> Self {
        Self(self.0 % ONE_POSITION + u64::from(position) * ONE_POSITION)
    }
}
