//! Allocation: an inlined fast path, and the one slow path that hosts all deferred work.

use super::Collector;
use super::descriptor::{Descriptor, Managed, length_of};
use crate::heap::{Bin, Object, SizeClass, Space, Tag};
use crate::trace::{DropGlue, Facts, Trace};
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

/// What to allocate. For a sized type nearly all of it is constant.
#[derive(Clone, Copy)]
struct Request {
    layout: Layout,
    class: Option<SizeClass>,
    descriptor: &'static Descriptor,
    flags: Tag,
    space: Space,
    /// What the value can hoard while it waits for a drain.
    hoards: DropGlue,
}

impl Request {
    #[inline(always)]
    fn new<T: Managed + ?Sized>(
        layout: Layout,
        class: Option<SizeClass>,
        is_acyclic: bool,
    ) -> Self {
        let drop_glue = T::facts().drop_glue;
        let flags = Tag::ACYCLIC.when(is_acyclic)
            | Tag::INERT.when(T::facts() == Facts::PLAIN)
            | Tag::DROPS.when(drop_glue != DropGlue::Pointers)
            | Tag::USER_DROP.when(drop_glue == DropGlue::UserCode);
        let space = if is_acyclic { Space::Acyclic } else { Space::MaybeCyclic };
        Self { layout, class, descriptor: T::DESCRIPTOR, flags, space, hoards: drop_glue }
    }

    #[inline(always)]
    fn sized<T: Trace + 'static>(is_acyclic: bool) -> Self {
        Self::new::<T>(Layout::new::<T>(), const { SizeClass::of(Layout::new::<T>()) }, is_acyclic)
    }

    #[inline(always)]
    fn shared<T: Trace + 'static>(is_acyclic: bool) -> Self {
        let request = Self::sized::<T>(is_acyclic);
        Self { flags: request.flags | Tag::FINALIZE.when(T::__finalizer().is_some()), ..request }
    }

    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn initialise(self, object: Object, code: Tag) -> Object {
        object.initialise(code | self.flags);
        #[cfg(feature = "track-sites")]
        object.set_site(std::panic::Location::caller());
        object
    }
}

/// Each function returns an object with one reference, whose value, unless it was given, the
/// caller must write before the collector can next run. Each may run a step first, and so may panic.
impl Collector {
    /// Moves a value to a new object, or aborts if there is no memory.
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn place<T: Trace + 'static>(&self, value: T) -> NonNull<T> {
        let request = Request::shared::<T>(value.__is_acyclic());
        let object = if size_of::<T>() > PASSED_BY_VALUE {
            self.take(request).unwrap_or_else(|error| error.handle())
        } else if let Some(object) = self.take_quickly(request) {
            object
        } else {
            let value = ManuallyDrop::new(value);
            // SAFETY: the original is not used again. With a copy passed, it can stay in registers.
            return place_slowly(unsafe { std::ptr::read(&raw const *value) });
        };
        // SAFETY: the cell is new and fits a `T`.
        unsafe { object.value().cast().write(value) };
        object.value().cast()
    }

    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate<T: Trace + 'static>(
        &self,
        is_acyclic: bool,
    ) -> Result<Object, AllocError> {
        self.take(Request::shared::<T>(is_acyclic))
    }

    /// For a value that its owner will destroy. It never waits for a drain, so it hoards nothing.
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate_owned<T: Trace + 'static>(&self, is_acyclic: bool) -> Object {
        let request = Request::sized::<T>(is_acyclic);
        if request.class.is_none() {
            self.recycle_blocks();
        }
        self.take(Request {
            descriptor: Descriptor::owned::<T>(),
            hoards: DropGlue::Pointers,
            ..request
        })
        .unwrap_or_else(|error| error.handle())
    }

    /// For a slice or `str` of `len` elements of `E`.
    #[inline]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate_slice<T: Managed + ?Sized, E>(
        &self,
        len: usize,
        is_acyclic: bool,
    ) -> Object {
        let (layout, _) = Layout::array::<E>(len)
            .and_then(|elements| elements.extend(Layout::new::<usize>()))
            .expect("a managed slice cannot be larger than `isize::MAX` bytes");
        let object = self
            .take(Request::new::<T>(layout, SizeClass::of(layout), is_acyclic))
            .unwrap_or_else(|error| error.handle());
        // SAFETY: the layout leaves the cell's last word free for this.
        unsafe { length_of(object).write(len) };
        object
    }

    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take(&self, request: Request) -> Result<Object, AllocError> {
        match self.take_quickly(request) {
            Some(object) => Ok(object),
            None => self.take_slowly(request),
        }
    }

    /// Counts the allocation, and makes it if there is nothing else to do.
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take_quickly(&self, request: Request) -> Option<Object> {
        if !self.pacer.charge(request.layout.size(), request.hoards) {
            return None;
        }
        let (class, code) = (request.class?, request.descriptor.near_code()?);
        let object =
            self.heap.take_claimed(Bin { class, space: request.space }, class.cell_size())?;
        Some(request.initialise(object, code))
    }

    /// Makes an allocation that has been counted.
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn take_slowly(&self, request: Request) -> Result<Object, AllocError> {
        let Request { layout, class, space, .. } = request;
        let object = class
            .and_then(|class| self.take_from_next_word(Bin { class, space }))
            .or_else(|| self.work_and_take(layout, class, space))
            .ok_or(AllocError(layout))?;
        Ok(request.initialise(object, request.descriptor.code()))
    }

    /// The usual reason to leave the fast path: the cursor is empty.
    #[cold]
    #[inline(never)]
    fn take_from_next_word(&self, bin: Bin) -> Option<Object> {
        if self.pacer.is_due() { None } else { self.heap.take_available(bin) }
    }

    #[cold]
    #[inline(never)]
    fn work_and_take(
        &self,
        layout: Layout,
        class: Option<SizeClass>,
        space: Space,
    ) -> Option<Object> {
        if self.pacer.is_due() {
            self.step_automatically();
        }
        let take = || match class {
            Some(class) => self.heap.take_small(Bin { class, space }),
            None => self.heap.take_large(layout, space),
        };
        take().or_else(|| {
            self.make_room();
            take()
        })
    }
}

#[cold]
#[inline(never)]
#[cfg_attr(feature = "track-sites", track_caller)]
fn place_slowly<T: Trace + 'static>(value: T) -> NonNull<T> {
    let request = Request::shared::<T>(value.__is_acyclic());
    let object = Collector::current().take_slowly(request).unwrap_or_else(|error| error.handle());
    // SAFETY: the cell is new and fits a `T`.
    unsafe { object.value().cast().write(value) };
    object.value().cast()
}
