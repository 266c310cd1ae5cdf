//! How a pass finds an object's edges.
//!
//! Each inner loop is compiled once for each [`Read`], and goes on for as long as that can read
//! the next object. No loop is compiled for a user's type.

use crate::collector::policy::Budget;
use crate::collector::reclaim::{LoneEdges, Reclaimer};
use crate::collector::types::{Links, Shape};
use crate::heap::{Object, Tag};
use crate::trace::Tracer;

/// An object with any of these is read by its `trace`, whatever its shape.
const TRACED_FLAGS: Tag = Tag::DROPS.union(Tag::KEY).union(Tag::EPHEMERON);

/// What reading keeps from one object to the next.
pub(super) struct Reader {
    tracer: Tracer,
    /// The last tag whose shape was asked for.
    last: (Tag, Shape),
    /// The last object that was traced.
    current: Option<Object>,
    /// An object that is too large to be read at once, and has been read in part.
    unfinished: Option<Object>,
    has_stopped: bool,
    lone_edges: LoneEdges,
}

impl Reader {
    pub(super) const fn new() -> Self {
        Self {
            tracer: Tracer::new(),
            last: (Tag::DEAD, Shape::TRACED),
            current: None,
            unfinished: None,
            has_stopped: false,
            lone_edges: LoneEdges::All,
        }
    }

    /// The shape by which to read a live object.
    #[inline]
    pub(super) fn shape_of(&mut self, object: Object) -> Shape {
        let tag = object.tag();
        if tag.has(TRACED_FLAGS) {
            return Shape::TRACED;
        }
        if tag != self.last.0 {
            self.last = (tag, object.descriptor().shape());
        }
        self.last.1
    }

    /// A tag may have come to name another type, if a shared library was unloaded.
    pub(super) fn start_pass(&mut self) {
        (self.last.0, self.has_stopped) = (Tag::DEAD, false);
        self.start_afresh();
    }

    /// Forgets what was left out of earlier reads.
    #[inline]
    pub(super) fn start_afresh(&mut self) {
        (self.tracer.skipped_a_part, self.tracer.was_interrupted) = (false, false);
    }

    /// Whether some part of an object could not be read since [`Self::start_afresh`].
    #[inline]
    pub(super) fn skipped_a_part(&self) -> bool {
        self.tracer.skipped_a_part
    }

    /// Whether a `trace` has panicked since then, so that any pointer may have moved.
    #[inline]
    pub(super) fn was_interrupted(&self) -> bool {
        self.tracer.was_interrupted
    }

    /// Adds to the stack of edges those of a live object, the ephemerons it is the key of included.
    #[cfg_attr(optimised, inline(always))]
    pub(super) fn push_edges(&mut self, object: Object, reclaimer: &Reclaimer) {
        let (tracer, descriptor) = (&mut self.tracer, object.descriptor());
        if object.tag().has(Tag::DEAD | Tag::KEY) {
            assert!(!object.is_dead());
            object.report_ephemerons(self.lone_edges, tracer);
        }
        // SAFETY: the object is not dead, so its value is whole.
        if !reclaimer.panics().catch(|| unsafe { descriptor.trace(object, tracer) }) {
            tracer.interrupt();
        }
    }

    /// The elements of collections that tracing has looked at since the last call.
    #[inline]
    pub(super) fn take_elements_seen(&mut self) -> usize {
        self.tracer.take_elements_seen()
    }

    /// Lets a [`Read`] stop inside an object, or makes it read every object whole. It stops only
    /// once it has gathered more work than the budget has fuel, and must then be flushed.
    #[inline]
    pub(super) fn allow_stops(&mut self, budget: Option<&Budget>) {
        self.tracer.stop_after(budget.and_then(Budget::most_work_on_one_object));
    }

    #[inline]
    pub(super) fn set_lone_edges(&mut self, edges: LoneEdges) {
        self.lone_edges = edges;
    }

    /// Whether this pass has read an object in parts.
    pub(super) fn has_stopped(&self) -> bool {
        self.has_stopped
    }

    #[inline]
    pub(super) fn has_unfinished(&self) -> bool {
        self.unfinished.is_some()
    }

    /// Calls `visit` with the next edges of the unfinished object. Returns the work done.
    #[cold]
    pub(super) fn resume(&mut self, reclaimer: &Reclaimer, visit: impl FnMut(Object)) -> usize {
        let Some(object) = self.unfinished.take().filter(|object| !object.is_dead()) else {
            self.tracer.forget_stop();
            return 1;
        };
        self.tracer.resume();
        self.current = Some(object);
        self.push_edges(object, reclaimer);
        1 + ByTrace(reclaimer).flush(self, visit)
    }

