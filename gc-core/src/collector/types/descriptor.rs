//! A type's descriptor. Its functions are all that the collector compiles for each type, so they
//! are few and small.

use super::exact::Exact;
use super::shape::Shape;
use crate::heap::{Object, Tag};
use crate::trace::{DropGlue, Facts, FinalizeFn, Finalizer, Trace, Tracer};
use std::any::{TypeId, type_name};
use std::marker::PhantomData;
use std::mem::transmute;
use std::ptr::drop_in_place;

type Walk = unsafe fn(Object, &mut Tracer);

/// The functions that take an object require a whole value of the described type.
#[repr(align(512))]
pub(crate) struct Descriptor {
    trace: Walk,
    inspect: Walk,
    drop_value: unsafe fn(Object),
    shape: fn() -> Shape,
    finalizer: fn() -> Option<FinalizeFn>,
    /// For an owned value, the descriptor that it takes when it becomes shared.
    when_shared: Option<&'static Descriptor>,
    type_id: TypeId,
    type_name: fn() -> &'static str,
}

/// A type that an object can have.
pub(crate) trait Managed: Exact + Trace {
    const DESCRIPTOR: &'static Descriptor;

    fn facts() -> Facts;
}

impl<T: Trace + 'static> Managed for T {
    const DESCRIPTOR: &'static Descriptor = &Descriptor {
        // SAFETY: an `Object` is the address of its value, and is passed as any thin pointer is.
        trace: unsafe { transmute::<fn(&T, &mut Tracer), Walk>(T::trace) },
        // SAFETY: as above.
        inspect: unsafe { transmute::<fn(&T, &mut Tracer), Walk>(T::__inspect) },
        // SAFETY: as above.
        drop_value: unsafe {
            transmute::<unsafe fn(*mut T), unsafe fn(Object)>(drop_in_place::<T>)
        },
        shape: Shape::of::<T>,
        // SAFETY: a `Finalizer` is a transparent wrapper of the function.
        finalizer: unsafe {
            transmute::<fn() -> Option<Finalizer<T>>, fn() -> Option<FinalizeFn>>(
                T::trace_finalizer,
            )
        },
        when_shared: None,
        type_id: TypeId::of::<T>(),
        type_name: type_name::<T>,
    };

    #[inline]
    fn facts() -> Facts {
        Facts::of::<T>()
    }
}

impl<T: Trace + 'static> Managed for [T] {
    const DESCRIPTOR: &'static Descriptor = &Descriptor::of_unsized::<[T]>();

    #[inline]
    fn facts() -> Facts {
        Facts::of::<T>()
    }
}

impl Managed for str {
    const DESCRIPTOR: &'static Descriptor = &Descriptor::of_unsized::<str>();

    #[inline]
    fn facts() -> Facts {
        Facts::PLAIN
    }
}

/// The run-time type of an owned `T`.
struct Owned<T: ?Sized>(PhantomData<T>);

impl Descriptor {
    pub(super) const fn of_unsized<T: Exact + Trace + ?Sized>() -> Self {
        Self {
            // SAFETY: the callers of a descriptor's functions promise a whole `T`.
            trace: |object, tracer| unsafe { T::locate(object.value()).as_ref() }.trace(tracer),
            inspect: |object, tracer| {
                // SAFETY: as above.
                unsafe { T::locate(object.value()).as_ref() }.__inspect(tracer)
            },
            // SAFETY: as above, and this one's caller promises that nothing else uses the value.
            drop_value: |object| unsafe { T::locate(object.value()).drop_in_place() },
            shape: || Shape::TRACED,
            finalizer: || None,
            when_shared: None,
            type_id: TypeId::of::<T>(),
            type_name: type_name::<T>,
        }
    }

    /// That of a `T` with an owner. No `Gc`, slot or link ever points to such an object.
    pub(crate) const fn owned<T: Trace + 'static>() -> &'static Self {
        const {
            &Self {
                when_shared: Some(T::DESCRIPTOR),
                type_id: TypeId::of::<Owned<T>>(),
                ..*T::DESCRIPTOR
            }
        }
    }

    /// A number that differs between types, and is close for those of one program.
    #[inline(always)]
    pub(crate) fn key(&'static self) -> usize {
        std::ptr::from_ref(self).addr() / align_of::<Self>()
    }

    /// The flags of a value with these facts.
    #[inline]
    pub(crate) fn flags(facts: Facts) -> Tag {
        Tag::INERT.when(facts == Facts::PLAIN)
            | Tag::DROPS.when(facts.drop_glue != DropGlue::Pointers)
            | Tag::USER_DROP.when(facts.drop_glue == DropGlue::UserCode)
            | Tag::BY_HAND.when(facts.is_traced_by_hand)
    }

    /// # Safety
    /// The object is alive and of this type.
    #[inline]
    pub(crate) unsafe fn trace(&self, object: Object, tracer: &mut Tracer) {
        // SAFETY: by the caller's promise.
        unsafe { (self.trace)(object, tracer) }
    }

    /// # Safety
    /// As for [`Self::trace`].
    pub(crate) unsafe fn inspect(&self, object: Object, tracer: &mut Tracer) {
        // SAFETY: by the caller's promise.
        unsafe { (self.inspect)(object, tracer) }
    }

    /// # Safety
    /// The object is of this type, and its value is whole and is never used again.
    #[inline]
    pub(crate) unsafe fn drop_value(&self, object: Object) {
        // SAFETY: by the caller's promise.
        unsafe { (self.drop_value)(object) }
    }

    #[inline]
    pub(crate) fn shape(&self) -> Shape {
        (self.shape)()
    }

    pub(crate) fn finalizer(&self) -> Option<FinalizeFn> {
        (self.finalizer)()
    }

    /// For an owned value, the descriptor that it takes when it becomes shared.
    #[inline]
    pub(crate) fn when_shared(&self) -> Option<&'static Self> {
        self.when_shared
    }

    /// Whether it describes a shared `T`.
    #[inline]
    pub(crate) fn is<T: ?Sized + 'static>(&self) -> bool {
        self.type_id == TypeId::of::<T>()
    }

    #[inline]
    pub(crate) fn is_an_owned<T: ?Sized + 'static>(&self) -> bool {
        self.is::<Owned<T>>()
    }

    /// The type of the value, whether it is owned or shared.
    pub(crate) fn value_type_id(&self) -> TypeId {
        self.when_shared.unwrap_or(self).type_id
    }

    pub(crate) fn type_name(&self) -> &'static str {
        (self.type_name)()
    }
}
