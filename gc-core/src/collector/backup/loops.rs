//! The inner loops of a pass, compiled for each type so that its map becomes constants.
//!
//! Each loop starts at one object and goes on for as long as the next has the same tag.

use super::colour::{CLEAR, IN_PIECE, WHITE};
use super::guess::{carry, spill};
use super::{Backup, Edges};
use crate::collector::{Collector, work_list};
use crate::heap::{Cells, ONE_REFERENCE, Object, Tag};
use crate::trace::{Buffer, Facts, MapVisitor, Trace, Tracer};
use std::marker::PhantomData;

/// Each requires that the tag is that of live objects whose [`Object::loops`] these are.
pub(crate) struct Loops {
    pub(super) tally: unsafe fn(&mut Backup, &mut Cells<'_>, Tag, usize) -> usize,
    pub(super) mark: unsafe fn(&mut Backup, Object, usize) -> usize,
    pub(super) grow: unsafe fn(&mut Backup, Tag),
    pub(super) release_outward: unsafe fn(&mut Tracer, &mut Cells<'_>, Tag),
}

impl Loops {
    /// For any object, by way of its descriptor.
    pub(crate) const GENERAL: &'static Self = &Self::with::<ByTrace>();

    pub(crate) const fn of<T: Trace>() -> &'static Self {
        // A type with no drop glue holds no pointers, and does not deserve code of its own.
        const {
            &if std::mem::needs_drop::<T>() {
                Self::with::<ByMap<T>>()
            } else {
                Self::with::<ByTrace>()
            }
        }
    }

    const fn with<R: Read>() -> Self {
        Self {
            tally: tally::<R>,
            mark: mark::<R>,
            grow: grow::<R>,
            release_outward: release_outward::<R>,
        }
    }
}

impl Object {
    /// The loops for a live object.
    #[inline]
    pub(super) fn loops(self) -> &'static Loops {
        if self.tag().has(Tag::KEY | Tag::EPHEMERON) {
            Loops::GENERAL
        } else {
            self.descriptor().loops
        }
    }
}

/// A way to find an object's edges.
trait Read {
    /// Calls `visit` with each edge. The tracer has none before or after. Returns the work beyond
    /// that of an object of fixed shape.
    ///
    /// # Safety
    /// The object is alive, and of a type that this reads.
    unsafe fn read(object: Object, tracer: &mut Tracer, visit: impl FnMut(Object)) -> usize;
}

struct ByTrace;

impl Read for ByTrace {
    #[inline(always)]
    unsafe fn read(object: Object, tracer: &mut Tracer, visit: impl FnMut(Object)) -> usize {
        tracer.elements_seen = 0;
        Collector::current().trace_object(object, tracer);
        tracer.take_edges(visit)
    }
}

struct ByMap<T>(PhantomData<T>);

impl<T: Trace> Read for ByMap<T> {
    #[inline(always)]
    unsafe fn read(object: Object, tracer: &mut Tracer, visit: impl FnMut(Object)) -> usize {
        if !Facts::of::<T>().holds_pointers {
            return 0;
        }
        let mut reader =
            MapReader { object, tracer, visit, has_traced: false, has_panicked: false, work: 0 };
        T::__rc_map(&mut reader, 0);
        let MapReader { tracer, mut visit, has_traced, mut work, .. } = reader;
        if !has_traced {
            return work;
        }
        if let Buffer::Borrowed(buffer) = std::mem::replace(&mut tracer.buffer, Buffer::Unwanted) {
            // SAFETY: the object has not changed, and the buffer holds counted pointers.
            unsafe { buffer.as_ref().iter().for_each(|&value| visit(Object::from_value(value))) };
            work += buffer.len();
        }
        work + tracer.take_edges(visit)
    }
}

/// Visits the pointers that have a fixed place, and leaves the rest in the tracer.
struct MapReader<'a, F> {
    object: Object,
    tracer: &'a mut Tracer,
    visit: F,
    has_traced: bool,
    /// The panic hook may have changed the object, so the rest of it is left out.
    has_panicked: bool,
    work: usize,
}

impl<F: FnMut(Object)> MapVisitor for MapReader<'_, F> {
    #[inline(always)]
    fn pointer(&mut self, offset: usize) {
        if self.has_panicked {
            return;
        }
        // SAFETY: the map puts a nullable pointer here, and `Object` is such a pointer.
        let pointer = unsafe { self.object.value().add(offset).cast::<Option<Object>>().read() };
        if let Some(target) = pointer {
            (self.visit)(target);
        }
    }

    #[inline(always)]
    fn traced<P: Trace>(&mut self, offset: usize) {
        if self.has_panicked {
            return;
        }
        if !std::mem::replace(&mut self.has_traced, true) {
            (self.tracer.elements_seen, self.tracer.buffer) = (0, Buffer::Wanted);
        }
        // SAFETY: the map puts a `P` here.
        let part = unsafe { self.object.value().add(offset).cast::<P>().as_ref() };
        if !Collector::current().teardown.panics.catch(|| part.trace(self.tracer)) {
            self.tracer.interrupt();
            self.has_panicked = true;
        }
    }

    #[inline(always)]
    fn note_elements(&mut self, len: usize) {
        self.work += len;
    }
}

