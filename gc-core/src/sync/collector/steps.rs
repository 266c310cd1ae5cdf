//! Where a pass can stop: when its thread's fuel runs out, and for a grace period.
//!
//! A unit of fuel is about one access to an object or an edge.

use super::local::Local;
use std::future::poll_fn;
use std::task::Poll;

/// The work between two looks at the clock. In a large heap each unit can be a cache miss.
pub(super) const TURN: usize = 512;

/// Calls `work` until it returns `None` instead of the units that it has used.
#[inline]
pub(super) fn in_steps(work: impl FnMut(&Local) -> Option<usize>) -> impl Future<Output = ()> {
    in_steps_while(|_| true, work)
}

/// The same, but it also stops whenever the thread may not go on.
#[inline]
pub(super) fn in_steps_while(
    may_go_on: impl Fn(&Local) -> bool,
    mut work: impl FnMut(&Local) -> Option<usize>,
) -> impl Future<Output = ()> {
    poll_fn(move |_| {
        let local = Local::current();
        let (mut fuel, mut outcome) = (local.shift.fuel.get(), Poll::Pending);
        while fuel > 0 && may_go_on(local) {
            let Some(used) = work(local) else {
                outcome = Poll::Ready(());
                break;
            };
            fuel = fuel.saturating_sub_unsigned(used);
        }
        local.shift.fuel.set(fuel);
        outcome
    })
}

/// Calls `work`, which returns the units that it has used, with each item.
#[inline]
pub(super) fn for_each<I: IntoIterator>(
    items: I,
    mut work: impl FnMut(I::Item, &Local) -> usize,
) -> impl Future<Output = ()> {
    let mut items = items.into_iter();
    in_steps(move |local| items.next().map(|item| work(item, local)))
}

/// Ends once every guard that exists now is gone.
pub(super) fn grace_period() -> impl Future<Output = ()> {
    let mut has_asked = false;
    poll_fn(move |_| {
        if std::mem::replace(&mut has_asked, true) {
            return Poll::Ready(());
        }
        Local::current().shift.wants_grace.set(true);
        Poll::Pending
    })
}
