//! A vector in chunks, so that neither growing nor freeing one is a long pause.

use std::ops::{Index, IndexMut};

const CHUNK: usize = 2048;
const FIRST_CAPACITY: usize = 256;

/// Its owner keeps its length within a `u32`.
pub(super) struct Pile<T> {
    chunks: Vec<Vec<T>>,
    len: usize,
}

impl<T> Default for Pile<T> {
    fn default() -> Self {
        Self { chunks: Vec::new(), len: 0 }
    }
}

impl<T> Pile<T> {
    #[inline]
    pub(super) fn len(&self) -> u32 {
        self.len as u32
    }

    #[inline]
    pub(super) fn get(&self, index: u32) -> Option<&T> {
        self.chunks.get(index as usize / CHUNK)?.get(index as usize % CHUNK)
    }

    #[inline]
    pub(super) fn push(&mut self, element: T) {
        if self.len / CHUNK == self.chunks.len() {
            self.add_chunk();
        }
        self.chunks[self.len / CHUNK].push(element);
        self.len += 1;
    }

    #[cold]
    fn add_chunk(&mut self) {
        self.chunks.push(Vec::with_capacity(if self.len == 0 { FIRST_CAPACITY } else { CHUNK }));
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        self.len = self.len.checked_sub(1)?;
        // With one to spare, a stack can hover at the end of a chunk.
        self.chunks.truncate(self.len / CHUNK + 2);
        self.chunks[self.len / CHUNK].pop()
    }

    /// Frees the last chunk, if there is one, and returns the work done.
    pub(super) fn shed(&mut self) -> Option<usize> {
        let chunk = self.chunks.pop()?;
        self.len -= chunk.len();
        Some(1 + chunk.len() / 16)
    }
}

impl<T> Index<u32> for Pile<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: u32) -> &T {
        &self.chunks[index as usize / CHUNK][index as usize % CHUNK]
    }
}

impl<T> IndexMut<u32> for Pile<T> {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.chunks[index as usize / CHUNK][index as usize % CHUNK]
    }
}

#[test]
fn it_keeps_its_order_across_chunks() {
    let (mut pile, count) = (Pile::default(), 3 * CHUNK as u32 + 1);
    for _ in 0..2 {
        (0..count).for_each(|number| pile.push(number));
        assert!((0..count).all(|index| pile[index] == index) && pile.get(count).is_none());
        assert!((0..count).rev().eq(std::iter::from_fn(|| pile.pop())));
    }
    (0..count).for_each(|number| pile.push(number));
    assert_eq!((std::iter::from_fn(|| pile.shed()).count(), pile.len()), (4, 0));
}
