//! Allocation: an inlined fast path, and the one slow path that hosts all deferred work.

use super::Collector;
use super::policy::{Limit, Stopwatch};
use super::step::Goal;
use super::types::{Descriptor, Managed, length_of};
use crate::heap::{Bin, Object, SizeClass, Space, Tag};
use crate::trace::{DropGlue, Facts, Glance, Held, Trace};
use std::alloc::{Layout, handle_alloc_error};
use std::fmt;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// The system had no memory for an object.
///
/// # Examples
///
/// ```
/// use deferred_gc::{AllocError, Gc};
///
/// let five: Result<Gc<i32>, AllocError> = Gc::try_new(5);
/// assert_eq!(*five.unwrap(), 5);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AllocError(Layout);

impl AllocError {
    #[cold]
    pub(crate) fn handle(self) -> ! {
        handle_alloc_error(self.0)
    }
}

impl fmt::Display for AllocError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (size, align) = (self.0.size(), self.0.align());
        write!(f, "no memory for a managed value of {size} bytes, aligned to {align}")
    }
}

impl std::error::Error for AllocError {}

/// A value up to this size is passed to the slow path, so that the fast one keeps nothing alive
/// across a call. A larger one is better built straight into its cell.
const PASSED_BY_VALUE: usize = 64;
const BLOCKS_RELEASED_PER_LARGE_VALUE: usize = 128;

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
        let flags = Descriptor::flags(facts)
            | Tag::ACYCLIC.when(glance.is_acyclic() || !facts.holds_pointers)
            | Tag::FINALIZE.when(finalizes);
        let held = (facts.drop_glue >= DropGlue::Buffers).then_some(glance.held());
        Self { flags, may_hide_resources: facts.drop_glue == DropGlue::UserCode, held, ..self }
    }

    #[inline]
    fn shared<T: Trace + 'static>(glance: Glance) -> Self {
        let bare = const { &Self::bare(Layout::new::<T>(), T::DESCRIPTOR) };
        bare.with(Facts::of::<T>(), glance, T::trace_finalizer().is_some())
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
    pub(crate) fn place<T: Trace + 'static>(&self, value: T) -> NonNull<T> {
        let request = Request::shared::<T>(Glance::at(&value));
        let object = if const { size_of::<T>() > PASSED_BY_VALUE } {
            self.take_cell(request).unwrap_or_else(|error| error.handle())
        } else if let Some(object) = self.take_quickly(request) {
            object
        } else {
            let value = ManuallyDrop::new(value);
            // SAFETY: the original is not used again. With a copy passed, it can stay in registers.
            return place_slowly(unsafe { std::ptr::read(&raw const *value) });
        };
        // SAFETY: the cell is new and fits a `T`.
        unsafe { object.value().cast().write(value) };
        self.offer_as_sample(object, request).value().cast()
    }

    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate<T: Trace + 'static>(
        &self,
        glance: Glance,
    ) -> Result<Object, AllocError> {
        self.take(Request::shared::<T>(glance))
    }

    /// For a value that its owner will destroy. It never waits for a drain, so it hoards nothing.
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate_owned<T: Trace + 'static>(&self, glance: Glance) -> Object {
        let bare = const { &Request::bare(Layout::new::<T>(), Descriptor::owned::<T>()) };
        let request = bare.with(Facts::of::<T>(), glance, false);
        self.take_or_abort(Request { may_hide_resources: false, ..request })
    }

    /// For a slice or `str` of `len` elements of `E`.
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate_slice<T: Managed + ?Sized, E>(
        &self,
        len: usize,
        glance: Glance,
    ) -> Object {
        let (layout, _) = Layout::array::<E>(len)
            .and_then(|elements| elements.extend(Layout::new::<usize>()))
            .expect("a managed slice cannot be larger than `isize::MAX` bytes");
        let request = Request::bare(layout, T::DESCRIPTOR).with(T::facts(), glance, false);
        // Plain data of any length is itself a buffer, and goes as soon as one does.
        let flags = if request.flags.has(Tag::INERT) {
            request.flags ^ (Tag::INERT | Tag::DROPS)
        } else {
            request.flags
        };
        let object = self.take_or_abort(Request { flags, ..request });
        // SAFETY: the layout leaves the cell's last word free for this.
        unsafe { length_of(object).write(len) };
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
        self.take_cell(request).map(|object| self.offer_as_sample(object, request))
    }

    /// It returns the object, so that the caller need keep nothing alive across the call.
    #[cfg_attr(optimised, inline(always))]
    fn offer_as_sample(&self, object: Object, request: Request) -> Object {
        match request.held {
            Some(held) if !self.policy.sampler().skips(request.descriptor.key(), held) => {
                self.sample(object, held.bytes, held.handles)
            }
            _ => object,
        }
    }

    #[cfg_attr(optimised, inline(always))]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take_cell(&self, request: Request) -> Result<Object, AllocError> {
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
        let bin = Bin { class, space: space_for(request.flags) };
        // Values that hold only pointers are freed in batches, and are quicker to walk in order.
        let may_recycle = request.flags.has(Tag::DROPS | Tag::INERT)
            || request.descriptor.when_shared().is_some();
        let recycled =
            if may_recycle { self.heap.take_recycled(bin, class.cell_size()) } else { None };
        let object = recycled.or_else(|| self.heap.take_claimed(bin, class.cell_size()))?;
        Some(request.initialise(object, code))
    }

    /// Makes an allocation that has been counted.
    #[cfg_attr(optimised, inline(always))]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take_slowly(&self, request: Request) -> Result<Object, AllocError> {
        let (layout, space) = (request.layout, space_for(request.flags));
        let object = match request.class {
            Some(class) => self.take_small_slowly(Bin { class, space }),
            None => self.take_large(layout, space),
        };
        Ok(request.initialise(object.ok_or(AllocError(layout))?, request.descriptor.code()))
    }

    /// The usual reason to leave the fast path is that the cursor is empty.
    #[cold]
    #[inline(never)]
    fn take_small_slowly(&self, bin: Bin) -> Option<Object> {
        if !self.policy.pacer().is_due()
            && !self.heap.is_review_due()
            && let Some(object) = self.heap.take_available(bin)
        {
            return Some(object);
        }
        let recycled = || self.heap.take_recycled(bin, bin.class.cell_size());
        self.work_and_take(|| recycled().or_else(|| self.heap.take_small(bin)))
    }

    #[cold]
    #[inline(never)]
    fn take_large(&self, layout: Layout, space: Space) -> Option<Object> {
        self.work_and_take(|| {
            // Values that were freed outside a step may have left blocks for it.
            self.heap.settle();
            self.release_blocks(BLOCKS_RELEASED_PER_LARGE_VALUE);
            self.heap.take_large(layout, space)
        })
    }

    #[inline(never)]
    fn work_and_take(&self, take: impl Fn() -> Option<Object>) -> Option<Object> {
        if self.policy.pacer().is_due() {
            self.step_automatically();
        }
        if self.heap.is_review_due() {
            self.review_small_heap();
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

#[cold]
#[inline(never)]
#[cfg_attr(feature = "track-sites", track_caller)]
fn place_slowly<T: Trace + 'static>(value: T) -> NonNull<T> {
    let (collector, request) = (Collector::current(), Request::shared::<T>(Glance::at(&value)));
    let object = collector.take_slowly(request).unwrap_or_else(|error| error.handle());
    // SAFETY: the cell is new and fits a `T`.
    unsafe { object.value().cast().write(value) };
    collector.offer_as_sample(object, request).value().cast()
}
