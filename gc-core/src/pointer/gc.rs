//! The counted pointer.

use super::deref::live_value;
use super::surface::local::local_surface;
use crate::collector::{AllocError, Collector, Family, OfGc};
use crate::heap::{Object, Tag};
use crate::trace::{Depth, Facts, Glance, MapVisitor, PointsToTrace, Trace, Tracer};
use std::marker::PhantomData;
use std::ptr::NonNull;

/// A shared pointer to a managed value, like `Rc`, except that cycles are freed too.
///
/// The value is destroyed some time after it has become unreachable: at a later allocation on
/// this thread, or by [`drain`](crate::drain) or [`collect`](crate::collect). One that only frees
/// buffers mostly goes with its last pointer. A `Gc` can be kept anywhere on its thread. Wherever
/// the collector cannot see it, it keeps its value alive. It is one word if `T` is sized.
///
/// As with `Rc`, operations are associated functions, so that they never hide the value's methods.
///
/// # The only pointer
///
/// [`get_mut`](Self::get_mut), [`make_mut`](Self::make_mut) and [`try_unwrap`](Self::try_unwrap)
/// ask whether anything else can see the value. Garbage that waits on the zero-count list may hold
/// the other pointers, so they drain before they give up, unless
/// [`Config::automatic`](crate::Config::automatic) is off. The value also counts as shared:
///
/// - while an uncollected cycle points to it, or a [`StackGc`](crate::StackGc) holds it;
/// - while a [`NoCollect`](crate::NoCollect) guard lives, for `try_unwrap`, and for the other two
///   once a link has been peeked at under it;
/// - for good if it is pinned, is a traced closure or has had a [`StackPtr`](crate::StackPtr).
///
/// To be the key of a [`WeakMap`](crate::WeakMap) is to have a weak pointer.
///
/// # Panics
///
/// The members of a dead cycle are all dead before the first is dropped. Dereferencing a pointer
/// to one panics, so a destructor that looks at its partners uses [`Gc::try_deref`].
///
/// The process aborts if one object has about 2³¹ pointers at once.
///
/// # Examples
///
/// ```
/// use deferred_gc::Gc;
/// use std::cell::RefCell;
///
/// let list = Gc::new(RefCell::new(vec![1]));
/// let same = list.clone();
/// same.borrow_mut().push(2);
/// assert_eq!(*list.borrow(), [1, 2]);
/// ```
#[repr(transparent)]
pub struct Gc<T: ?Sized> {
    value: NonNull<T>,
    owns: PhantomData<T>,
}

impl<T: 'static> Gc<T> {
    /// Like [`Gc::new`], but reports a lack of memory instead of aborting.
    ///
    /// # Errors
    ///
    /// If the system refuses memory even after a full collection. The value is dropped.
    ///
    /// # Examples
    ///
    /// ```
    /// assert_eq!(*deferred_gc::Gc::try_new(5)?, 5);
    /// # Ok::<(), deferred_gc::AllocError>(())
    /// ```
    #[inline(always)]
    #[cfg_attr(feature = "track-sites", track_caller)]
    pub fn try_new(value: T) -> Result<Self, AllocError>
    where
        Self: PointsToTrace<T>,
    {
        let cell = Collector::current().allocate::<T, OfGc>(Glance::at(&value))?.value().cast();
        // SAFETY: the cell is new, fits a `T`, and has one reference.
        unsafe {
            cell.write(value);
            Ok(Self::from_counted(cell))
        }
    }
}

local_surface! {
    pointer: Gc,
    family: OfGc,
    import: "# use deferred_gc::Gc;",
}

/// A family whose objects are shared by one type of counted pointer.
pub trait Counted: Family {
    /// That pointer.
    type Pointer<T: ?Sized>;

    /// # Safety
    /// `value` is the whole value of such an object, and the caller gives up one reference to it.
    unsafe fn pointer<T: ?Sized>(value: NonNull<T>) -> Self::Pointer<T>;
}

impl Counted for OfGc {
    type Pointer<T: ?Sized> = Gc<T>;

    #[inline(always)]
    unsafe fn pointer<T: ?Sized>(value: NonNull<T>) -> Gc<T> {
        // SAFETY: by the caller's promise.
        unsafe { Gc::from_counted(value) }
    }
}

impl<T: ?Sized> Drop for Gc<T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this is the pointer's own reference.
        unsafe { Self::object(self).release() }
    }
}

/// `Trace` for a transparent, counted pointer that has a field `value` and a function `object`.
macro_rules! trace_as_pointer {
    ($pointer:ident, $facts:expr) => {
        // SAFETY: reports the one reference that it owns, and is mapped as a word only if it is one.
        // The facts say whether it must be dropped.
        unsafe impl<T: ?Sized> Trace for $pointer<T> {
            #[inline(always)]
            fn trace(&self, tracer: &mut Tracer) {
                tracer.report_from(&raw const *self as usize, Self::object(self));
            }

            #[inline]
            fn __inspect(&self, tracer: &mut Tracer) {
                self.trace(tracer);
            }

            #[inline(always)]
            fn __rc_map<V: MapVisitor>(map: &mut V, offset: usize) {
                if const { size_of::<Self>() == size_of::<usize>() } {
                    map.pointer(offset)
                } else {
                    map.traced()
                }
            }

            #[inline(always)]
            fn trace_facts<D: Depth>() -> Facts {
                $facts
            }

            #[inline(always)]
            fn __glance(&self, glance: &mut $crate::trace::Glance) {
                glance.note_acyclic(Self::object(self).tag().has(Tag::ACYCLIC));
            }

            #[inline(always)]
            fn __is_thin_pointer() -> bool {
                size_of::<Self>() == size_of::<usize>()
            }
        }
    };
}

pub(crate) use trace_as_pointer;

trace_as_pointer!(Gc, Facts::POINTER);
