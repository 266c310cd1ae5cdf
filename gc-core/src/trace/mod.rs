//! How the collector learns which pointers a value owns.

mod bookmark;
mod derived;
mod drop_probe;
mod estimate;
mod facts;
mod field;
mod finalizer;
mod findings;
mod glance;
mod held;
mod impls;
mod inspection;
mod rc_map;
mod tracer;

pub(crate) use bookmark::{Container, FromBothEnds, empty_buckets};
pub use drop_probe::{DropProbe, MaybeUnsized, SizeProbe, WithoutDrop};
pub(crate) use facts::DropGlue;
pub use facts::{Depth, Facts};
#[cfg(feature = "sync")]
pub(crate) use facts::{Levels, UsualDepth};
pub use field::{Field, FieldSum, Inferred, UnsizedField, absent, inspect_skipped};
pub(crate) use finalizer::FinalizeFn;
pub use finalizer::Finalizer;
pub(crate) use findings::{FieldId, Finding};
pub use glance::Glance;
pub(crate) use held::Held;
pub(crate) use impls::leaf;
pub use inspection::{enter_field, inspect_untraced, leave_field};
pub(crate) use rc_map::map_as_traced;
pub use rc_map::{MapVisitor, RcMap};
pub use tracer::Tracer;

use std::mem::needs_drop;
use std::ops::Deref;

/// A type that can report the managed pointers it owns.
///
/// Derive it. Write it by hand only for a container or a tagged value that the derive cannot see
/// into. Only `trace` is required. The other items, and the methods of [`Tracer`], tell the
/// collector what the derive would, which makes the type as cheap as a derived one. Hidden items
/// belong to the derive, and change without notice.
///
/// # Safety
///
/// 1. `trace` reports only pointers that `self` alone owns, each at most once. A pointer behind
///    shared ownership (`Rc`, `Arc`, `&T`) must not be reported.
/// 2. A reported pointer can be reached only through `self`: nothing borrowed from it outlives
///    a borrow of `self`.
/// 3. `trace` does nothing else: it does not create, clone, move or drop a managed pointer, and
///    does not call the collector. There is one exception. It may report a [`Gc`](crate::Gc) or
///    [`GcAny`](crate::GcAny) of its own through a temporary: a clone that it drops again, or one
///    that it rebuilds from a raw pointer and forgets. It must not gather them in a collection.
/// 4. If it overrides `trace_facts`, the [`Facts`] are true of every value.
///
/// Leaving a pointer out is always safe. Its target is then a root, and a cycle through it leaks.
/// Panicking is safe too, provided that the panic hook does not destroy the value being traced.
///
/// For a value in a `sync::Gc`, `trace` runs on any thread while others use the value. If it needs
/// a lock it should try to take it, and report nothing if that fails.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, Trace, Tracer};
///
/// struct Pair(Gc<i32>, Gc<i32>);
///
/// // SAFETY: reports the two pointers that it owns, once each.
/// unsafe impl Trace for Pair {
///     fn trace(&self, tracer: &mut Tracer) {
///         self.0.trace(tracer);
///         self.1.trace(tracer);
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not implement `Trace`",
    label = "the collector cannot look inside this type",
    note = "a struct or enum of yours can derive `Trace`; a type parameter needs it as a bound, and a trait of yours as a supertrait",
    note = "for a closure or another crate's type, mark the field `#[trace(skip)]`, wrap it in `Untraced`, or allocate it with `new_untraced`",
    note = "if a generic type holds it only behind a managed pointer, put `#[trace(bound = \"\")]` on that type",
    note = "what is left untraced is safe, but a cycle that runs through it is never freed"
)]
pub unsafe trait Trace {
    /// Calls `trace` on every part of `self` that may own a managed pointer.
    /// [`Trace`] has an example.
    fn trace(&self, tracer: &mut Tracer);

    // The items without `self` are functions, not constants, so that the trait stays
    // dyn-compatible. They fold to constants once inlined. Each default is the cautious answer.

    /// What holds for every value of the type. By default nothing is known: a value may hold
    /// pointers, and if it has anything to drop, that counts as a destructor.
    ///
    /// Pass `D` on to the type's parts. [`Facts`] has an example.
    #[inline]
    #[must_use]
    fn trace_facts<D: Depth>() -> Facts
    where
        Self: Sized,
    {
        Facts::unknown::<Self>()
    }

    /// The finalizer of an object of exactly this type: by default, none.
    /// [`Finalizer`] has an example.
    #[inline]
    #[must_use]
    fn trace_finalizer() -> Option<Finalizer<Self>>
    where
        Self: Sized,
    {
        None
    }

    /// Reports what `trace` does, with the names of fields, and notes the parts that it leaves out.
    #[doc(hidden)]
    #[inline]
    fn __inspect(&self, tracer: &mut Tracer) {
        inspection::inspect_by_tracing(self, tracer);
    }

    /// Describes a `Self` that lies `offset` bytes into an object. The parts it names must hold
    /// exactly the pointers that `trace` reports.
    #[doc(hidden)]
    #[inline(always)]
    fn __rc_map<V: MapVisitor>(map: &mut V, _offset: usize)
    where
        Self: Sized,
    {
        map_as_traced::<Self, V>(map);
    }

    /// Notes whether this value can ever be part of a cycle, and what it holds outside the heap.
    #[doc(hidden)]
    #[inline]
    fn __glance(&self, glance: &mut Glance) {
        glance.note_acyclic(false);
    }

    /// Whether the type is a `repr(transparent)`, one-word, counted pointer that is never null,
    /// so that an `Option` of it is a nullable one.
    #[doc(hidden)]
    #[inline]
    fn __is_thin_pointer() -> bool
    where
        Self: Sized,
    {
        false
    }

    // The derive knows a field's type only by inference. These two are not free functions so that a
    // missing implementation gives the same error as in `trace`, which the compiler shows once.

    /// `__rc_map` for a field of this type.
    #[doc(hidden)]
    #[inline(always)]
    fn __map_field<V: MapVisitor>(_: Field<Self>, map: &mut V, offset: usize)
    where
        Self: Sized,
    {
        Self::__rc_map(map, offset);
    }

    /// Adds the `trace_facts` of a field of this type.
    #[doc(hidden)]
    #[inline]
    fn __add_field<D: Depth>(_: Field<Self>, sum: &mut FieldSum)
    where
        Self: Sized,
    {
        // An unoptimised build would otherwise unfold every branch of a recursive type.
        if !sum.is_worst() {
            sum.add_traced(Self::trace_facts::<D>(), const { needs_drop::<Self>() });
        }
    }
}

/// Says of a pointer to a `T` that `T` is [`Trace`].
///
/// Given that bound directly, the compiler would advise borrowing a value that lacks it, because
/// every reference has it.
pub trait PointsToTrace<T>: Deref<Target = T> + Deref<Target: Trace> {}

impl<T: Trace, P: Deref<Target = T>> PointsToTrace<T> for P {}
