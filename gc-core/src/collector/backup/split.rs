//! Splitting suspects into cycles, so that they can go one by one, from upstream to downstream.
//!
//! An object that is in no cycle is left out: it dies by its count once all upstream is gone.

use super::read::Reader;
use super::state::State;
use crate::collector::reclaim::Reclaimer;
use crate::cycles::{Cycle, Graph, Progress, Splitter};
use crate::heap::{Block, Object, work_list};

/// One edge's share of a cycle's fingerprint. If the sum for a set of objects is what it was, then
/// so are their edges, but for a chance like that of two random 64-bit numbers being equal. Only
/// the order of destructors rests on that.
#[cfg_attr(optimised, inline(always))]
pub(super) fn fingerprint(from: Object, to: Object) -> u64 {
    const KEYS: [u64; 2] = [0x9E37_79B9_7F4A_7C15, 0xC2B2_AE3D_27D4_EB4F];
    let product =
        u128::from(from.address() as u64 ^ KEYS[0]) * u128::from(to.address() as u64 ^ KEYS[1]);
    product as u64 ^ (product >> u64::BITS) as u64
}

/// While nothing moves, no object has more pointers to it than references, so sums with any weights
/// are equal only if a cycle is closed. When pointers do move, unequal weights keep one object's
/// surplus from hiding behind another's deficit. They are too small for a sum to overflow.
#[cfg_attr(optimised, inline(always))]
pub(super) fn weight(object: Object) -> u64 {
    u64::from(object.address() as u16) + 1
}

pub(super) struct Split {
    splitter: Splitter<Object>,
    opened: usize,
}

impl Split {
    pub(super) const fn new() -> Self {
        Self { splitter: Splitter::new(), opened: 0 }
    }

    /// How many objects it has opened since the last call.
    pub(super) fn take_opened(&mut self) -> usize {
        std::mem::take(&mut self.opened)
    }

    #[inline]
    pub(super) fn is_searching(&self) -> bool {
        self.splitter.is_searching()
    }

    /// Starts a search from `seed`, if it is given and is still a suspect, or else goes on with the
    /// one that is under way. Returns the work done, which is about `fuel` unless the search ends.
    pub(super) fn search(
        &mut self,
        seed: Option<Object>,
        fuel: usize,
        reader: &mut Reader,
        reclaimer: &Reclaimer,
    ) -> usize {
        let Self { splitter, opened } = self;
        let mut suspects = Suspects { reader, reclaimer, opened: 0 };
        let mut work = seed.map_or(0, |seed| splitter.start(&mut suspects, seed));
        work += splitter.search(&mut suspects, fuel.saturating_sub(work));
        *opened += suspects.opened;
        work
    }

    /// The cycle in which the search that has just ended began, if there is one.
    pub(super) fn cycle_of_seed(&self) -> Option<(Cycle, &[Object])> {
        self.next_cycle().filter(|_| self.splitter.began_in_last_cycle())
    }

    /// The cycle that is furthest upstream. The member that was reached first comes last.
    pub(super) fn next_cycle(&self) -> Option<(Cycle, &[Object])> {
        self.splitter.last_cycle()
    }

    pub(super) fn cycle_count(&self) -> usize {
        self.splitter.cycle_count()
    }

    pub(super) fn pop_cycle(&mut self) {
        self.splitter.pop_cycle();
    }

    /// Frees all that it holds but, if they are wanted, the cycles so far.
    pub(super) fn cut_short(&mut self, keeps_cycles: bool) {
        if keeps_cycles {
            self.splitter.cut_short();
        } else {
            self.splitter = Splitter::new();
        }
    }
}

struct Suspects<'a> {
    reader: &'a mut Reader,
    reclaimer: &'a Reclaimer,
    opened: usize,
}

impl Graph for Suspects<'_> {
    type Node = Object;

    #[cfg_attr(optimised, inline(always))]
    fn edges(&mut self) -> (&mut Vec<Object>, impl Fn(Object) -> Progress) {
        (self.reader.edges(), progress)
    }

    #[cfg_attr(optimised, inline(always))]
    fn open(&mut self, object: Object, position: u32) -> Option<usize> {
        let has_table = |block: Block| {
            block.has_visit_order() || work_list::attempt(|| block.try_add_visit_order())
        };
        if object.is_dead() || !has_table(object.block()) {
            State::CLEAR.give(object);
            return None;
        }
        object.with_visit_order(|order| order.set(position));
        State::OPEN.give(object);
        self.opened += 1;
        self.reader.push_edges(object, self.reclaimer);
        Some(self.reader.take_elements_seen())
    }

    #[cfg_attr(optimised, inline(always))]
    fn close(&mut self, object: Object) {
        State::CLEAR.give(object);
    }

    #[cfg_attr(optimised, inline(always))]
    fn references(object: Object) -> u64 {
        object.references() as u64
    }

    #[cfg_attr(optimised, inline(always))]
    fn weight(object: Object) -> u64 {
        weight(object)
    }

    #[cfg_attr(optimised, inline(always))]
    fn fingerprint(from: Object, to: Object) -> u64 {
        fingerprint(from, to)
    }

    #[cfg_attr(optimised, inline(always))]
    fn push<T>(list: &mut Vec<T>, element: T) {
        work_list::push(list, element);
    }
}

#[cfg_attr(optimised, inline(always))]
fn progress(object: Object) -> Progress {
    match State::of(object) {
        State::SUSPECT => {
            object.prefetch();
            Progress::New
        }
        State::OPEN => Progress::Open(object.with_visit_order(|order| order.get())),
        _ => Progress::Closed,
    }
}
