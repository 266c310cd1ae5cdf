//! Which pointers are stored inside blocks.
//!
//! Moves are invisible, so the evidence comes from a block's description (`loans.rs`) or else
//! from its bytes (`scans.rs`). In doubt a pointer counts as outside: that can hide a cycle, but
//! raises no alarm.

use super::ids::{BlockId, PointerId};
use super::registry::{Contents, Place, Registry, Sighting};

impl Registry {
    /// Every change of a pointer's sighting goes through here.
    pub(super) fn set_sighting(&mut self, id: PointerId, sighting: Option<Sighting>) {
        let pointer = self.pointer_mut(id);
        let from = pointer.holder();
        pointer.sighting = sighting;
        let to = pointer.holder();
        if from != to {
            from.map(|block| self.blocks[block].holds.remove(&id));
            to.map(|block| self.blocks[block].holds.insert(id));
            self.note_move(id, from, to);
        }
    }

    /// The pointer, if it still exists, can no longer be said to be in `place`.
    pub(super) fn lose_sight_of(&mut self, id: PointerId, place: Place) {
        let sighting = self.pointers.get(&id).and_then(|pointer| pointer.sighting);
        if sighting.is_some_and(|sighting| sighting.place == place) {
            self.set_sighting(id, None);
        }
    }

    /// The pointer is being used at `address`, which is certain.
    pub(super) fn note_use(&mut self, id: PointerId, address: usize) {
        if !self.trust_field(id, address)
            && self.pointers[&id].sighting.is_some_and(|sighting| sighting.address != address)
        {
            self.set_sighting(id, None);
        }
    }

    /// Brings what is known of a block up to date. No pointer from outside leads to it.
    pub(super) fn examine_lost(&mut self, block: BlockId) {
        let bytes = self.blocks[block].bytes.clone();
        match self.blocks[block].contents {
            Contents::Unknown => {}
            Contents::Bytes(_) => self.scan(bytes),
            Contents::Described(_) => self.read_all(block),
        }
    }

    /// The block is never looked into again, and its pointers count as outside.
    pub(super) fn forget_contents(&mut self, block: BlockId) {
        self.blocks[block].contents = Contents::Unknown;
        for pointer in std::mem::take(&mut self.blocks[block].holds) {
            self.set_sighting(pointer, None);
        }
    }
}
