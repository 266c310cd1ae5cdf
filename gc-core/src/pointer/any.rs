//! Run-time typing: an object's header names its type, so a pointer need not.

use super::Gc;
use crate::collector::{Collector, Exact};
use crate::heap::Object;
use crate::trace::{Depth, Facts, Glance, MapVisitor, Trace, Tracer};
use std::any::TypeId;
use std::fmt;
use std::ptr::{self, NonNull};

/// A one-word pointer to a managed value of any type.
///
/// The type that it reports is the one that the value was allocated with, whatever pointer it
/// was made from.
///
/// # Examples
///
/// ```
/// use deferred_gc::{Gc, GcAny};
///
/// let any = GcAny::from(Gc::new(5_u8));
/// assert!(any.is::<u8>());
/// assert_eq!((any.type_name(), any.downcast_ref::<u8>()), ("u8", Some(&5)));
/// let any = any.downcast::<str>().unwrap_err();
/// assert_eq!(*any.downcast::<u8>().unwrap(), 5);
/// ```
#[derive(Clone)]
#[repr(transparent)]
pub struct GcAny(pub(super) Gc<()>);

impl GcAny {
    #[inline]
    pub(crate) fn object(&self) -> Object {
        Gc::object(&self.0)
    }

    /// Whether the value is a `T`. [`GcAny`] has an example.
    #[inline]
    #[must_use]
    pub fn is<T: ?Sized + 'static>(&self) -> bool {
        self.object().is::<T>()
    }

    /// A typed pointer to the value. `T` is a sized type, a slice or `str`.
    /// [`GcAny`] has an example.
    ///
    /// # Errors
    ///
    /// Gives the pointer back if the value is not a `T`.
    #[inline]
    pub fn downcast<T: Exact + ?Sized>(self) -> Result<Gc<T>, Self> {
        if !self.is::<T>() {
            return Err(self);
        }
        // SAFETY: the object was allocated as a `T`, and the reference passes on.
        Ok(unsafe { Gc::from_counted(T::locate(Gc::into_counted(self.0).cast())) })
    }

    /// The value, if it is a `T` and is not dead. [`GcAny`] has an example.
    #[inline]
    #[must_use]
    pub fn downcast_ref<T: Exact + ?Sized>(&self) -> Option<&T> {
        let object = self.object();
        // SAFETY: the object is a live `T`, and stays one while a pointer to it is borrowed.
        unsafe { (self.is::<T>() && object.touch()).then(|| T::locate(object.value()).as_ref()) }
    }

    /// The name of the value's type, as [`std::any::type_name`] gives it. [`GcAny`] has an example.
    #[must_use]
    pub fn type_name(&self) -> &'static str {
        self.object().descriptor().type_name()
    }

    /// The value's type. [`Any::type_id`](std::any::Any::type_id) would give that of the pointer.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcAny};
    /// assert_eq!(GcAny::from(Gc::new(5_u8)).value_type_id(), std::any::TypeId::of::<u8>());
    /// ```
    #[must_use]
    pub fn value_type_id(&self) -> TypeId {
        self.object().descriptor().value_type_id()
    }

    /// Whether both point to the same object.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcAny};
    /// let any = GcAny::from(Gc::new(5));
    /// assert!(any.ptr_eq(&any.clone()));
    /// ```
    #[inline]
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.object() == other.object()
    }

    /// The address of the value.
    ///
    /// ```
    /// # use deferred_gc::{Gc, GcAny};
    /// let five = Gc::new(5);
    /// assert_eq!(GcAny::from(five.clone()).as_ptr(), Gc::as_ptr(&five).cast());
    /// ```
    #[inline]
    #[must_use]
    pub fn as_ptr(&self) -> *const () {
        Gc::as_ptr(&self.0)
    }
}

impl<T: ?Sized> From<Gc<T>> for GcAny {
    #[inline]
    fn from(gc: Gc<T>) -> Self {
        // SAFETY: the reference passes on, and the inner pointer is used only for its count.
        Self(unsafe { Gc::from_counted(Gc::into_counted(gc).cast()) })
    }
}

// SAFETY: it is a one-word `Gc`, with the same layout.
unsafe impl Trace for GcAny {
    #[inline(always)]
    fn trace(&self, tracer: &mut Tracer) {
        self.0.trace(tracer);
    }

    #[inline(always)]
    fn __rc_map<V: MapVisitor>(map: &mut V, offset: usize) {
        map.pointer(offset);
    }

    #[inline(always)]
    fn trace_facts<D: Depth>() -> Facts {
        Facts::POINTER
    }

    #[inline(always)]
    fn __glance(&self, glance: &mut Glance) {
        self.0.__glance(glance);
    }

    #[inline(always)]
    fn __is_thin_pointer() -> bool {
        true
    }
}

impl fmt::Debug for GcAny {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GcAny({})", self.type_name())
    }
}

impl<T: Exact + ?Sized> Gc<T> {
    /// The pointer to `value`, if it is the whole value of a live object of this thread. It gives
    /// a method its own pointer, in constant time. `T` is a sized type, a slice or `str`.
    ///
    /// ```
    /// # use deferred_gc::Gc;
    /// let pair = Gc::new((1, 2));
    /// assert!(Gc::ptr_eq(&Gc::from_ref(&*pair).unwrap(), &pair));
    /// assert!(Gc::from_ref(&pair.0).is_none() && Gc::from_ref(&(1, 2)).is_none());
    /// ```
    #[must_use]
    pub fn from_ref(value: &T) -> Option<Self> {
        // SAFETY: it is the whole value of a live, shared object.
        unsafe { whole_value(value, Object::is::<T>).map(|whole| Self::from_uncounted(whole)) }
    }
}

/// The heap's own pointer to `value`, if that is the whole value of a live object of this thread.
///
/// # Safety
/// `is_a_t` accepts only objects for which [`Object::is_of_kind`] or [`Object::is`] holds.
pub(crate) unsafe fn whole_value<T: Exact + ?Sized>(
    value: &T,
    is_a_t: impl FnOnce(Object) -> bool,
) -> Option<NonNull<T>> {
    let object = Collector::current().heap.object_at(ptr::from_ref(value).addr())?;
    if object.is_dead() || !is_a_t(object) {
        return None;
    }
    // SAFETY: the object is a `T`.
    let whole = unsafe { T::locate(object.value()) };
    ptr::eq(whole.as_ptr(), value).then_some(whole)
}
