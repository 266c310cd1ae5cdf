//! When the blocks that have no description are scanned.

use super::ids::{BlockId, PointerId};
use super::registry::{Contents, Place, Registry, Sighting};
use super::snapshot::{Pattern, Snapshot, WIDTH, WORD};
use std::cell::Cell;
use std::ops::Range;

thread_local! {
    /// The targets that this thread borrowed last, newest first. Pointers may be moving into them.
    static BORROWED: Cell<[(usize, usize); 4]> = const { Cell::new([(0, 0); 4]) };
}

impl Registry {
    fn snapshot(&mut self, place: Place) -> Option<&mut Snapshot> {
        match &mut self.blocks[place.block].contents {
            Contents::Bytes(snapshots) => snapshots.get_mut(place.element),
            Contents::Unknown | Contents::Described(_) => None,
        }
    }

    /// The block at `address`, if it is one that is scanned.
    fn scanned_block_at(&self, address: usize) -> Option<BlockId> {
        let is_scanned =
            |&block: &BlockId| matches!(self.blocks[block].contents, Contents::Bytes(_));
        self.block_at(address).filter(is_scanned)
    }

    /// The words of an element of a scanned block, on a target where they can be read.
    fn load(&self, place: Place) -> Option<Vec<usize>> {
        let bytes = self.blocks[place.block].bytes_of(place.element);
        // SAFETY: a scanned block is aligned and allocated, and cannot be deleted while the
        // registry is locked. The bytes may be padding, borrowed or changing.
        bytes.step_by(WORD).map(|address| unsafe { crate::stack::load_any(address) }).collect()
    }

    /// Whether a pointer is in use at `address` in a scanned block. If so, it is trusted there.
    pub(super) fn trust_field(&mut self, id: PointerId, address: usize) -> bool {
        let Some(block) = self.scanned_block_at(address) else { return false };
        let element = self.blocks[block].elements_in(address..address + 1).next();
        let Some(place) = element.map(|element| Place { block, element }) else { return false };
        self.scan_element(place, false);
        let at = (address - self.blocks[block].bytes_of(place.element).start) / WORD;
        let Some(snapshot) = self.snapshot(place).filter(|it| at + WIDTH <= it.words.len()) else {
            return false;
        };
        snapshot.trusted.insert(at);
        self.set_sighting(id, Some(Sighting { place, address }));
        true
    }

    /// A reference to `bytes` is being lent out.
    pub(super) fn note_borrow(&mut self, id: PointerId, bytes: Range<usize>) {
        let (mut borrowed, newest) = (BORROWED.get(), (bytes.start, bytes.end));
        self.pointer_mut(id).borrowed = bytes;
        let last = borrowed.iter().position(|&old| old == newest).unwrap_or(borrowed.len() - 1);
        borrowed[..=last].rotate_right(1);
        let (start, end) = std::mem::replace(&mut borrowed[0], newest);
        BORROWED.set(borrowed);
        if (start, end) != newest {
            self.scan(start..end);
        }
    }

    /// Scans what may have changed through a reference, before the pointer is lost.
    pub(super) fn scan_borrowed(&mut self, id: PointerId) {
        let (own, recent) = (self.pointers[&id].borrowed.clone(), BORROWED.get());
        if !own.is_empty() && !recent.contains(&(own.start, own.end)) {
            self.scan(own);
        }
        recent.into_iter().for_each(|(start, end)| self.scan(start..end));
    }

    /// Looks for changes in the elements that `bytes` overlap, if their block is scanned.
    pub(super) fn scan(&mut self, bytes: Range<usize>) {
        self.scan_range(bytes, false);
    }

    /// As [`Self::scan`], for bytes that have just been given a new value.
    pub(super) fn scan_new(&mut self, bytes: Range<usize>) {
        self.scan_range(bytes, true);
    }

    fn scan_range(&mut self, bytes: Range<usize>, are_new: bool) {
        let Some(block) = self.scanned_block_at(bytes.start) else { return };
        for element in self.blocks[block].elements_in(bytes.clone()) {
            let is_new = are_new && self.blocks[block].is_covered(element, &bytes);
            self.scan_element(Place { block, element }, is_new);
        }
    }

    fn scan_element(&mut self, place: Place, is_new: bool) {
        let (Some(words), Some(snapshot)) = (self.load(place), self.snapshot(place)) else {
            return;
        };
        if snapshot.words == words {
            return;
        }
        let before = snapshot.pointers();
        *snapshot = if is_new { Snapshot::of_new_value(words) } else { snapshot.changed_to(words) };
        let after = snapshot.pointers();
        before.difference(&after).for_each(|&(_, id, _)| self.lose_sight_of(id, place));
        let start = self.blocks[place.block].bytes_of(place.element).start;
        for &(at, id, target) in after.difference(&before) {
            if self.pointers.get(&id).is_some_and(|pointer| pointer.address == target) {
                // Of two copies, either may be the old one.
                let sighting = Sighting { place, address: start + at * WORD };
                self.set_sighting(id, (!self.is_still_where_seen(id)).then_some(sighting));
            }
        }
    }

    fn is_still_where_seen(&self, id: PointerId) -> bool {
        let pointer = &self.pointers[&id];
        pointer.sighting.is_some_and(|Sighting { place, address }| {
            let block = &self.blocks[place.block];
            matches!(block.contents, Contents::Bytes(_))
                && self.load(place).is_some_and(|words| {
                    let at = (address - block.bytes_of(place.element).start) / WORD;
                    let pattern = Pattern::Tracked { id, target: pointer.address };
                    Pattern::starting(&words[at..]) == Some(pattern)
                })
        })
    }
}
