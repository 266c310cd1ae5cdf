//! From the words of the stack to the objects that they name.

use crate::heap::{HEADER_SIZE, Heap, Object};
use crate::stack::Stack;
use std::ops::Range;

/// How a scan came upon an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sighting {
    Slot,
    /// Any word, in a thread that has made a `StackPtr`.
    Word,
}

pub(crate) struct Scan<'a> {
    stack: &'a Stack,
    heap: &'a Heap,
    /// Thread-locals can lie within the stack's bounds, and the heap's cursors point at objects.
    own_state: Range<usize>,
}

impl<'a> Scan<'a> {
    pub(in crate::collector) fn new(
        stack: &'a Stack,
        heap: &'a Heap,
        own_state: Range<usize>,
    ) -> Self {
        Self { stack, heap, own_state }
    }

    /// Offers `visit` each object that an uncounted pointer may refer to. From another stack it
    /// sees only slots. Returns the words read.
    #[inline]
    pub(super) fn run(self, mut visit: impl FnMut(Object, Sighting)) -> usize {
        let Self { stack, heap, own_state } = self;
        let mut offer = |object: Option<Object>, sighting| {
            // Only a stale word can name an owned object, and a count would read as a lock.
            object
                .filter(|object| !object.is_owned())
                .map(|object| visit(object, sighting))
                .is_some()
        };
        let words = stack.scan_slots(|address| offer(heap.object_at(address), Sighting::Slot));
        if !stack.can_scan_from_here() {
            return words;
        }
        let mut offer_word = |word: usize| {
            // The optimiser may keep only a pointer to the header, which ends the previous cell.
            let inside = heap.object_containing(word);
            let next = heap.object_containing(word.wrapping_add(HEADER_SIZE));
            offer(inside, Sighting::Word);
            offer(next.filter(|&next| Some(next) != inside), Sighting::Word);
        };
        words + stack.scan_plain_pointers(own_state, &mut offer_word)
    }

    /// What a step would find now.
    pub(crate) fn sightings(self) -> Vec<(Object, Sighting)> {
        let mut sightings = Vec::new();
        self.run(|object, sighting| sightings.push((object, sighting)));
        sightings
    }

    #[inline]
    pub(crate) fn finds_in_a_slot(self, object: Object) -> bool {
        let mut is_found = false;
        if self.stack.may_have_slots() {
            self.stack.scan_slots(|address| {
                is_found |= address == object.address();
                self.heap.object_at(address).is_some()
            });
        }
        is_found
    }
}
