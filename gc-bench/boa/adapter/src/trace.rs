//! Boa's two traits, the macros that implement them, and the types that hold no pointers.

use deferred_gc::Tracer;

/// A last call for a value, which may still use what it points to.
pub trait Finalize {
    /// By default it does nothing.
    fn finalize(&self) {}

    /// Whether `finalize` is known to be the default.
    fn does_nothing() -> bool
    where
        Self: Sized,
    {
        false
    }
}

/// A type that can report its pointers.
///
/// # Safety
///
/// `trace` keeps the rules of [`deferred_gc::Trace`], and reports the same each time. Dropping the
/// value keeps those of [`deferred_gc::Facts::BUFFER`].
pub unsafe trait Trace: Finalize {
    /// Reports the pointers.
    ///
    /// # Safety
    ///
    /// Only the collector calls it, for a value that it is tracing.
    unsafe fn trace(&self, tracer: &mut Tracer);

    /// It is never called. A few of the engine's types use Boa's own derive, which writes it.
    ///
    /// # Safety
    ///
    /// It must not be called.
    unsafe fn trace_non_roots(&self) {}

    /// Finalizes the value and the parts that lie within it.
    fn run_finalizer(&self) {}

    /// Whether that does anything. It does not see into a container on the heap or a
    /// [`custom_trace!`](crate::custom_trace), where the engine keeps nothing that needs it.
    fn has_finalizer() -> bool
    where
        Self: Sized,
    {
        false
    }
}

/// The items of a `Trace` that reports nothing.
#[macro_export]
macro_rules! empty_trace {
    () => {
        #[inline]
        unsafe fn trace(&self, _: &mut $crate::Tracer) {}
    };
}

/// The items of a `Trace`, from a body that calls `$mark` with each part of `$this`.
#[macro_export]
macro_rules! custom_trace {
    ($this:ident, $mark:ident, $body:expr) => {
        #[inline]
        unsafe fn trace(&self, tracer: &mut $crate::Tracer) {
            // SAFETY: the part belongs to the value that is being traced.
            let mut $mark = |part: &dyn $crate::Trace| unsafe { part.trace(tracer) };
            let $this = self;
            $body
        }
    };
}

/// `Trace` and `Finalize` for a type that has no finalizer of its own.
macro_rules! traced {
    ([$($generics:tt)*] $type:ty: |$this:pat_param, $tracer:ident| $trace:expr $(; $($items:tt)*)?) => {
        impl<$($generics)*> $crate::Finalize for $type {}

        // SAFETY: reports what it owns, and its drop only drops that and frees memory.
        unsafe impl<$($generics)*> $crate::Trace for $type {
            #[inline]
            #[allow(unused_unsafe, unused_variables)]
            unsafe fn trace(&self, $tracer: &mut $crate::Tracer) {
                let $this = self;
                // SAFETY: each part belongs to the value that is being traced.
                unsafe { $trace }
            }

            $($($items)*)?
        }
    };
}

pub(crate) use traced;

macro_rules! leaves {
    ($($type:ty),*) => { $(traced!([] $type: |_, tracer| ());)* };
}

leaves!((), bool, char, f32, f64, i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);
leaves!(str, std::rc::Rc<str>, std::any::TypeId, std::path::Path, std::path::PathBuf);
leaves!(std::num::NonZeroU32, std::num::NonZeroU64, std::num::NonZeroUsize);
leaves!(std::time::Instant, std::time::SystemTime, boa_string::JsString);

traced!([] String: |text, tracer| tracer.note_buffer(text.capacity()));
traced!([T: ?Sized] &'static T: |_, tracer| ());
traced!([T] std::marker::PhantomData<T>: |_, tracer| ());
