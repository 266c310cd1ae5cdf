//! Noticing that a block can no longer be reached.
//!
//! A block with a pointer from outside is *anchored*, and is a root of the forest. Every other
//! block hangs below a block that holds a pointer to it, so the forest proves that all can be
//! reached. A block that loses its place looks for another among the holders of its referrers. One
//! will do if its root is anchored, which the forest tells in logarithmic time however long the
//! list is. Only if all of them hang below the block itself does the search go further back. If
//! that finds no way out, the blocks that it reached are examined afresh before they are accused.

use super::ids::{BlockId, PointerId};
use super::raise::last_call;
use super::registry::{Block, Registry};
use crate::checked::{Fault, Origin, Trap};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;
use std::ops::Bound;

impl Block {
    fn is_anchored(&self) -> bool {
        self.outside_referrers + self.escapes > 0
            || self.is_gone
            || self.is_reported_lost
            || self.origin == Origin::Local
    }
}

/// For each block that a search has reached, its pointer that leads towards the suspect.
type Trail = FxHashMap<BlockId, Option<PointerId>>;

impl Registry {
    /// A pointer is now held by another block, or by none.
    pub(super) fn note_move(&mut self, id: PointerId, from: Option<BlockId>, to: Option<BlockId>) {
        let target = self.pointers[&id].block;
        let block = &mut self.blocks[target];
        block.outside_referrers += usize::from(to.is_none());
        block.outside_referrers -= usize::from(from.is_none());
        if block.is_anchored() || block.support == Some(id) {
            self.forest.cut(target);
        }
        if to.is_some() {
            self.suspects.push(target);
        }
    }

    /// Forgets a pointer that is being dropped, and returns what has leaked.
    pub(super) fn lose_pointer(&mut self, id: PointerId) -> Vec<Trap> {
        // A bytewise copy may have been dropped before.
        if !self.pointers.contains_key(&id) {
            return Vec::new();
        }
        self.scan_borrowed(id);
        self.read_before_losing(id);
        let made_at = self.remove_pointer(id).made_at;
        let mut leaks = self.find_leaks();
        for detail in leaks.iter_mut().filter_map(|leak| leak.detail.as_mut()) {
            *detail += &format!("\n  on dropping a pointer made at {made_at}");
            detail.extend(last_call().map(|site| format!("\n  after the call at {site}")));
        }
        leaks
    }

    /// Finds a place for every suspect. Each lost structure is reported once, by one of its blocks.
    pub(super) fn find_leaks(&mut self) -> Vec<Trap> {
        let (mut leaks, mut examined) = (Vec::new(), FxHashSet::default());
        while let Some(suspect) = self.suspects.pop() {
            if !self.blocks.contains(suspect) || self.hangs_from_an_anchor(suspect) {
                continue;
            }
            let Err(upstream) = self.find_support(suspect) else { continue };
            let unreferenced = upstream.keys().find(|&&id| self.blocks[id].referrers.is_empty());
            self.suspects.push(suspect);
            if unreferenced.is_none() {
                let known = examined.len();
                for &block in upstream.keys().filter(|&&block| examined.insert(block)) {
                    self.examine_lost(block);
                }
                if examined.len() > known {
                    continue;
                }
            }
            let lost = *unreferenced.unwrap_or(&suspect);
            let block = &mut self.blocks[lost];
            block.is_reported_lost = true;
            leaks.push(if unreferenced.is_some() {
                block.trap(Fault::Leak).because("its last pointer is lost".into())
            } else {
                let detail = format!("only lost blocks lead to it, {} in all", upstream.len());
                block.trap(Fault::LeakedCycle).because(detail)
            });
            self.forest.cut(lost);
        }
        leaks
    }

    fn hangs_from_an_anchor(&mut self, block: BlockId) -> bool {
        self.blocks[self.forest.root(block)].is_anchored()
    }

    /// Searches backwards, nearest first. If nothing leads outside, returns all that it reached.
    fn find_support(&mut self, suspect: BlockId) -> Result<(), Trail> {
        let mut trail = Trail::from_iter([(suspect, None)]);
        let mut queue = VecDeque::from([suspect]);
        while let Some(block) = queue.pop_front() {
            // What supported it before usually still does, among any number of back pointers.
            let mut former = self.blocks[block].support;
            let mut after = Bound::Unbounded;
            while let Some(id) = self.next_referrer(block, &mut former, &mut after) {
                let last_step = match self.pointers[&id].holder() {
                    None => trail[&block],
                    Some(holder) if self.hangs_from_an_anchor(holder) => Some(id),
                    Some(holder) => {
                        trail.entry(holder).or_insert_with(|| {
                            queue.push_back(holder);
                            Some(id)
                        });
                        continue;
                    }
                };
                self.hang_along(last_step, &trail);
                return Ok(());
            }
        }
        Err(trail)
    }

    fn next_referrer(
        &self,
        block: BlockId,
        former: &mut Option<PointerId>,
        after: &mut Bound<PointerId>,
    ) -> Option<PointerId> {
        let referrers = &self.blocks[block].referrers;
        former.take().filter(|id| referrers.contains(id)).or_else(|| {
            let next = *referrers.range((*after, Bound::Unbounded)).next()?;
            *after = Bound::Excluded(next);
            Some(next)
        })
    }

    /// Hangs each block of a path below the one before it.
    fn hang_along(&mut self, mut step: Option<PointerId>, trail: &Trail) {
        while let Some(id) = step {
            let pointer = &self.pointers[&id];
            self.forest.cut(pointer.block);
            self.blocks[pointer.block].support = Some(id);
            let holder = pointer.holder().expect("a path runs through blocks");
            self.forest.link(pointer.block, holder);
            step = trail[&pointer.block];
        }
    }
}
