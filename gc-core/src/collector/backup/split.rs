//! Splits the objects that the sweep put off into strongly connected pieces, by the path-based
//! algorithm, without recursion and in as many steps as it takes. A piece is completed after all
//! that it points to, so the last one completed is the furthest upstream.

use super::colour::{CLEAR, OPEN, PUT_OFF, WAITING};
use super::{Backup, Edges};
use crate::collector::Collector;
use crate::collector::budget::Budget;
use crate::heap::{Block, Object, work_list};
use crate::trace::Tracer;

/// An object whose edges are being followed.
struct Frame {
    /// Its position in `open`.
    position: usize,
    /// The height of the edge stack below its edges.
    edges_below: usize,
}

pub(super) struct Splitter {
    path: Vec<Frame>,
    /// The objects reached that are in no piece yet, in the order reached.
    open: Vec<Object>,
    /// The positions in `open` at which a piece may start.
    boundaries: Vec<usize>,
    /// Everything in `open` from here up is being moved to the last piece.
    closing_from: Option<usize>,
    /// The members of all completed pieces, and where each piece starts.
    pieces: Vec<Object>,
    piece_starts: Vec<usize>,
    /// Where the piece that is being rehearsed started.
    rehearsing_from: Option<usize>,
    /// The pieces from here up are parts of one that was proved dead.
    exact_from: usize,
    numbered_blocks: Vec<Block>,
}

impl Splitter {
    pub(super) const fn new() -> Self {
        Self {
            path: Vec::new(),
            open: Vec::new(),
            boundaries: Vec::new(),
            closing_from: None,
            pieces: Vec::new(),
            piece_starts: Vec::new(),
            rehearsing_from: None,
            exact_from: usize::MAX,
            numbered_blocks: Vec::new(),
        }
    }

    /// Takes one small step of the search from the tracer's edges, and returns its cost, or
    /// `None` if there is nothing left to search.
    #[inline(always)]
    fn search(&mut self, collector: &Collector, tracer: &mut Tracer) -> Option<usize> {
        if let Some(start) = self.closing_from {
            let member = self.open.pop()?;
            member.pass_byte().set(WAITING);
            work_list::push(&mut self.pieces, member);
            self.closing_from = Some(start).filter(|&start| self.open.len() > start);
        } else if let Some(frame) =
            self.path.pop_if(|frame| frame.edges_below == tracer.edges.len())
        {
            if self.boundaries.pop_if(|boundary| *boundary == frame.position).is_some() {
                work_list::push(&mut self.piece_starts, self.pieces.len());
                self.closing_from = Some(frame.position);
            }
        } else {
            let target = tracer.pop_edge()?;
            match target.pass_byte().get() {
                PUT_OFF if target.is_dead() => target.pass_byte().set(CLEAR),
                PUT_OFF => return Some(self.enter(target, collector, tracer)),
                OPEN => {
                    let position = target.with_visit_order(|order| order.get() as usize);
                    let below = self.boundaries.partition_point(|&boundary| boundary <= position);
                    self.boundaries.truncate(below);
                }
                _ => {}
            }
        }
        Some(1)
    }

    /// Uses up the budget's current slice. Returns whether there is nothing left to search.
    #[inline(never)]
    fn search_for(
        &mut self,
        budget: &mut Budget,
        collector: &Collector,
        tracer: &mut Tracer,
    ) -> bool {
        let (fuel, mut work) = (budget.fuel(), 0);
        while work < fuel
            && let Some(more) = self.search(collector, tracer)
        {
            work += more;
        }
        budget.spend(work);
        work < fuel
    }

    #[inline(always)]
    fn enter(&mut self, object: Object, collector: &Collector, tracer: &mut Tracer) -> usize {
        let position = self.open.len();
        if !object.block().has_visit_order() && !self.number(object.block()) {
            return 1;
        }
        // Past four billion open objects pieces merge, which the proof does not mind.
        object.with_visit_order(|order| order.set(u32::try_from(position).unwrap_or(u32::MAX)));
        object.pass_byte().set(OPEN);
        work_list::push(&mut self.open, object);
        work_list::push(&mut self.boundaries, position);
        work_list::push(&mut self.path, Frame { position, edges_below: tracer.edges.len() });
        tracer.elements_seen = 0;
        collector.trace_object(object, tracer);
        2 + tracer.elements_seen
    }

