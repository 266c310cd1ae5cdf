//! Which pointers are stored inside blocks.
//!
//! Moves are invisible and a block can hold any type, so there are two kinds of evidence. A
//! pointer that is used shows its own address, which is certain. A scan of a block's bytes finds a
//! pointer's pattern, which may be an old copy. In doubt a pointer counts as outside: that can
//! hide a cycle, but raises no alarm.

use super::registry::{BlockId, PointerId, Registry, Sighting};
use super::{Kind, Track};
use crate::checked::Ptr;
use std::cell::Cell;
use std::mem::offset_of;
use std::ops::Range;

const WORD: usize = size_of::<usize>();
/// From the start of a pointer to its `Track`.
const TRACK: usize = offset_of!(Ptr<()>, track);

thread_local! {
    /// The targets that this thread borrowed last, newest first. Pointers may be moving into them.
    static BORROWED: Cell<[(usize, usize); 4]> = const { Cell::new([(0, 0); 4]) };
}

/// The pointer whose pattern starts at `address`, and its target.
///
/// # Safety
/// An allocated block has room for a pointer at that aligned address.
unsafe fn pattern_at(address: usize) -> Option<(PointerId, usize)> {
    // SAFETY: by the caller's promise. The bytes may be padding, borrowed or changing.
    let word = |offset: usize| unsafe { crate::stack::load_any(address + offset) };
    if word(TRACK + offset_of!(Track, kind))? != Kind::Tracked as usize {
        return None;
    }
    let id = word(TRACK + offset_of!(Track, id))?;
    (word(TRACK + offset_of!(Track, check))? == !id).then_some((PointerId(id), word(0)?))
}

impl Registry {
    /// Every change of a pointer's sightings goes through here.
    fn set_sightings(&mut self, id: PointerId, sightings: Vec<Sighting>) {
        let whereabouts = &mut self.pointer_mut(id).whereabouts;
        if whereabouts.sightings == sightings {
            return;
        }
        let from = whereabouts.holder();
        for old in std::mem::replace(&mut whereabouts.sightings, sightings) {
            self.blocks[old.block].holds.remove(&id);
        }
        let whereabouts = &self.pointers[&id].whereabouts;
        for new in &whereabouts.sightings {
            self.blocks[new.block].holds.insert(id);
        }
        self.note_move(id, from, whereabouts.holder());
    }

    fn sightings_where(&self, id: PointerId, keep: impl Fn(&Sighting) -> bool) -> Vec<Sighting> {
        self.pointers[&id].whereabouts.sightings.iter().copied().filter(keep).collect()
    }

    pub(super) fn retain_sightings(&mut self, id: PointerId, keep: impl Fn(&Sighting) -> bool) {
        self.set_sightings(id, self.sightings_where(id, keep));
    }

    /// The sightings whose bytes have not been overwritten.
    fn intact_sightings(&self, id: PointerId) -> Vec<Sighting> {
        let pattern = Some((id, self.pointers[&id].address));
        // SAFETY: a block's sightings are removed before its memory is freed.
        self.sightings_where(id, |sighting| unsafe { pattern_at(sighting.address) } == pattern)
    }

    /// Finds out whether the pointer has been moved out of its block.
    pub(super) fn confirm_sightings(&mut self, id: PointerId) {
        self.set_sightings(id, self.intact_sightings(id));
    }

    /// The pointer is being used, and its `Track` is at `track`.
    pub(super) fn note_use(&mut self, id: PointerId, track: usize) {
        let address = track - TRACK;
        if matches!(self.pointers[&id].whereabouts.sightings[..], [only] if only.address == address)
        {
            return;
        }
        let intact = self.intact_sightings(id);
        let old_copies = &mut self.pointer_mut(id).whereabouts.old_copies;
        old_copies.extend(intact.iter().map(|sighting| sighting.address));
        old_copies.remove(&address);
        let holds_it =
            |&block: &BlockId| address + size_of::<Ptr<()>>() <= self.blocks[block].bytes.end;
        let here = self.block_at(address).filter(holds_it).map(|block| Sighting { block, address });
        self.set_sightings(id, here.into_iter().collect());
    }

    /// A reference to `bytes` is being lent out.
    pub(super) fn note_borrow(&mut self, id: PointerId, bytes: Range<usize>) {
        let (mut borrowed, newest) = (BORROWED.get(), (bytes.start, bytes.end));
        self.pointer_mut(id).whereabouts.borrowed = bytes;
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
        let (own, recent) = (self.pointers[&id].whereabouts.borrowed.clone(), BORROWED.get());
        if !own.is_empty() && !recent.contains(&(own.start, own.end)) {
            self.scan(own);
        }
        recent.into_iter().for_each(|(start, end)| self.scan(start..end));
    }

    /// Looks for pointers in as much of `bytes` as lies in an allocated block.
    pub(super) fn scan(&mut self, bytes: Range<usize>) {
        let Some(block) = self.block_at(bytes.start) else { return };
        let end = bytes.end.min(self.blocks[block].bytes.end);
        let Some(last) = end.checked_sub(size_of::<Ptr<()>>()) else { return };
        for address in (bytes.start.next_multiple_of(WORD)..=last).step_by(WORD) {
            // SAFETY: the block is allocated, and cannot be deleted while the registry is locked.
            let Some((id, target)) = (unsafe { pattern_at(address) }) else { continue };
            let sighting = Sighting { block, address };
            let is_news = self.pointers.get(&id).is_some_and(|pointer| {
                pointer.address == target
                    && !pointer.whereabouts.sightings.contains(&sighting)
                    && !pointer.whereabouts.old_copies.contains(&address)
            });
            if is_news {
                let mut sightings = self.intact_sightings(id);
                sightings.push(sighting);
                self.set_sightings(id, sightings);
            }
        }
    }
}
