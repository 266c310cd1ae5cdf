//! Closures whose captures are traced.
//!
//! Nothing can look inside a Rust closure, so the captures lie beside it in the same object, and
//! the closure itself captures only their address.

use super::build::Unbuilt;
use super::gc::Counted;
use crate::heap::{Object, Tag};
use crate::trace::{
    Depth, Facts, MapVisitor, Trace, Tracer, enter_field, inspect_skipped, leave_field,
};
use memoffset::offset_of;
use std::ptr::NonNull;

/// A managed closure whose listed captures are traced, so that a callback that captures its owner
/// is collected with it.
///
/// Each capture is a variable, which is moved, or `name = expression`. The body sees it by shared
/// reference. Anything else that the body uses is moved in as usual, untraced. The result is a
/// [`Gc`](crate::Gc) of a closure, which [`unsize!`](crate::unsize) turns into a `Gc<dyn Fn(…)>`.
/// Parameters need their types written out unless the body settles them.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcLink, Trace, collect, stats, traced_closure, unsize};
///
/// #[derive(Trace)]
/// struct Button {
///     width: u32,
///     scale: GcLink<dyn Fn(u32) -> u32>,
/// }
///
/// let button = Gc::new(Button { width: 3, scale: GcLink::default() });
/// let scale = traced_closure!([owner = button.clone()] |by: u32| owner.width * by);
/// button.scale.set(Some(unsize!(scale => dyn Fn(u32) -> u32)));
/// assert_eq!(button.scale.get().unwrap()(2), 6);
///
/// drop(button);
/// collect();
/// assert_eq!(stats().live_objects, 0);
/// ```
#[macro_export]
macro_rules! traced_closure {
    ([$($captures:tt)*] $($closure:tt)*) => {
        $crate::__traced_closure!([OfGc; $($captures)*] $($closure)*)
    };
}

/// As [`traced_closure!`](crate::traced_closure), but the result is an [`Rc`](crate::rc::Rc).
///
/// ```
/// use deferred_gc::rc::{Rc, traced_closure};
///
/// let width = Rc::new(3);
/// let scale: Rc<dyn Fn(u32) -> u32> =
///     deferred_gc::unsize!(traced_closure!([width] |by: u32| **width * by) => _);
/// assert_eq!(scale(2), 6);
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __rc_traced_closure {
    ([$($captures:tt)*] $($closure:tt)*) => {
        $crate::__traced_closure!([OfRc; $($captures)*] $($closure)*)
    };
}

/// The captures start with the family of the result.
#[doc(hidden)]
#[macro_export]
macro_rules! __traced_closure {
    ([$($captures:tt)*] move $($closure:tt)*) => {
        $crate::__traced_closure!([$($captures)*] $($closure)*)
    };
    ([$($captures:tt)*] || $($rest:tt)*) => {
        $crate::__traced_closure!([$($captures)*] | | $($rest)*)
    };
    ([$($captures:tt)*] | $($rest:tt)*) => {
        $crate::__traced_closure!(@parameters [$($captures)*] [] $($rest)*)
    };
    (
        @parameters [$family:ident; $($name:ident $(= $value:expr)?),* $(,)?] [$($parameters:tt)*]
        | -> $output:ty $body:block
    ) => {
        $crate::__private::traced_closure::<$crate::__private::$family, _, _>(
            ($({ $(let $name = $value;)? $name },)*),
            move |captures| move |$($parameters)*| -> $output {
                $($crate::__closure_parameter_token!($parameters);)*
                // SAFETY: no parameter token is a bar, so this is the body of the closure that goes
                // into the object. That can be called only where it lies, beside the captures.
                let ($($name,)*) = unsafe { $crate::__private::Captures::get(&captures) };
                $body
            },
        )
    };
    (@parameters $captures:tt $parameters:tt | $body:expr) => {
        $crate::__traced_closure!(@parameters $captures $parameters | -> _ { $body })
    };
    (@parameters $captures:tt $parameters:tt || $($rest:tt)*) => {
        $crate::__traced_closure!(@parameters $captures $parameters | | $($rest)*)
    };
    // No fragment matches a closure's parameters, so they are gathered up to the closing bar.
    (@parameters $captures:tt [$($parameters:tt)*] $next:tt $($rest:tt)*) => {
        $crate::__traced_closure!(@parameters $captures [$($parameters)* $next] $($rest)*)
    };
}

/// Refuses a token that would end a closure's parameters, and so begin some other body.
#[doc(hidden)]
#[macro_export]
macro_rules! __closure_parameter_token {
    ($(|)? $(||)? $(|=)?) => {
        $crate::__private::compile_error!(
            "`traced_closure!` takes the captures and then one closure: `[captures] |parameters| body`"
        )
    };
    ($other:tt) => {};
}

/// The address of a closure's captures. It is not `Clone`, so neither is the closure.
pub struct Captures<C>(NonNull<C>);

impl<C> Captures<C> {
    /// The captures.
    ///
    /// # Safety
    /// `self` is part of the finished closure that it was made for.
    #[inline]
    pub unsafe fn get(&self) -> &C {
        // SAFETY: the captures are in the same object as `self`, which is borrowed.
        unsafe { self.0.as_ref() }
    }
}

/// The closure comes first, so that a pointer to it is a pointer to the object.
#[repr(C)]
struct TracedClosure<F, C> {
    closure: F,
    captures: C,
}

/// Allocates the captures together with the closure that `make` builds around their address.
#[cfg_attr(feature = "track-sites", track_caller)]
pub fn traced_closure<P: Counted, C: Trace + 'static, F: 'static>(
    captures: C,
    make: impl FnOnce(Captures<C>) -> F,
) -> P::Pointer<F> {
    let unbuilt = Unbuilt::<TracedClosure<F, C>>::new::<P>();
    // SAFETY: the field lies inside the cell.
    let address = unsafe { unbuilt.place().byte_add(offset_of!(TracedClosure<F, C>, captures)) };
    let whole = unbuilt.finish(TracedClosure { closure: make(Captures(address.cast())), captures });
    // SAFETY: the closure is at the value's address, and the reference passes on.
    unsafe {
        // Unwrapping would take the closure from its captures.
        Object::from_value(whole).set_flags(Tag::PINNED);
        P::pointer(whole.cast())
    }
}

// SAFETY: reports the captures, which it owns, and maps them where they lie.
unsafe impl<F, C: Trace> Trace for TracedClosure<F, C> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer) {
        self.captures.trace(tracer);
    }

    fn __inspect(&self, tracer: &mut Tracer) {
        enter_field(tracer, "captures");
        self.captures.__inspect(tracer);
        leave_field(tracer);
        inspect_skipped(tracer, "closure", &self.closure);
    }

    #[inline(always)]
    fn __rc_map<V: MapVisitor>(map: &mut V, offset: usize) {
        C::__rc_map(map, offset + offset_of!(Self, captures));
    }

    #[inline]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::untraced::<F>().and(C::trace_facts::<D>())
    }
}
