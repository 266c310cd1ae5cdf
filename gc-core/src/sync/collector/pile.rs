//! A vector in chunks, so that neither growing nor freeing one is a long pause.

use crate::collector::make_large_request;
use std::ops::{Index, IndexMut};

const CHUNK: usize = 256;
/// The list of chunks grows by this factor, so that it is only ever copied while it is short.
const GROWTH: usize = 64;
const CHUNKS_PER_LARGE_REQUEST: usize = 64;

/// Whoever uses its indices keeps its length within a `u32`, and the indices below that.
pub(super) struct Pile<T> {
    /// The room beyond the length holds stale elements.
    chunks: Vec<Box<[T; CHUNK]>>,
    len: usize,
}

impl<T> Default for Pile<T> {
    fn default() -> Self {
        Self { chunks: Vec::new(), len: 0 }
    }
}

impl<T: Clone> Pile<T> {
    #[inline]
    pub(super) fn len(&self) -> u32 {
        self.len as u32
    }

    #[inline]
    pub(super) fn get_mut(&mut self, index: u32) -> Option<&mut T> {
        ((index as usize) < self.len).then(|| &mut self[index])
    }

    #[inline]
    pub(super) fn push(&mut self, element: T) {
        match self.chunks.get_mut(self.len / CHUNK) {
            Some(chunk) => chunk[self.len % CHUNK] = element,
            // A copy, so that the usual case can keep the element in registers.
            None => self.add_chunk(&element.clone()),
        }
        self.len += 1;
    }

    #[cold]
    fn add_chunk(&mut self, first: &T) {
        if self.chunks.len() == self.chunks.capacity() {
            self.chunks.reserve(self.chunks.len() * (GROWTH - 1));
        }
        self.chunks.extend(vec![first.clone(); CHUNK].try_into());
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        if self.len.is_multiple_of(CHUNK) {
            // With one to spare, a stack can hover at the end of a chunk.
            self.chunks.truncate(self.len / CHUNK + 1);
        }
        Some(self.chunks[self.len / CHUNK][self.len % CHUNK].clone())
    }

    /// Frees the last chunk, if there is one, and returns the work done.
    pub(super) fn shed(&mut self) -> Option<usize> {
        self.chunks.pop()?;
        if (self.chunks.len() + 1).is_multiple_of(CHUNKS_PER_LARGE_REQUEST) {
            make_large_request();
        }
        self.len = self.len.min(self.chunks.len() * CHUNK);
        Some(CHUNK / 16)
    }
}

impl<T> Index<u32> for Pile<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: u32) -> &T {
        debug_assert!((index as usize) < self.len);
        &self.chunks[index as usize / CHUNK][index as usize % CHUNK]
    }
}

impl<T> IndexMut<u32> for Pile<T> {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut T {
        debug_assert!((index as usize) < self.len);
        &mut self.chunks[index as usize / CHUNK][index as usize % CHUNK]
    }
}

#[test]
fn it_keeps_its_order_across_chunks() {
    let (mut pile, count) = (Pile::default(), 3 * CHUNK as u32 + 1);
    for _ in 0..2 {
        (0..count).for_each(|number| pile.push(number));
        assert!((0..count).all(|index| pile[index] == index) && pile.get_mut(count).is_none());
        assert!((0..count).rev().eq(std::iter::from_fn(|| pile.pop())));
    }
    (0..count).for_each(|number| pile.push(number));
    assert_eq!((std::iter::from_fn(|| pile.shed()).count(), pile.len()), (4, 0));
}
