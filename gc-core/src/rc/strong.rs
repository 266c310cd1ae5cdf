//! The counted pointer.

use crate::collector::{Collector, OfRc, release_last_rc};
use crate::heap::{Object, Tag};
use crate::pointer::surface::local::local_surface;
use crate::pointer::surface::slices::slice_conversions;
use crate::pointer::{Counted, copy_in, live_value, trace_as_pointer};
use crate::trace::{Depth, Facts, MapVisitor, Trace, Tracer};
use std::marker::PhantomData;
use std::ptr::NonNull;

/// A shared pointer that behaves as [`std::rc::Rc`] does, except that cycles are freed too.
///
/// The value is dropped inside the drop of its last pointer, whatever the collector is doing or
/// has been told. An `Rc` and a [`Gc`](crate::Gc) can hold each other, but never point to the same
/// object. It is one word if `T` is sized.
///
/// # The only pointer
///
/// An uncollected cycle that points to the value shares it, as a leaked one would. Dead `Gc`s do
/// not: [`get_mut`](Self::get_mut), [`make_mut`](Self::make_mut) and
/// [`try_unwrap`](Self::try_unwrap) destroy those first, as they do for a
/// [`Gc`](crate::Gc#the-only-pointer). A traced closure always counts as shared.
///
/// # Panics
///
/// The members of a dead cycle are all dead before the first is dropped. Dereferencing a pointer
/// to one panics, so a destructor that looks at its partners uses [`Rc::try_deref`].
///
/// The process aborts if one object has about 2³¹ pointers at once.
///
/// # Examples
///
/// ```
/// use deferred_gc::rc::Rc;
///
/// let mut text = Rc::new(String::from("one"));
/// let before = text.clone();
/// Rc::make_mut(&mut text).push_str(", two");
/// assert_eq!((before.as_str(), text.as_str()), ("one", "one, two"));
/// ```
#[repr(transparent)]
pub struct Rc<T: ?Sized> {
    value: NonNull<T>,
    owns: PhantomData<T>,
}

local_surface! {
    pointer: Rc,
    family: OfRc,
    import: "use deferred_gc::rc::Rc as Gc; // The two share this example.",
}

impl<T: ?Sized> Drop for Rc<T> {
    #[inline(always)]
    fn drop(&mut self) {
        if Self::object(self).decrement() {
            // SAFETY: that was the pointer's own reference, and the last.
            unsafe { release_last_rc(self.value) }
        }
    }
}

impl Counted for OfRc {
    type Pointer<T: ?Sized> = Rc<T>;

    #[inline(always)]
    unsafe fn pointer<T: ?Sized>(value: NonNull<T>) -> Rc<T> {
        // SAFETY: by the caller's promise.
        unsafe { Rc::from_counted(value) }
    }
}

// Dropping one may drop its value, so a value that holds one runs the user's code.
trace_as_pointer!(Rc, Facts::POINTER.and(Facts::BARE_DESTRUCTOR));

slice_conversions!(Rc, [], OfRc);
