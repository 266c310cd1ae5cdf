//! A type's descriptor. Its functions are all that the collector compiles for each type, so they
//! are few and small.

use super::exact::{Exact, moved_to, tail_of};
use super::family::{Family, Kind};
use super::shape::Shape;
use crate::heap::{Object, Tag};
use crate::trace::{DropGlue, Facts, FinalizeFn, Finalizer, Trace, Tracer};
use std::alloc::Layout;
use std::any::{TypeId, type_name};
use std::marker::PhantomData;
use std::mem::{transmute, transmute_copy};
use std::ptr::{NonNull, drop_in_place};

type Walk = unsafe fn(Object, &mut Tracer);

/// The functions that take an object require a whole value of the described type.
#[repr(align(512))]
pub(crate) struct Descriptor {
    trace: Walk,
    inspect: Walk,
    drop_value: unsafe fn(Object),
    shape: fn() -> Shape,
    finalizer: fn() -> Option<FinalizeFn>,
    kind: Kind,
    /// The words at the end of the cell that hold the value's length or its pointer.
    tail_words: u8,
    /// For an owner's value, the descriptor that it takes when it becomes shared.
    when_shared: Option<&'static Descriptor>,
    type_id: TypeId,
    /// The same, if a `Gc` of that type may be made from the object's address.
    gc_type_id: TypeId,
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
        tail_words: 0,
        kind: Kind::Gc,
        when_shared: None,
        type_id: TypeId::of::<T>(),
        gc_type_id: TypeId::of::<T>(),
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

/// How much the collector sees of a `T` that may be unsized.
pub(crate) trait Reading<T: ?Sized> {
    const FACTS: Facts;

    fn trace(value: &T, tracer: &mut Tracer);
    fn inspect(value: &T, tracer: &mut Tracer);
}

/// Chooses the descriptor of a new object that holds a `T`.
pub(crate) trait Describes<T> {
    const DESCRIPTOR: &'static Descriptor;
}

impl<T: Trace + 'static, F: Family> Describes<T> for F {
    const DESCRIPTOR: &'static Descriptor = Descriptor::of::<T, F>();
}

/// For a transparent wrapper of a `T`, which to the program is the `T` itself.
pub(crate) struct Named<T, F>(PhantomData<(T, F)>);

impl<W: Trace + 'static, T: 'static, F: Family> Describes<W> for Named<T, F> {
    const DESCRIPTOR: &'static Descriptor = {
        let (type_id, type_name) = (TypeId::of::<T>(), type_name::<T>);
        let wrapper = <W as Managed>::DESCRIPTOR;
        &Descriptor { type_id, gc_type_id: type_id, type_name, ..*wrapper }.for_kind(F::KIND)
    };
}

/// A type that nobody can ask for.
const NO_TYPE: TypeId = TypeId::of::<Descriptor>();

impl Descriptor {
    pub(super) const fn of_unsized<T: Managed + ?Sized>() -> Self {
        Self {
            // SAFETY: the callers of a descriptor's functions promise a whole `T`.
            trace: |object, tracer| unsafe { T::locate(object.value()).as_ref() }.trace(tracer),
            inspect: |object, tracer| {
                // SAFETY: as above.
                unsafe { T::locate(object.value()).as_ref() }.__inspect(tracer)
            },
            // SAFETY: as above, and this one's caller promises that nothing else uses the value.
            drop_value: |object| unsafe { T::locate(object.value()).drop_in_place() },
            shape: || if T::facts().holds_pointers { Shape::TRACED } else { Shape::EMPTY },
            finalizer: || None,
            tail_words: 1,
            kind: Kind::Gc,
            when_shared: None,
            type_id: TypeId::of::<T>(),
            gc_type_id: TypeId::of::<T>(),
            type_name: type_name::<T>,
        }
    }

