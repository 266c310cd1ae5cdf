//! The inner loops of a pass, compiled for each type so that its map becomes constants.
//!
//! Each loop starts at one object and goes on for as long as the next has the same tag.

use super::Backup;
use super::colour::{CLEAR, IN_PIECE, WHITE};
use super::guess::{Spills, carry, spill};
use super::read::{ByMap, ByTrace, Read, Waiting};
use crate::heap::{Cells, ONE_REFERENCE, Object, Tag, prefetch, work_list};
use crate::trace::{Trace, Tracer};

const PREFETCH_DISTANCE: usize = 1024;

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

/// Sets counts against edges until more than `fuel` extra work is done. Returns that work.
unsafe fn tally<R: Read>(
    pass: &mut Backup,
    all_cells: &mut Cells<'_>,
    tag: Tag,
    fuel: usize,
) -> usize {
    let Backup { tracer, spills, .. } = pass;
    let (mut cells, mut waiting, mut work) = (all_cells.clone(), Waiting::new(), 0);
    while let Some((object, byte)) = cells.next_if(|object| object.tag() == tag) {
        match object.references() {
            references if references < usize::from(WHITE) => {
                byte.set(byte.get().wrapping_sub(references as u8))
            }
            references => spill(spills, object, -(references as isize)),
        }
        // SAFETY: the object has the caller's tag.
        work +=
            unsafe { R::read(object, tracer, &mut waiting, |target| count_edge(target, spills)) };
        if work > fuel {
            break;
        }
    }
    waiting.visit_all(|target| count_edge(target, spills));
    *all_cells = cells;
    work
}

#[inline(always)]
fn count_edge(target: Object, spills: &mut Spills) {
    match target.pass_byte().get() {
        u8::MAX => carry(spills, target),
        byte => target.pass_byte().set(byte + u8::from(byte != CLEAR)),
    }
}

/// Marks from `first` and then from the mark stack, for up to `fuel` work. Returns that work.
unsafe fn mark<R: Read>(pass: &mut Backup, first: Object, fuel: usize) -> usize {
    let (tag, mut found) =
        (first.tag(), Found { stack: std::mem::take(&mut pass.to_mark), last: None });
    // Each ephemeron must first be asked whether it is ready.
    let fuel = if tag.has(Tag::EPHEMERON) { 0 } else { fuel };
    let (mut object, mut waiting, mut work) = (first, Waiting::new(), 0);
    loop {
        // Objects mostly point to those allocated just before them.
        prefetch(object.value().as_ptr().wrapping_sub(PREFETCH_DISTANCE));
        // SAFETY: the object has the caller's tag.
        work += 1 + unsafe {
            R::read(object, &mut pass.tracer, &mut waiting, |target| found.add(target))
        };
        while found.is_empty() && waiting.visit_oldest(|target| found.add(target)) {}
        let Some(next) = found.last.take().or_else(|| found.stack.pop()) else { break };
        if work >= fuel || next.tag() != tag {
            found.last = Some(next);
            break;
        }
        object = next;
    }
    waiting.visit_all(|target| found.add(target));
    found.last.into_iter().for_each(|last| work_list::push(&mut found.stack, last));
    std::mem::forget(std::mem::replace(&mut pass.to_mark, found.stack));
    work
}

/// The mark stack, with its top in a register.
struct Found {
    stack: Vec<Object>,
    last: Option<Object>,
}

impl Found {
    /// An object is cleared when it is found, and fetched if it has to wait.
    #[inline(always)]
    fn add(&mut self, target: Object) {
        if target.pass_byte().get() != CLEAR {
            target.pass_byte().set(CLEAR);
            if let Some(earlier) = self.last.replace(target) {
                earlier.prefetch();
                work_list::push(&mut self.stack, earlier);
            }
        }
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.last.is_none() && self.stack.is_empty()
    }
}

/// Examines the piece's next members, and adds to it the white objects that they point to.
unsafe fn grow<R: Read>(pass: &mut Backup, tag: Tag) {
    let Backup { piece, tracer, .. } = pass;
    let mut sums = Sums {
        members: std::mem::take(&mut piece.members),
        from_outside: piece.from_outside,
        outgoing: &mut piece.outgoing,
    };
    let (mut examined, mut limit, mut waiting) = (piece.examined, piece.limit, Waiting::new());
    loop {
        while examined == sums.members.len() && waiting.visit_oldest(|target| sums.add_edge(target))
        {
        }
        let next =
            sums.members.get(examined).filter(|member| member.tag() == tag && examined < limit);
        let Some(&member) = next else { break };
        examined += 1;
        sums.from_outside += i64::from(member.count_field());
        // SAFETY: the object has the caller's tag.
        let work = unsafe { R::read(member, tracer, &mut waiting, |target| sums.add_edge(target)) };
        limit = limit.saturating_sub(work);
    }
    waiting.visit_all(|target| sums.add_edge(target));
    (piece.examined, piece.from_outside, piece.limit) = (examined, sums.from_outside, limit);
    std::mem::forget(std::mem::replace(&mut piece.members, sums.members));
}

/// The part of a piece that its edges change.
struct Sums<'a> {
    members: Vec<Object>,
    from_outside: i64,
    outgoing: &'a mut Vec<Object>,
}

impl Sums<'_> {
    #[inline(always)]
    fn add_edge(&mut self, target: Object) {
        match target.pass_byte().get() {
            WHITE => {
                target.pass_byte().set(IN_PIECE);
                target.prefetch();
                work_list::push(&mut self.members, target);
            }
            IN_PIECE => {}
            _ => return work_list::push(self.outgoing, target),
        }
        self.from_outside -= i64::from(ONE_REFERENCE);
    }
}

/// Releases the pointers that lead from white objects, which must be garbage, to others.
unsafe fn release_outward<R: Read>(tracer: &mut Tracer, all_cells: &mut Cells<'_>, tag: Tag) {
    let (mut cells, mut waiting) = (all_cells.clone(), Waiting::new());
    let release_if_outward = |target: Object| {
        if target.pass_byte().get() != WHITE {
            // SAFETY: garbage owned this reference.
            unsafe { release(target) };
        }
    };
    while let Some((object, _)) = cells.next_if(|object| object.tag() == tag) {
        // SAFETY: the object has the caller's tag.
        unsafe { R::read(object, tracer, &mut waiting, release_if_outward) };
    }
    waiting.visit_all(release_if_outward);
    *all_cells = cells;
}

#[inline(never)]
unsafe fn release(target: Object) {
    // SAFETY: by the caller's promise.
    unsafe { target.release_quietly() }
}
