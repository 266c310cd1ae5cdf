//! Finding objects: by address, by age, or all of them.

use super::block::{Block, Role};
use super::size_class::WORD_BITS;
use super::{Amount, Bin, Heap, Object, Run, Space, work_list};

/// A walk over the heap's blocks, in address order, that can be resumed after the heap has changed.
/// It ends with the last segment that existed at its start.
#[derive(Clone)]
pub(crate) struct BlockWalk {
    from: usize,
    last_segment: usize,
}

impl BlockWalk {
    pub(crate) fn next(&mut self, heap: &Heap) -> Option<Block> {
        let block = heap.pool.borrow().first_block_from(self.from)?;
        self.from = block.memory().addr().get() + 1;
        (block.segment_address() <= self.last_segment).then_some(block)
    }
}

impl Heap {
    /// The allocated cell whose value contains `address` or ends at it. Takes constant time.
    pub(crate) fn object_containing(&self, address: usize) -> Option<Object> {
        let block = self.pool.borrow().block_containing(address)?;
        let index = block.index_containing(address)?;
        let is_claimed = self.claimed_in(block, index / WORD_BITS) >> (index % WORD_BITS) & 1 == 1;
        (!block.is_free(index) && !is_claimed)
            .then(|| block.cell(index))
            .filter(|it| !it.is_vacant())
    }

    /// The allocated cell whose value starts at `address`.
    pub(crate) fn object_at(&self, address: usize) -> Option<Object> {
        self.object_containing(address).filter(|object| object.address() == address)
    }

    pub(crate) fn walk_blocks(&self) -> BlockWalk {
        BlockWalk { from: 0, last_segment: self.pool.borrow().last_segment_address() }
    }

    /// Every block in which objects start.
    pub(super) fn blocks(&self) -> impl Iterator<Item = Block> {
        let mut walk = self.walk_blocks();
        std::iter::from_fn(move || walk.next(self))
    }

    /// The allocated cells of a block.
    pub(crate) fn runs_of(&self, block: Block) -> impl Iterator<Item = Run> {
        self.runs_in_words(block, u64::MAX)
    }

    /// The allocated cells in those of a block's bitmap words that have a bit in `words`.
    pub(crate) fn runs_in_words(&self, block: Block, words: u64) -> impl Iterator<Item = Run> {
        (0..block.word_count())
            .filter(move |word| words >> word & 1 == 1)
            .map(move |word| Run { block, word, cells: self.allocated_in(block, word) })
            .filter(|run| !run.is_empty())
    }

    /// Every allocated cell, dead or alive. The heap must not change meanwhile.
    pub(crate) fn objects(&self) -> impl Iterator<Item = Object> {
        let cells = self.blocks().flat_map(|block| self.runs_of(block)).flat_map(Run::objects);
        cells.filter(|cell| !cell.is_vacant())
    }

    /// The objects that no collection has found dead. The heap must not change meanwhile.
    pub(crate) fn live_objects(&self) -> impl Iterator<Item = Object> {
        self.objects().filter(|object| object.has_value())
    }

    /// Forgets the young cells so far, and logs the maybe-cyclic ones from now on.
    pub(crate) fn restart_young_log(&self) {
        self.clear_young_log();
        self.young_amount.set(Some(Amount::ZERO));
        Bin::all()
            .filter(|bin| bin.space == Space::MaybeCyclic)
            .filter_map(|bin| self.cursors[bin.index()].run())
            .for_each(|run| self.log_young(run));
    }

    pub(crate) fn stop_young_log(&self) {
        self.clear_young_log();
        self.young_amount.set(None);
    }

    pub(super) fn clear_young_log(&self) {
        self.young.borrow_mut().clear();
        self.survivor_runs.set(0);
    }

    /// How much has been logged, or `None` while logging is off.
    pub(crate) fn young_amount(&self) -> Option<Amount> {
        self.young_amount.get()
    }

    #[inline]
    pub(super) fn log_young(&self, run: Run) {
        /// The log must not grow without bound while collection is held off.
        const MAX_CELLS: u64 = 1 << 18;

        if let Some(amount) = self.young_amount.get().filter(|amount| amount.objects < MAX_CELLS) {
            self.young_amount.set(Some(amount.plus(run.amount())));
            let mut young = self.young.borrow_mut();
            if young.try_reserve(1).is_ok() {
                young.push(run);
            }
        }
    }

    /// Moves the logged cells that are now allocated to `runs`. A cell may come more than once.
    /// Returns how many of them, at the start, are runs of survivors.
    pub(crate) fn take_young(&self, runs: &mut Vec<Run>) -> usize {
        let young = self.young.borrow();
        let (survivors, newcomers) = young.split_at(self.survivor_runs.get());
        self.still_allocated(survivors).for_each(|run| work_list::push(runs, run));
        let survivor_runs = runs.len();
        self.still_allocated(newcomers).for_each(|run| work_list::push(runs, run));
        drop(young);
        self.restart_young_log();
        survivor_runs
    }

    /// Puts what is left of a pass's newcomers into the next young pass.
    pub(crate) fn log_survivors(&self, newcomers: &[Run]) {
        let mut young = self.young.borrow_mut();
        if self.young_amount.get().is_some() && young.try_reserve(newcomers.len()).is_ok() {
            let before = young.len();
            young.extend(self.still_allocated(newcomers));
            let added = young.len() - before;
            young.rotate_right(added);
            self.survivor_runs.update(|runs| runs + added);
        }
    }

    pub(crate) fn still_allocated(&self, runs: &[Run]) -> impl Iterator<Item = Run> {
        runs.iter()
            .filter(|run| run.block.space() == Some(Space::MaybeCyclic))
            .map(|&run| Run { cells: run.cells & self.allocated_in(run.block, run.word), ..run })
            .filter(|run| !run.is_empty())
    }

    fn allocated_in(&self, block: Block, word: usize) -> usize {
        match block.cells_of_word(word) {
            0 => 0,
            cells => cells & !block.free_word(word).get() & !self.claimed_in(block, word),
        }
    }

    /// The cells of a bitmap word that a cursor holds.
    pub(super) fn claimed_in(&self, block: Block, word: usize) -> usize {
        let Role::Small(bin) = block.role.get() else { return 0 };
        let cursor = &self.cursors[bin.index()];
        let is_here = cursor.first.get() == block.cell(word * WORD_BITS).value();
        if is_here { cursor.cells.get() } else { 0 }
    }
}
