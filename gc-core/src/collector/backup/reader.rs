//! Reads the edges of many objects, at little cost while they are of one type.

use crate::collector::Collector;
use crate::heap::{Object, Tag};
use crate::trace::Tracer;
use std::num::NonZero;

/// Remembers where the last type keeps its pointers, if they all have a fixed place.
#[derive(Clone, Copy)]
pub(super) struct Reader {
    /// A tag whose objects are alive and have their pointers in `words`.
    known: Tag,
    words: u64,
}

impl Reader {
    /// No allocated object has every flag.
    pub(super) const NEW: Self = Self { known: Tag(u32::MAX), words: 0 };

    /// Whether the object is like the last that was read: alive, and with the same flags.
    #[inline(always)]
    pub(super) fn knows(&self, tag: Tag) -> bool {
        tag == self.known
    }

    /// The flags of the objects that it knows.
    #[inline]
    pub(super) fn known_flags(&self) -> Tag {
        self.known.when(self.words != 0)
    }

    /// Calls `visit` with each object that a live object refers to. The tracer has no edges
    /// before or after. Returns the work done beyond visiting an object of fixed shape.
    #[inline(always)]
    pub(super) fn read(
        &mut self,
        object: Object,
        collector: &Collector,
        tracer: &mut Tracer,
        mut visit: impl FnMut(Object),
    ) -> usize {
        let tag = object.tag();
        if !self.knows(tag) {
            tracer.elements_seen = 0;
            let words = collector.scan_object(object, tracer);
            if words == 0 {
                // SAFETY: only this thread's counted pointers report edges.
                tracer.edges.iter().for_each(|&value| visit(unsafe { Object::from_value(value) }));
                let work = tracer.elements_seen.max(tracer.edges.len().saturating_sub(1));
                tracer.edges.clear();
                return work;
            }
            *self = Self { known: tag, words };
        }
        // SAFETY: a known tag has at least one word.
        let mut words = unsafe { NonZero::new_unchecked(self.words) };
        loop {
            let place = object.value().cast::<Option<Object>>();
            // SAFETY: the tag names the type, whose map puts a nullable pointer in this word.
            if let Some(target) = unsafe { place.add(words.trailing_zeros() as usize).read() } {
                visit(target);
            }
            let Some(rest) = NonZero::new(words.get() & (words.get() - 1)) else { return 0 };
            words = rest;
        }
    }
}
