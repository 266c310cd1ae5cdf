//! When the blocks that have a description are read.
//!
//! Reading an element through its description is exact, but must not meet a value that is half
//! changed: a pointer is often dropped in the middle of an assignment to the `Vec` that held it.
//! So each reference is a *loan*, made through a pointer, its *lender*. It is in use until the
//! lender is dropped, is found to have moved into an element, or lies in one that is not in use
//! itself. An element is read once a loan of it has ended, if none of the others is mutable or
//! another thread's.

use super::description::{Description, Element, this_thread};
use super::ids::{BlockId, PointerId};
use super::registry::{Contents, Place, Pointer, Registry, Sighting};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::mem::take;
use std::ops::Range;

/// A chain of more loans than this is taken to be in use, so that a long list stays cheap.
const MAX_CHAIN: usize = 32;

/// What may have become readable.
struct Pending {
    elements: Vec<Place>,
    /// Each stands for its stale elements. They wait their turn, as many pointers may name one.
    blocks: BTreeSet<BlockId>,
}

impl Registry {
    fn description(&self, block: BlockId) -> Option<&Description> {
        match &self.blocks[block].contents {
            Contents::Described(description) => Some(description),
            Contents::Unknown | Contents::Bytes(_) => None,
        }
    }

    fn description_mut(&mut self, block: BlockId) -> Option<&mut Description> {
        match &mut self.blocks[block].contents {
            Contents::Described(description) => Some(description),
            Contents::Unknown | Contents::Bytes(_) => None,
        }
    }

    fn element(&self, place: Place) -> Option<&Element> {
        self.description(place.block)?.elements.get(place.element)
    }

    fn element_mut(&mut self, place: Place) -> Option<&mut Element> {
        self.description_mut(place.block)?.elements.get_mut(place.element)
    }

    fn stale_elements(&self, block: BlockId) -> impl Iterator<Item = Place> {
        let stale = self.description(block).into_iter().flat_map(|description| &description.stale);
        stale.map(move |&element| Place { block, element })
    }

    /// A reference to `bytes` is being made through `lender`, which lies at the address `from` and
    /// points into the same block.
    pub(super) fn lend(
        &mut self,
        lender: PointerId,
        from: usize,
        bytes: Range<usize>,
        is_mutable: bool,
    ) {
        let block = self.pointers[&lender].block;
        for index in self.blocks[block].elements_in(bytes.clone()) {
            let place = Place { block, element: index };
            let is_whole = self.blocks[block].is_covered(index, &bytes);
            let Some(element) = self.element_mut(place) else { return };
            // The aliasing rules end the other mutable references here.
            if is_whole && element.writers.iter().any(|&writer| writer != lender) {
                element.writers.clear();
                if is_mutable || element.is_readable() {
                    self.read(place);
                }
            }
            let element = self.element_mut(place).expect("reading leaves it described");
            element.lenders.insert(lender, this_thread());
            if is_mutable && !element.writers.contains(&lender) {
                element.writers.push(lender);
            }
            let pointer = self.pointer_mut(lender);
            pointer.lent.insert(index);
            pointer.lent_from = from;
        }
    }

    fn end_loan(&mut self, lender: PointerId, index: usize) {
        let pointer = self.pointer_mut(lender);
        pointer.lent.remove(&index);
        let block = pointer.block;
        if let Some(Description { elements, stale, .. }) = self.description_mut(block) {
            elements[index].lenders.remove(&lender);
            elements[index].writers.retain(|&writer| writer != lender);
            stale.insert(index);
        }
    }

    fn end_loans(&mut self, lender: PointerId) {
        for index in take(&mut self.pointer_mut(lender).lent) {
            self.end_loan(lender, index);
        }
    }