/// Sets counts against edges until more than `fuel` extra work is done. Returns that work.
unsafe fn tally<R: Read>(
    pass: &mut Backup,
    all_cells: &mut Cells<'_>,
    tag: Tag,
    fuel: usize,
) -> usize {
    let Backup { tracer, spills, .. } = pass;
    let (mut cells, mut work) = (all_cells.clone(), 0);
    while let Some((object, byte)) = cells.next_if(|object| object.tag() == tag) {
        match object.references() {
            references if references < usize::from(WHITE) => {
                byte.set(byte.get().wrapping_sub(references as u8))
            }
            references => spill(spills, object, -(references as isize)),
        }
        let count_edge = |target: Object| match target.pass_byte().get() {
            u8::MAX => carry(spills, target),
            byte => target.pass_byte().set(byte + u8::from(byte != CLEAR)),
        };
        // SAFETY: the object has the caller's tag.
        work += unsafe { R::read(object, tracer, count_edge) };
        if work > fuel {
            break;
        }
    }
    *all_cells = cells;
    work
}

/// Marks from `first` and then from the mark stack, for up to `fuel` work. Returns that work. An
/// object is cleared when it is found, and fetched if it has to wait.
unsafe fn mark<R: Read>(pass: &mut Backup, first: Object, fuel: usize) -> usize {
    let (tag, mut stack) = (first.tag(), std::mem::take(&mut pass.to_mark));
    // Each ephemeron must first be asked whether it is ready.
    let fuel = if tag.has(Tag::EPHEMERON) { 0 } else { fuel };
    let (mut object, mut work) = (first, 0);
    loop {
        let mut next: Option<Object> = None;
        let find = |target: Object| {
            if target.pass_byte().get() != CLEAR {
                target.pass_byte().set(CLEAR);
                if let Some(earlier) = next.replace(target) {
                    earlier.prefetch();
                    work_list::push(&mut stack, earlier);
                }
            }
        };
        // SAFETY: the object has the caller's tag.
        work += 1 + unsafe { R::read(object, &mut pass.tracer, find) };
        let Some(next) = next.or_else(|| stack.pop()) else { break };
        if work >= fuel || next.tag() != tag {
            work_list::push(&mut stack, next);
            break;
        }
        object = next;
    }
    std::mem::forget(std::mem::replace(&mut pass.to_mark, stack));
    work
}

/// Examines the piece's next members, and adds to it the white objects that they point to.
unsafe fn grow<R: Read>(pass: &mut Backup, tag: Tag) {
    let Backup { piece, tracer, .. } = pass;
    let mut members = std::mem::take(&mut piece.members);
    let (mut examined, mut from_outside, mut limit) =
        (piece.examined, piece.from_outside, piece.limit);
    while let Some(&member) =
        members.get(examined).filter(|member| member.tag() == tag && examined < limit)
    {
        examined += 1;
        from_outside += i64::from(member.count_field());
        let sort_edge = |target: Object| {
            match target.pass_byte().get() {
                WHITE => {
                    target.pass_byte().set(IN_PIECE);
                    work_list::push(&mut members, target);
                }
                IN_PIECE => {}
                _ => return piece.outgoing.push(target),
            }
            from_outside -= i64::from(ONE_REFERENCE);
        };
        // SAFETY: the object has the caller's tag.
        limit = limit.saturating_sub(unsafe { R::read(member, tracer, sort_edge) });
    }
    (piece.examined, piece.from_outside, piece.limit) = (examined, from_outside, limit);
    std::mem::forget(std::mem::replace(&mut piece.members, members));
}

/// Releases the pointers that lead from white objects, which must be garbage, to others.
unsafe fn release_outward<R: Read>(tracer: &mut Tracer, all_cells: &mut Cells<'_>, tag: Tag) {
    let mut cells = all_cells.clone();
    while let Some((object, _)) = cells.next_if(|object| object.tag() == tag) {
        // SAFETY: the object has the caller's tag, and owns the references.
        unsafe {
            R::read(object, tracer, |target| {
                if target.pass_byte().get() != WHITE {
                    release(target);
                }
            });
        }
    }
    *all_cells = cells;
}

#[inline(never)]
unsafe fn release(target: Object) {
    // SAFETY: by the caller's promise.
    unsafe { target.release_quietly() }
}