    /// The stack of edges. It must be empty for any [`Read`].
    #[inline]
    pub(super) fn edges(&mut self) -> &mut Vec<Object> {
        &mut self.tracer.edges
    }
}

/// A way to find the edges of some objects. It may gather those of several before it visits them,
/// so a loop must end with [`Read::flush`]. Work is counted beyond one unit for each object.
pub(super) trait Read: Copy {
    /// The object's tag, if this can read it. It can read no dead object.
    fn accept(self, object: Object) -> Option<Tag>;

    /// Calls `visit` with each edge, or gathers it.
    ///
    /// # Safety
    /// It has accepted the object, and no user code has run since.
    unsafe fn read(self, object: Object, reader: &mut Reader, visit: impl FnMut(Object));

    /// About the work that [`Self::flush`] would return.
    #[inline]
    fn gathered(self, _reader: &Reader) -> usize {
        0
    }

    /// Calls `visit` with the edges that it has gathered. Returns the work that they stand for.
    #[inline]
    fn flush(self, _reader: &mut Reader, _visit: impl FnMut(Object)) -> usize {
        0
    }
}

/// A loop that follows edges flushes once this much is gathered, while its objects are in cache.
pub(super) const BATCH: usize = 64;

/// Evaluates `$body` with the fastest [`Read`] that accepts a live object.
macro_rules! with_read {
    ($object:expr, $reader:expr, $reclaimer:expr, |$read:ident| $body:expr) => {{
        use $crate::collector::backup::read::{ByLinks, ByTrace};
        use $crate::collector::types::{Shape, with_links};

        let (tag, shape) = ($object.tag(), $reader.shape_of($object));
        if shape == Shape::TRACED {
            let $read = ByTrace($reclaimer);
            $body
        } else {
            with_links!(shape, |links| {
                let $read = ByLinks::new(tag, links);
                $body
            })
        }
    }};
}

pub(super) use with_read;

/// Reads the objects of one tag by their shape.
#[derive(Clone, Copy)]
pub(super) struct ByLinks<L> {
    tag: Tag,
    links: L,
}

impl<L> ByLinks<L> {
    /// The links must be those that [`Reader::shape_of`] gives for the tag.
    #[inline]
    pub(super) fn new(tag: Tag, links: L) -> Self {
        Self { tag, links }
    }
}

impl<L: Links> Read for ByLinks<L> {
    #[cfg_attr(optimised, inline(always))]
    fn accept(self, object: Object) -> Option<Tag> {
        // It has none of those flags. Saying so lets a loop lose its tests for them.
        (object.tag() == self.tag).then_some(self.tag - TRACED_FLAGS)
    }

    #[cfg_attr(optimised, inline(always))]
    unsafe fn read(self, object: Object, reader: &mut Reader, mut visit: impl FnMut(Object)) {
        self.links.for_each(|link| {
            // SAFETY: the object is alive, and the link is from its shape.
            match unsafe { link.read(object) } {
                Ok(Some(target)) => visit(target),
                Ok(None) => {}
                Err(()) => reader.tracer.skipped_a_part = true,
            }
        });
    }
}

/// Reads any live object by its `trace`. Where types are mixed, that beats changing loops.
#[derive(Clone, Copy)]
pub(super) struct ByTrace<'a>(pub(super) &'a Reclaimer);

impl Read for ByTrace<'_> {
    #[cfg_attr(optimised, inline(always))]
    fn accept(self, object: Object) -> Option<Tag> {
        Some(object.tag()).filter(|tag| !tag.has(Tag::DEAD))
    }

    #[cfg_attr(optimised, inline(always))]
    unsafe fn read(self, object: Object, reader: &mut Reader, _: impl FnMut(Object)) {
        reader.tracer.lent.set_wanted(true);
        reader.current = Some(object);
        reader.push_edges(object, self.0);
    }

    #[inline]
    fn gathered(self, reader: &Reader) -> usize {
        reader.tracer.elements_seen().wrapping_add(reader.tracer.edges.len())
    }

    #[cfg_attr(optimised, inline(always))]
    fn flush(self, reader: &mut Reader, mut visit: impl FnMut(Object)) -> usize {
        if reader.tracer.take_stop() {
            (reader.unfinished, reader.has_stopped) = (reader.current, true);
        }
        let work = reader.take_elements_seen().max(reader.tracer.edges.len());
        let Tracer { edges, lent, .. } = &mut reader.tracer;
        edges.iter().for_each(|&target| visit(target));
        edges.clear();
        lent.set_wanted(false);
        for vector in lent.take() {
            // SAFETY: no user code has run since it was traced, and it holds counted pointers.
            unsafe { vector.as_ref() }.iter().for_each(|&target| visit(target));
        }
        work
    }
}
