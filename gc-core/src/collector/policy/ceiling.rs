//! What to do near a limit on live bytes.

use std::cell::Cell;

/// A collection at the limit is paid for by at least this share of it in allocation, by which the
/// live bytes may pass the limit meanwhile.
const SLACK: u64 = 16;
/// While allocations go on being refused, ever fewer of them collect, down to one in so many.
const MOST_REFUSALS_UNCHECKED: u32 = 1024;

/// The live bytes: cells and declarations, and the ledger's idea of the buffers.
#[derive(Clone, Copy)]
pub(crate) struct Live {
    pub(crate) exact: u64,
    pub(crate) estimated: u64,
}

pub(crate) struct Ceiling {
    limit: Cell<Option<u64>>,
    /// Above this, an allocation needs a collection.
    trigger: Cell<u64>,
    /// The bytes of buffers as last measured, moved by each change of the estimate since.
    buffers: Cell<u64>,
    last_estimate: Cell<u64>,
    /// The refusals since an allocation was last admitted.
    refusals: Cell<u32>,
    /// What was left below the trigger at the last question.
    room: Cell<u64>,
    left_by_full_pass: Cell<u64>,
}

impl Ceiling {
    pub(super) const fn new() -> Self {
        Self {
            limit: Cell::new(None),
            trigger: Cell::new(0),
            buffers: Cell::new(0),
            last_estimate: Cell::new(0),
            refusals: Cell::new(0),
            room: Cell::new(0),
            left_by_full_pass: Cell::new(0),
        }
    }

    pub(super) fn set(&self, limit: usize) {
        self.limit.set((limit != usize::MAX).then_some(limit as u64));
        self.trigger.set(limit as u64);
        self.forget_refusals();
    }

    /// Lets the next allocation that is not admitted look for room afresh.
    pub(crate) fn forget_refusals(&self) {
        self.refusals.set(0);
    }

    #[inline]
    pub(crate) fn is_set(&self) -> bool {
        self.limit.get().is_some()
    }

    pub(crate) fn is_refusing(&self) -> bool {
        self.refusals.get() > 0
    }

    pub(crate) fn room(&self) -> u64 {
        self.room.get()
    }

    fn limit(&self) -> u64 {
        self.limit.get().unwrap_or(u64::MAX)
    }

    fn believed_buffers(&self, live: Live) -> u64 {
        let last_estimate = self.last_estimate.replace(live.estimated);
        self.buffers.update(|it| it.saturating_add(live.estimated).saturating_sub(last_estimate));
        self.buffers.get()
    }

    /// Notes the buffers that an audit has found so far. It is no snapshot, so it is believed only
    /// when it calls for a collection.
    pub(crate) fn note_audit(&self, live: Live, found: u64) {
        let believed = self.believed_buffers(live);
        if live.exact.saturating_add(found) > self.trigger.get() {
            self.buffers.set(believed.max(found));
        }
    }

    /// Whether so many more bytes need no collection.
    pub(crate) fn admits(&self, live: Live, bytes: usize) -> bool {
        let (limit, exact) = (self.limit(), live.exact.saturating_add(bytes as u64));
        let total = exact.saturating_add(self.believed_buffers(live));
        if total < limit - limit / (SLACK / 2) {
            self.trigger.set(limit);
        }
        let room = self.trigger.get().checked_sub(total);
        let admits = room.is_some();
        self.room.set(room.unwrap_or(0));
        self.refusals.update(|refusals| if admits { 0 } else { refusals });
        admits
    }

    /// For an allocation that was not admitted. If not, it is refused.
    pub(crate) fn is_worth_a_collection(&self) -> bool {
        let earlier = self.refusals.replace(self.refusals.get().saturating_add(1));
        earlier < 4 || earlier.is_power_of_two() || earlier.is_multiple_of(MOST_REFUSALS_UNCHECKED)
    }

    /// For after that collection, which has found buffers of `measured` bytes.
    pub(crate) fn decide(&self, live: Live, measured: u64, bytes: usize) -> bool {
        let (limit, exact) = (self.limit(), live.exact.saturating_add(bytes as u64));
        let total = exact.saturating_add(measured);
        let admits = total <= limit;
        self.buffers.set(measured);
        self.last_estimate.set(live.estimated);
        self.trigger.set(if admits {
            limit.max(total.saturating_add(limit / SLACK))
        } else {
            limit
        });
        self.refusals.update(|refusals| if admits { 0 } else { refusals.max(1) });
        admits
    }

    /// Whether a full pass should start now, so that it can end in small steps before the limit.
    #[inline]
    pub(crate) fn wants_full_pass(&self, live_bytes: u64) -> bool {
        self.limit.get().is_some_and(|limit| {
            let left = self.left_by_full_pass.get();
            live_bytes.saturating_sub(left)
                >= (limit.saturating_sub(left) / 2).max(limit / SLACK / 2).max(1)
        })
    }

    pub(crate) fn note_full_pass(&self, live_bytes: u64) {
        self.left_by_full_pass.set(live_bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ceiling() -> Ceiling {
        let ceiling = Ceiling::new();
        ceiling.set(1600);
        ceiling
    }

    fn cells(exact: u64) -> Live {
        Live { exact, estimated: 0 }
    }

    #[test]
    fn a_collection_that_leaves_little_room_is_not_repeated_at_once() {
        let ceiling = ceiling();
        assert!(!ceiling.admits(cells(1600), 8) && ceiling.decide(cells(1590), 0, 8));
        assert_eq!([1690, 1691].map(|live| ceiling.admits(cells(live), 8)), [true, false]);
        assert!(ceiling.admits(cells(0), 8) && !ceiling.admits(cells(1600), 8));
    }

    #[test]
    fn an_estimate_that_was_too_high_refuses_nothing() {
        let (ceiling, live) = (ceiling(), Live { exact: 100, estimated: 4000 });
        assert!(
            !ceiling.admits(live, 8) && ceiling.decide(live, 1000, 8) && ceiling.admits(live, 8)
        );
    }

    #[test]
    fn a_full_pass_starts_halfway_to_the_limit() {
        let ceiling = ceiling();
        ceiling.note_full_pass(1000);
        assert_eq!([1299, 1300].map(|live| ceiling.wants_full_pass(live)), [false, true]);
    }
}
