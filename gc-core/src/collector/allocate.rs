//! Allocation: an inlined fast path, and the one slow path that hosts all deferred work.

use super::Collector;
use super::alloc_error::AllocError;
use super::policy::{Limit, Stopwatch};
use super::step::Goal;
use super::types::{
    Describes, Descriptor, Family, Kind, Managed, Reading, Shape, moved_to, tail_of,
};
use crate::heap::{Bin, Object, SizeClass, Space, Tag};
use crate::trace::{DropGlue, Facts, Glance, Held, Trace};
use std::alloc::Layout;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// A value up to this size is passed to the slow path, so that the fast one keeps nothing alive
/// across a call. A larger one is better built straight into its cell.
const PASSED_BY_VALUE: usize = 64;
const BLOCKS_RELEASED_PER_LARGE_VALUE: usize = 128;
const TOO_LARGE: &str = "a managed value cannot be larger than `isize::MAX` bytes";

/// What to allocate. For a sized type nearly all of it is constant. The functions that take one
/// are not generic, so that an unoptimised build has one copy of each.
#[derive(Clone, Copy)]
struct Request {
    layout: Layout,
    class: Option<SizeClass>,
    descriptor: &'static Descriptor,
    flags: Tag,
    /// Whether the value may hoard what the ledger cannot see while it waits for a drain.
    may_hide_resources: bool,
    /// What it starts with, if it is of a type that can have buffers or handles.
    held: Option<Held>,
}

impl Request {
    #[inline]
    const fn bare(layout: Layout, descriptor: &'static Descriptor) -> Self {
        let class = SizeClass::of(layout);
        Self {
            layout,
            class,
            descriptor,
            flags: Tag::empty(),
            may_hide_resources: false,
            held: None,
        }
    }

    #[inline]
    fn with(self, facts: Facts, glance: Glance, finalizes: bool) -> Self {
        // An owned value never waits for a drain, so it hoards nothing, and is never finalized.
        let waits = self.descriptor.kind() == Kind::Gc;
        let flags = Descriptor::flags(facts)
            | Tag::ACYCLIC.when(glance.is_acyclic() || !facts.holds_pointers)
            | Tag::FINALIZE.when(finalizes && waits);
        let may_hold = facts.is_worth_measuring && facts.drop_glue >= DropGlue::Buffers;
        let held = may_hold.then_some(glance.held());
        let may_hide_resources = waits && facts.drop_glue == DropGlue::UserCode;
        Self { flags, may_hide_resources, held, ..self }
    }

    #[inline]
    fn sized<T: Trace, D: Describes<T>>(glance: Glance) -> Self {
        let bare = const { &Self::bare(Layout::new::<T>(), D::DESCRIPTOR) };
        #[expect(clippy::redundant_pattern_matching, reason = "a call is compiled for each type")]
        let finalizes = matches!(T::trace_finalizer(), Some(_));
        bare.with(Facts::of::<T>(), glance, finalizes)
    }

    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn initialise(self, object: Object, code: Tag) -> Object {
        object.initialise(code | self.flags);
        #[cfg(feature = "track-sites")]
        object.set_site(std::panic::Location::caller());
        object
    }
}

#[inline]
fn space_for(flags: Tag) -> Space {
    if flags.has(Tag::ACYCLIC) { Space::Acyclic } else { Space::MaybeCyclic }
}

