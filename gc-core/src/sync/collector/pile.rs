//! A vector that goes on in chunks once it is long, so that neither growing nor freeing one is a
//! long pause.

use crate::collector::make_large_request;
use std::ops::{Index, IndexMut};

const CHUNK: usize = 256;
/// The head stops growing at this length. Most passes need no more.
const LONGEST_HEAD: usize = 4 * CHUNK;
/// The list of chunks grows by this factor, so that it is only ever copied while it is short.
const GROWTH: usize = 64;
const CHUNKS_PER_LARGE_REQUEST: usize = 64;

/// Whoever uses its indices keeps its length within a `u32`, and the indices below that.
pub(super) struct Pile<T> {
    /// It has no room left while the chunks have an element.
    head: Vec<T>,
    /// The room beyond their length holds stale elements.
    chunks: Vec<Box<[T; CHUNK]>>,
    len_of_chunks: usize,
}

impl<T> Default for Pile<T> {
    fn default() -> Self {
        Self { head: Vec::new(), chunks: Vec::new(), len_of_chunks: 0 }
    }
}

impl<T: Clone> Pile<T> {
    #[inline]
    pub(super) fn len(&self) -> u32 {
        (self.head.len() + self.len_of_chunks) as u32
    }

    #[inline]
    pub(super) fn get_mut(&mut self, index: u32) -> Option<&mut T> {
        let is_in_head = (index as usize) < self.head.len();
        (is_in_head || index < self.len()).then(|| &mut self[index])
    }

    #[cfg_attr(optimised, inline(always))]
    pub(super) fn push(&mut self, element: T) {
        if self.head.len() < self.head.capacity() {
            self.head.push(element);
        } else if let Some(chunk) = self.chunks.get_mut(self.len_of_chunks / CHUNK) {
            chunk[self.len_of_chunks % CHUNK] = element;
            self.len_of_chunks += 1;
        } else {
            // A copy, so that the usual cases can keep the element in registers.
            self.grow_and_push(&element.clone());
        }
    }

    #[cold]
    fn grow_and_push(&mut self, element: &T) {
        if self.head.len() < LONGEST_HEAD {
            self.head.reserve(CHUNK);
            return self.head.push(element.clone());
        }
        if self.chunks.len() == self.chunks.capacity() {
            self.chunks.reserve(self.chunks.len() * (GROWTH - 1));
        }
        self.chunks.extend(vec![element.clone(); CHUNK].try_into());
        self.len_of_chunks += 1;
    }

    #[inline]
    pub(super) fn pop(&mut self) -> Option<T> {
        let Some(last) = self.len_of_chunks.checked_sub(1) else { return self.head.pop() };
        self.len_of_chunks = last;
        if last.is_multiple_of(CHUNK) {
            // With one to spare, a stack can hover at the end of a chunk.
            self.chunks.truncate(last / CHUNK + 1);
        }
        Some(self.chunks[last / CHUNK][last % CHUNK].clone())
    }

    /// Frees the last chunk, if there is one, and returns the work done.
    pub(super) fn shed(&mut self) -> Option<usize> {
        self.chunks.pop()?;
        if (self.chunks.len() + 1).is_multiple_of(CHUNKS_PER_LARGE_REQUEST) {
            make_large_request();
        }
        self.len_of_chunks = self.len_of_chunks.min(self.chunks.len() * CHUNK);
        Some(CHUNK / 16)
    }
}

impl<T> Index<u32> for Pile<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: u32) -> &T {
        let Some(index) = (index as usize).checked_sub(self.head.len()) else {
            return &self.head[index as usize];
        };
        debug_assert!(index < self.len_of_chunks);
        &self.chunks[index / CHUNK][index % CHUNK]
    }
}

impl<T> IndexMut<u32> for Pile<T> {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut T {
        let Some(index) = (index as usize).checked_sub(self.head.len()) else {
            return &mut self.head[index as usize];
        };
        debug_assert!(index < self.len_of_chunks);
        &mut self.chunks[index / CHUNK][index % CHUNK]
    }
}

#[test]
fn it_keeps_its_order_across_the_head_and_the_chunks() {
    let (mut pile, count) = (Pile::default(), (LONGEST_HEAD + 3 * CHUNK) as u32 + 1);
    for _ in 0..2 {
        (0..count).for_each(|number| pile.push(number));
        assert!((0..count).all(|index| pile[index] == index) && pile.get_mut(count).is_none());
        assert!((0..count).all(|index| pile.get_mut(index).copied() == Some(index)));
        assert!((0..count).rev().eq(std::iter::from_fn(|| pile.pop())));
    }
    (0..count).for_each(|number| pile.push(number));
    assert_eq!((std::iter::from_fn(|| pile.shed()).count(), pile.len()), (4, LONGEST_HEAD as u32));
}
