//! The ids of a heap snapshot's nodes, by which DevTools compares it with another.
//!
//! An address does not name an object, since cells are reused. [`Tag::HAS_ID`] tells whether the
//! object at an address is still the one that the last snapshot saw there.

use super::graph::Root;
use crate::heap::{Object, Tag};
use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// What a thread remembers of its last snapshot. Both lists are sorted.
#[derive(Default)]
pub(super) struct Ids {
    /// The root of all, which is `None`, and the node for each kind of root.
    synthetic: Vec<(Option<Root>, u32)>,
    by_address: Vec<(usize, u32)>,
}

thread_local!(static LAST: Cell<Ids> = Cell::default());

impl Ids {
    /// The ids of the root of all, of `groups`, and of the objects that are written.
    ///
    /// `objects` has every object in address order, with whether it is written. One that is not
    /// keeps its id, as a weak pointer can make it reachable again.
    #[inline]
    pub(super) fn assign(
        groups: impl Iterator<Item = Root>,
        objects: impl ExactSizeIterator<Item = (Object, bool)>,
    ) -> io::Result<Vec<u32>> {
        let last = LAST.try_with(Cell::take).unwrap_or_default();
        let (mut next, mut written) = (Self::default(), Vec::new());
        for group in [None].into_iter().chain(groups.map(Some)) {
            let id = find(&last.synthetic, group).map_or_else(new_id, Ok)?;
            next.synthetic.push((group, id));
            written.push(id);
        }
        next.by_address.reserve_exact(objects.len());
        written.reserve_exact(objects.len());
        for (object, is_written) in objects {
            let known = find(&last.by_address, object.address());
            let id = match known.filter(|_| object.tag().has(Tag::HAS_ID)) {
                Some(id) => id,
                None if is_written => new_id()?,
                None => continue,
            };
            object.set_flags(Tag::HAS_ID);
            next.by_address.push((object.address(), id));
            written.extend(is_written.then_some(id));
        }
        next.by_address.shrink_to_fit();
        _ = LAST.try_with(|last| last.set(next));
        Ok(written)
    }
}

fn find<K: Ord + Copy>(ids: &[(K, u32)], key: K) -> Option<u32> {
    ids.binary_search_by_key(&key, |&(key, _)| key).ok().map(|at| ids[at].1)
}

/// Ids have 32 bits, and DevTools looks only at odd ones for a snapshot's newest. The count is the
/// process's, so that it outlasts any thread-local.
#[inline]
fn new_id() -> io::Result<u32> {
    static NEXT: AtomicU32 = AtomicU32::new(1);
    NEXT.fetch_update(Relaxed, Relaxed, |id| id.checked_add(2))
        .map_err(|_| io::Error::other("this process has used up the ids of heap snapshots"))
}