    /// Returns whether there was memory for the block's table.
    #[cold]
    fn number(&mut self, block: Block) -> bool {
        let has_room = work_list::reserve(&mut self.numbered_blocks, 1)
            && work_list::attempt(|| block.try_add_visit_order());
        self.numbered_blocks.extend(has_room.then_some(block));
        has_room
    }

    /// Frees all that it holds but, if they are wanted, the pieces so far.
    pub(super) fn cut_short(&mut self, keeps_pieces: bool) {
        let Self { pieces, piece_starts, numbered_blocks, .. } =
            std::mem::replace(self, Self::new());
        numbered_blocks.into_iter().for_each(Block::release_visit_order);
        if keeps_pieces {
            (self.pieces, self.piece_starts) = (pieces, piece_starts);
        }
    }

    /// Splits objects that are painted as put off, when no other search is under way.
    pub(super) fn split_at_once(
        &mut self,
        objects: &[Object],
        collector: &Collector,
        tracer: &mut Tracer,
    ) {
        for object in objects {
            work_list::push(&mut tracer.edges, object.value());
            while self.search(collector, tracer).is_some() {}
        }
    }

    /// Notes that the piece just taken is dead, and is to be split within one step. Returns
    /// whether it came out of such a split itself.
    pub(super) fn note_exact_split(&mut self) -> bool {
        let start = self.pieces.len();
        let is_part = start >= self.exact_from;
        self.exact_from = self.exact_from.min(start);
        is_part
    }

    pub(super) fn push_piece(&mut self, members: &[Object]) {
        work_list::push(&mut self.piece_starts, self.pieces.len());
        work_list::extend(&mut self.pieces, members.iter().copied());
    }

    /// The size of the piece that is furthest upstream.
    pub(super) fn next_piece_len(&self) -> Option<usize> {
        Some(self.pieces.len() - self.piece_starts.last()?)
    }

    /// Replaces `members` with that piece.
    pub(super) fn move_next_piece(&mut self, members: &mut Vec<Object>) {
        members.clear();
        if let Some(start) = self.piece_starts.pop() {
            work_list::extend(members, self.pieces.drain(start..).rev());
        }
    }

    /// From now on the next piece is handed out one member at a time.
    pub(super) fn start_rehearsal(&mut self) {
        self.rehearsing_from = self.piece_starts.pop();
    }

    pub(super) fn is_rehearsing(&self) -> bool {
        self.rehearsing_from.is_some()
    }

    pub(super) fn take_from_next_piece(&mut self) -> Option<Object> {
        self.rehearsing_from
            .filter(|&start| self.pieces.len() > start)
            .and_then(|_| self.pieces.pop())
    }

    pub(super) fn end_rehearsal(&mut self) {
        self.rehearsing_from = None;
    }

    /// Frees the blocks' numbering. Returns whether all of it is gone.
    pub(super) fn release_tables(&mut self, budget: &mut Budget) -> bool {
        const COST_OF_FREEING: usize = 32;
        self.exact_from = usize::MAX;
        while budget.proceed() {
            let Some(block) = self.numbered_blocks.pop() else { return true };
            block.release_visit_order();
            budget.spend(COST_OF_FREEING);
        }
        false
    }
}

impl Backup {
    pub(super) fn split(&mut self, collector: &Collector, budget: &mut Budget) -> bool {
        while budget.proceed() && !work_list::has_overflowed() {
            if !self.splitter.search_for(budget, collector, &mut self.tracer) {
                continue;
            }
            let Some(batch) = self.members.next_batch(budget) else { return true };
            let put_off = batch.objects().filter(|object| object.pass_byte().get() == PUT_OFF);
            put_off.for_each(|object| work_list::push(&mut self.tracer.edges, object.value()));
            budget.spend(1 + batch.len() / super::guess::PASS_BYTES_PER_UNIT);
        }
        false
    }
}
