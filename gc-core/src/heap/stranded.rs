//! Where the zero-count list keeps objects when it cannot grow.

use super::block::Block;
use super::size_class::WORD_BITS;
use super::{Heap, LISTED, Object};
use std::cell::Cell;

/// A set of objects that have [`LISTED`] set. It needs no memory of its own: it chains their
/// blocks, which note the bitmap words to search.
pub(crate) struct Stranded(Cell<Option<Block>>);

impl Stranded {
    pub(crate) const fn new() -> Self {
        Self(Cell::new(None))
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.get().is_none()
    }

    pub(crate) fn add(&self, object: Object) {
        let block = object.block();
        let before = block.stranded_words.get();
        block.stranded_words.set(before | word_bit(object));
        if before == 0 {
            block.next_stranded.set(self.0.replace(Some(block)));
        }
    }

    /// No object outside the set may have [`LISTED`] set.
    #[cold]
    pub(crate) fn take(&self, heap: &Heap) -> Option<Object> {
        let block = self.0.get()?;
        let words = block.stranded_words.get();
        let run = heap.runs_in_words(block, words).next()?;
        let mut listed = run.objects().filter(|object| object.count_field() & LISTED != 0);
        let object = listed.next()?;
        if listed.next().is_none() {
            block.stranded_words.set(words & !word_bit(object));
            if block.stranded_words.get() == 0 {
                self.0.set(block.next_stranded.get());
            }
        }
        Some(object)
    }
}

impl Object {
    /// Whether it, or a neighbour, is in a [`Stranded`] set.
    pub(crate) fn may_be_stranded(self) -> bool {
        self.block().stranded_words.get() & word_bit(self) != 0
    }
}

fn word_bit(object: Object) -> u64 {
    1 << (object.block().index_of(object) / WORD_BITS)
}