    /// That of a `T` for the pointers of `F`.
    pub(crate) const fn of<T: Managed + ?Sized, F: Family>() -> &'static Self {
        const {
            match F::KIND {
                Kind::Gc => T::DESCRIPTOR,
                Kind::Rc => &T::DESCRIPTOR.for_kind(Kind::Rc),
                Kind::Owner => &Self {
                    when_shared: Some(T::DESCRIPTOR),
                    ..T::DESCRIPTOR.for_kind(Kind::Owner)
                },
            }
        }
    }

    /// That of a `T`, sized or not. If not, a pointer with its length or vtable is at [`tail_of`] its
    /// cell. So a tail of one word is always a length.
    pub(crate) const fn unboxed<T: ?Sized + 'static, R: Reading<T>, F: Family>() -> &'static Self {
        /// # Safety
        /// The object has this descriptor.
        unsafe fn value<T: ?Sized>(object: Object) -> NonNull<T> {
            // SAFETY: by the caller's promise, and a thin pointer is only the address.
            unsafe {
                if size_of::<&T>() == size_of::<usize>() {
                    return transmute_copy(&object.value());
                }
                moved_to(tail_of::<NonNull<T>>(object).read(), object.value())
            }
        }

        const {
            let is_sized = size_of::<&T>() == size_of::<usize>();
            &Self {
                // SAFETY: the callers of a descriptor's functions promise a whole `T`.
                trace: |object, tracer| R::trace(unsafe { value(object).as_ref() }, tracer),
                // SAFETY: as above.
                inspect: |object, tracer| R::inspect(unsafe { value(object).as_ref() }, tracer),
                // SAFETY: as above, and this one's caller promises that nothing else uses the value.
                drop_value: |object| unsafe { value::<T>(object).drop_in_place() },
                shape: || if R::FACTS.holds_pointers { Shape::TRACED } else { Shape::EMPTY },
                finalizer: || None,
                tail_words: if is_sized { 0 } else { 2 },
                kind: Kind::Gc,
                when_shared: None,
                type_id: TypeId::of::<T>(),
                // A slice's length is not where `Exact` would look for it.
                gc_type_id: if is_sized { TypeId::of::<T>() } else { NO_TYPE },
                type_name: type_name::<T>,
            }
            .for_kind(F::KIND)
        }
    }

    const fn for_kind(&self, kind: Kind) -> Self {
        let gc_type_id = if matches!(kind, Kind::Gc) { self.gc_type_id } else { NO_TYPE };
        Self { kind, gc_type_id, ..*self }
    }

    /// A number that differs between types, and is close for those of one program.
    #[inline(always)]
    pub(crate) fn key(&'static self) -> usize {
        std::ptr::from_ref(self).addr() / align_of::<Self>()
    }

    /// All that [`Self::flags`] can give.
    pub(crate) const FLAGS: Tag =
        Tag::INERT.union(Tag::DROPS).union(Tag::USER_DROP).union(Tag::BY_HAND);

    /// What its cell holds after the value.
    #[inline]
    pub(crate) fn tail(&self) -> Layout {
        match self.tail_words {
            0 => Layout::new::<()>(),
            1 => Layout::new::<usize>(),
            _ => Layout::new::<[usize; 2]>(),
        }
    }

    /// Whether it knows the value only by a slice's or a trait object's pointer.
    #[inline]
    pub(crate) fn has_wide_pointer(&self) -> bool {
        self.tail_words > 1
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

    #[inline]
    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    /// For an owner's value, the descriptor that it takes when it becomes shared.
    #[inline]
    pub(crate) fn when_shared(&self) -> Option<&'static Self> {
        self.when_shared
    }

    /// Whether it describes a shared `T`.
    #[inline]
    pub(crate) fn is<T: ?Sized + 'static>(&self) -> bool {
        self.gc_type_id == TypeId::of::<T>()
    }

    /// The type of the value, of whatever kind the object is.
    #[inline]
    pub(crate) fn value_type_id(&self) -> TypeId {
        self.type_id
    }

    pub(crate) fn type_name(&self) -> &'static str {
        (self.type_name)()
    }
}
