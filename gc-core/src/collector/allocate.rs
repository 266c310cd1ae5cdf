//! Allocation: an inlined fast path, and the one slow path that hosts all deferred work.

use super::Collector;
use super::descriptor::{Descriptor, Managed, length_of};
use crate::heap::{Bin, Object, SizeClass, Space, Tag};
use crate::trace::{DropGlue, Trace};
use std::alloc::{Layout, handle_alloc_error};
use std::fmt;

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

/// Each function returns an object with one reference, whose value the caller must write before
/// the collector can next run. Each may run a step first, and so may panic.
impl Collector {
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate<T: Trace + 'static>(
        &self,
        is_acyclic: bool,
    ) -> Result<Object, AllocError> {
        let class = const { SizeClass::of(Layout::new::<T>()) };
        let flags = Tag::FINALIZE.when(T::__finalizer().is_some());
        self.allocate_as::<T>(Layout::new::<T>(), class, is_acyclic, flags, None)
    }

    /// For a value that its owner will destroy.
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub(crate) fn allocate_owned<T: Trace + 'static>(&self, is_acyclic: bool) -> Object {
        let class = const { SizeClass::of(Layout::new::<T>()) };
        if class.is_none() {
            self.recycle_blocks();
        }
        let owned = Some(Descriptor::owned::<T>());
        self.allocate_as::<T>(Layout::new::<T>(), class, is_acyclic, Tag::NONE, owned)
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
            .allocate_as::<T>(layout, SizeClass::of(layout), is_acyclic, Tag::NONE, None)
            .unwrap_or_else(|error| error.handle());
        // SAFETY: the layout leaves the cell's last word free for this.
        unsafe { length_of(object).write(len) };
        object
    }

    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    fn allocate_as<T: Managed + ?Sized>(
        &self,
        layout: Layout,
        class: Option<SizeClass>,
        is_acyclic: bool,
        flags: Tag,
        owned: Option<&'static Descriptor>,
    ) -> Result<Object, AllocError> {
        let drop_glue = T::facts().drop_glue;
        let space = if is_acyclic { Space::Acyclic } else { Space::MaybeCyclic };
        // An owned value never waits for a drain, so it hoards nothing.
        let hoards = if owned.is_some() { DropGlue::Pointers } else { drop_glue };
        let claimed = match (self.pacer.charge(layout.size(), hoards), class) {
            (true, Some(class)) => self.heap.take_claimed(Bin { class, space }, class.cell_size()),
            _ => None,
        };
        let object = match claimed {
            Some(object) => object,
            None => self.allocate_slowly(layout, class, space).ok_or(AllocError(layout))?,
        };
        object.initialise(
            owned.unwrap_or(T::DESCRIPTOR).code()
                | flags
                | Tag::ACYCLIC.when(is_acyclic)
                | Tag::DROPS.when(drop_glue != DropGlue::Pointers)
                | Tag::USER_DROP.when(drop_glue == DropGlue::UserCode),
        );
        #[cfg(feature = "track-sites")]
        object.set_site(std::panic::Location::caller());
        Ok(object)
    }

    #[cold]
    #[inline(never)]
    fn allocate_slowly(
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