    /// Ends the loans of a pointer that is being dropped, and reads what that makes readable.
    pub(super) fn read_before_losing(&mut self, id: PointerId) {
        self.end_loans(id);
        let Pointer { block, address, .. } = self.pointers[&id];
        if self.description(block).is_none() {
            return;
        }
        let target = self.blocks[block].elements_in(address..address + 1);
        let elements = target.map(|element| Place { block, element }).collect();
        let mut pending = Pending { elements, blocks: BTreeSet::from([block]) };
        while let Some(block) = pending.blocks.pop_first() {
            pending.elements.extend(self.stale_elements(block));
            while let Some(place) = pending.elements.pop() {
                self.settle(place, &mut pending);
            }
        }
    }

    /// Reads an element if it waits and can be read, and adds those that this may have freed.
    fn settle(&mut self, place: Place, pending: &mut Pending) {
        let Some(Description { elements, stale, .. }) = self.description(place.block) else {
            return;
        };
        if stale.contains(&place.element) && elements[place.element].is_readable() {
            self.read(place);
            let element = self.element(place).expect("reading leaves it described");
            for Pointer { block, lent, .. } in element.holds.iter().map(|id| &self.pointers[id]) {
                pending.blocks.extend(self.stale_elements(*block).next().map(|_| *block));
                if element.lenders.is_empty() {
                    pending
                        .elements
                        .extend(lent.iter().map(|&element| Place { block: *block, element }));
                }
            }
        }
        for idle in self.idle_upstream(place).into_iter().flatten() {
            let lenders =
                self.element_mut(idle).map(|it| take(&mut it.lenders)).unwrap_or_default();
            pending.elements.extend((!lenders.is_empty()).then_some(idle));
            lenders.into_keys().for_each(|lender| self.end_loan(lender, idle.element));
        }
    }

    /// The element and those that hold its lenders, and so on, unless one of them may be in use.
    fn idle_upstream(&self, place: Place) -> Option<FxHashSet<Place>> {
        let (mut seen, mut level) = (FxHashSet::from_iter([place]), vec![place]);
        for _ in 0..MAX_CHAIN {
            for place in take(&mut level) {
                for lender in self.element(place)?.lenders.keys() {
                    let holder = self.pointers[lender].sighting?.place;
                    level.extend(seen.insert(holder).then_some(holder));
                }
            }
            if level.is_empty() {
                return Some(seen);
            }
        }
        None
    }

    /// The block is new, or no pointer from outside leads to it, so no loan is in use.
    pub(super) fn read_all(&mut self, block: BlockId) {
        for element in 0..self.description(block).map_or(0, |it| it.elements.len()) {
            let place = Place { block, element };
            self.read(place);
            // What it leads to is read at a drop, which must then find the way through it.
            let holds = self.element(place).into_iter().flat_map(|element| &element.holds);
            if holds.flat_map(|id| self.stale_elements(self.pointers[id].block)).next().is_some() {
                self.description_mut(block).map(|description| description.stale.insert(element));
            }
        }
    }

    /// No loan of the element that is in use may be mutable or another thread's.
    fn read(&mut self, place: Place) {
        let Some(description) = self.description(place.block) else { return };
        let address = self.blocks[place.block].bytes_of(place.element).start;
        // SAFETY: a deleted block has no description, nor has one that raw pointers can reach. The
        // callers see to the references, and a new one would need the registry's lock.
        let mut reported = unsafe { description.read(address) };
        reported.retain(|(id, _)| self.pointers.contains_key(id));
        let holds: Vec<_> = reported.iter().map(|&(id, _)| id).collect();
        let Description { elements, stale, .. } =
            self.description_mut(place.block).expect("it is described");
        stale.remove(&place.element);
        let before = std::mem::replace(&mut elements[place.element].holds, holds.clone());
        if !holds.starts_with(&before) {
            let kept = FxHashSet::from_iter(holds);
            for id in before.into_iter().filter(|id| !kept.contains(id)) {
                self.lose_sight_of(id, place);
            }
        }
        for (id, address) in reported {
            self.set_sighting(id, Some(Sighting { place, address }));
            if self.pointers[&id].lent_from != address {
                self.end_loans(id);
            }
        }
    }
}