/// Each function returns an object with one reference, whose value, unless it was given, the
/// caller must write before the collector can next run. Each may run a step first, and so may panic.
impl Collector {
    /// Moves a value to a new object, or aborts if there is no memory.
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn place<T: Trace, D: Describes<T>>(&self, value: T) -> NonNull<T> {
        let request = Request::sized::<T, D>(Glance::at(&value));
        let object = if const { size_of::<T>() > PASSED_BY_VALUE } {
            self.take_or_abort(request)
        } else if let Some(object) = self.take_quickly(request) {
            object
        } else {
            let value = ManuallyDrop::new(value);
            // SAFETY: the original is not used again. With a copy passed, it can stay in registers.
            let value = unsafe { std::ptr::read(&raw const *value) };
            return place_slowly::<T, D>(value, request.descriptor);
        };
        // SAFETY: the cell is new and fits a `T`.
        unsafe { object.value().cast().write(value) };
        object.value().cast()
    }

    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate<T: Trace + 'static, F: Family>(
        &self,
        glance: Glance,
    ) -> Result<Object, AllocError> {
        self.take(Request::sized::<T, F>(glance))
    }

    /// For a slice or `str` of `len` elements of `E`.
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate_slice<T: Managed + ?Sized, E, F: Family>(
        &self,
        len: usize,
        glance: Glance,
    ) -> Object {
        let elements = Layout::array::<E>(len).expect(TOO_LARGE);
        self.allocate_with_tail(elements, Descriptor::of::<T, F>(), T::facts(), glance, len)
    }

    /// For a bitwise copy of a value that may be unsized. Returns where the copy belongs.
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate_copy<T: ?Sized + 'static, R: Reading<T>, F: Family>(
        &self,
        original: &T,
        glance: Glance,
    ) -> NonNull<T> {
        let (layout, descriptor) = (Layout::for_value(original), Descriptor::unboxed::<T, R, F>());
        let original = NonNull::from(original);
        let object = self.allocate_with_tail(layout, descriptor, R::FACTS, glance, original);
        moved_to(original, object.value())
    }

    /// For a value of the type and length of `original`, which is the whole value of `like`. It
    /// may come to hold any pointers. Returns where it belongs.
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate_like<T: ?Sized>(&self, original: &T, like: Object) -> NonNull<T> {
        moved_to(original.into(), self.take_like(Layout::for_value(original), like).value())
    }

    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take_like(&self, value: Layout, like: Object) -> Object {
        let (descriptor, drops) = (like.descriptor(), like.tag() & Descriptor::FLAGS);
        let (tail, waits) = (descriptor.tail(), descriptor.kind() == Kind::Gc);
        let object = self.take_or_abort(Request {
            flags: drops
                | Tag::ACYCLIC
                    .when(like.tag().has(Tag::ACYCLIC) && descriptor.shape() == Shape::EMPTY)
                | Tag::FINALIZE.when(waits && descriptor.finalizer().is_some()),
            may_hide_resources: waits && drops.has(Tag::USER_DROP),
            held: drops.has(Tag::DROPS).then_some(Held::NOTHING),
            ..Request::bare(value.extend(tail).expect(TOO_LARGE).0, descriptor)
        });
        // SAFETY: both cells end in a tail of this size.
        unsafe {
            let [from, to] = [like, object].map(|cell| tail_of::<()>(cell).byte_sub(tail.size()));
            to.cast::<u8>().copy_from_nonoverlapping(from.cast(), tail.size());
        }
        object
    }

    #[cfg_attr(optimised, inline(always))]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn allocate_with_tail<M>(
        &self,
        value: Layout,
        descriptor: &'static Descriptor,
        facts: Facts,
        glance: Glance,
        tail: M,
    ) -> Object {
        let (layout, _) = value.extend(Layout::new::<M>()).expect(TOO_LARGE);
        let request = Request::bare(layout, descriptor).with(facts, glance, false);
        // Plain data of any length is itself a buffer, and goes as soon as one does.
        let flags = if request.flags.has(Tag::INERT) {
            request.flags ^ (Tag::INERT | Tag::DROPS)
        } else {
            request.flags
        };
        let object = self.take_or_abort(Request { flags, ..request });
        // SAFETY: the layout leaves the end of the cell free for this.
        unsafe { tail_of(object).write(tail) };
        object
    }

    #[cfg_attr(optimised, inline(always))]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take_or_abort(&self, request: Request) -> Object {
        self.take(request).unwrap_or_else(|error| error.handle())
    }

    #[cfg_attr(optimised, inline(always))]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take(&self, request: Request) -> Result<Object, AllocError> {
        match self.take_quickly(request) {
            Some(object) => Ok(object),
            None => self.take_slowly(request),
        }
    }

    /// Counts the allocation, and makes it if there is nothing else to do.
    #[cfg_attr(optimised, inline(always))]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take_quickly(&self, request: Request) -> Option<Object> {
        if !self.policy.pacer().charge(request.layout.size(), request.may_hide_resources) {
            return None;
        }
        let (class, code) = (request.class?, request.descriptor.near_code()?);
        let count_for_sampler = match request.held {
            Some(held) => Some(self.policy.sampler().skip(request.descriptor.key(), held)?),
            None => None,
        };
        let bin = Bin { class, space: space_for(request.flags) };
        // Values that hold only pointers are freed in batches, and are quicker to walk in order.
        let may_recycle =
            request.flags.has(Tag::DROPS | Tag::INERT) || request.descriptor.kind() != Kind::Gc;
        let recycled =
            if may_recycle { self.heap.take_recycled(bin, class.cell_size()) } else { None };
        let object = recycled.or_else(|| self.heap.take_claimed(bin, class.cell_size()))?;
        if let Some(count) = count_for_sampler {
            count();
        }
        Some(request.initialise(object, code))
    }

    /// Makes an allocation that has been counted.
    #[cfg_attr(optimised, inline(always))]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take_slowly(&self, request: Request) -> Result<Object, AllocError> {
        let (layout, space) = (request.layout, space_for(request.flags));
        let bytes = layout.size().saturating_add(request.held.map_or(0, |held| held.bytes));
        let object = match request.class {
            Some(class) => {
                self.take_small_slowly(Bin { class, space }, bytes, request.held.is_some())
            }
            None => self.take_large(layout, space, bytes),
        };
        let Some(object) = object else { return Err(self.refusal(layout)) };
        request.initialise(object, request.descriptor.code());
        if let Some(held) = request.held {
            self.offer_as_sample(object, held);
        }
        Ok(object)
    }

    /// The usual reason to leave the fast path is that the cursor is empty. `bytes` includes buffers.
    #[cold]
    #[inline(never)]
    fn take_small_slowly(&self, bin: Bin, bytes: usize, may_be_sample: bool) -> Option<Object> {
        let recycled = || self.heap.take_recycled(bin, bin.class.cell_size());
        if !self.policy.pacer().is_due()
            && !self.policy.ceiling().is_set()
            && !self.heap.is_review_due()
            && let Some(object) =
                may_be_sample.then(recycled).flatten().or_else(|| self.heap.take_available(bin))
        {
            return Some(object);
        }
        self.work_and_take(bytes, || recycled().or_else(|| self.heap.take_small(bin)))
    }

    #[cold]
    #[inline(never)]
    fn take_large(&self, layout: Layout, space: Space, bytes: usize) -> Option<Object> {
        self.work_and_take(bytes, || {
            // Values that were freed outside a step may have left blocks for it.
            self.heap.settle();
            self.release_blocks(BLOCKS_RELEASED_PER_LARGE_VALUE);
            self.heap.take_large(layout, space)
        })
    }

    #[inline(never)]
    fn work_and_take(&self, bytes: usize, take: impl Fn() -> Option<Object>) -> Option<Object> {
        if self.policy.pacer().is_due() {
            self.step_automatically();
        }
        if self.heap.is_review_due() {
            self.review_small_heap();
        }
        if self.policy.ceiling().is_set() && !self.has_room_under_limit(bytes) {
            return None;
        }
        take().or_else(|| {
            self.make_room();
            take()
        })
    }

    /// The last resort of an allocation that the system has refused.
    #[cold]
    fn make_room(&self) {
        if self.policy.config().get_automatic() {
            // What the first returns to the system is room for the lists of the second.
            for goal in [Goal::EndPass, Goal::Everything] {
                self.step(goal, Limit::None, Stopwatch::start(), |_| self.trim(0));
            }
        }
        self.heap.unsettle_every_free_cell();
    }
}

/// Each codegen unit has its own copy of a descriptor, and the sampler goes by the address. With any
/// but the caller's, the countdown that sent it here would never start again.
#[cold]
#[inline(never)]
#[cfg_attr(feature = "track-sites", track_caller)]
fn place_slowly<T: Trace, D: Describes<T>>(
    value: T,
    descriptor: &'static Descriptor,
) -> NonNull<T> {
    let request = Request { descriptor, ..Request::sized::<T, D>(Glance::at(&value)) };
    let object = Collector::current().take_slowly(request).unwrap_or_else(|error| error.handle());
    // SAFETY: the cell is new and fits a `T`.
    unsafe { object.value().cast().write(value) };
    object.value().cast()
}
