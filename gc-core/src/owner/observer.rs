//! The pointer that watches a value without keeping it.

use super::Locked;
use crate::collector::{Exact, Kind};
use crate::heap::Object;
use crate::pointer::{Coerce, Gc, GcRef, Weak, coerced, whole_value};
use crate::trace::{Facts, Trace, leaf};
use std::fmt;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

/// A pointer that never keeps its value alive, and reads as empty once the value is gone.
///
/// It can observe an [`Owner`](super::Owner), a [`Gc`], a trait object, or a part of any of them.
/// An observed `Gc` is gone when a collection has found it dead, as for a [`Weak`].
///
/// # Examples
///
/// ```
/// use deferred_gc::owner::{Observer, Owner};
/// use deferred_gc::{Gc, unsize};
/// use std::fmt::Display;
///
/// let (owned, shared) = (Owner::new(1), Gc::new("two"));
/// let watched: [Observer<dyn Display>; 2] = [
///     unsize!(Observer::from(&owned) => dyn Display),
///     unsize!(Observer::from(&shared) => dyn Display),
/// ];
/// drop(owned);
/// let left: Vec<_> = watched.iter().filter_map(Observer::lock).collect();
/// assert_eq!((left.len(), left[0].to_string()), (1, "two".to_owned()));
/// ```
pub struct Observer<T: ?Sized> {
    /// Valid for shared use for as long as the value of `whole` is.
    part: NonNull<T>,
    /// It holds one weak reference.
    whole: Option<Object>,
}

impl<T> Observer<T> {
    /// An observer of nothing. It allocates nothing.
    ///
    /// ```
    /// assert!(deferred_gc::owner::Observer::<u8>::new().lock().is_none());
    /// ```
    #[must_use]
    pub const fn new() -> Self {
        Self { part: NonNull::dangling(), whole: None }
    }
}

impl<T: ?Sized> Observer<T> {
    /// # Safety
    /// `whole` is allocated, and `part` is valid for shared use for as long as its value is.
    #[inline]
    unsafe fn of_part(part: NonNull<T>, whole: Option<Object>) -> Self {
        Self { part, whole: whole.inspect(|whole| whole.increment_weak()) }
    }

    /// # Safety
    /// `value` is the whole value of an allocated object, dead or alive.
    #[inline]
    pub(super) unsafe fn of_whole(value: NonNull<T>) -> Self {
        // SAFETY: by the caller's promise.
        unsafe { Self::of_part(value, Some(Object::from_value(value))) }
    }

    #[inline]
    fn live_whole(&self) -> Option<Object> {
        // SAFETY: the observer has a weak reference.
        self.whole.filter(|whole| unsafe { whole.admits_upgrade() })
    }

    /// Access to the value, unless it is gone. [`Locked`] has an example.
    #[inline]
    #[must_use]
    pub fn lock(&self) -> Option<Locked<T>> {
        // SAFETY: the whole is alive, so the part is valid.
        self.live_whole().map(|whole| unsafe { Locked::new(self.part, whole) })
    }

    /// Whether [`Observer::lock`] would succeed.
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// let observer = Owner::observe(&Owner::new(5));
    /// assert!(!observer.is_alive());
    /// ```
    #[inline]
    #[must_use]
    pub fn is_alive(&self) -> bool {
        self.live_whole().is_some()
    }

    /// An observer of whatever `part` borrows from the value, or `None` if the value is gone.
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// let point = Owner::new((3, 4));
    /// let y = Owner::observe(&point).project(|point| &point.1).unwrap();
    /// assert_eq!(*y.lock().unwrap(), 4);
    /// drop(point);
    /// assert!(y.lock().is_none());
    /// ```
    #[must_use]
    pub fn project<U: ?Sized + 'static>(&self, part: impl FnOnce(&T) -> &U) -> Option<Observer<U>>
    where
        T: 'static,
    {
        self.lock().map(|locked| Locked::observe(&Locked::project(locked, part)))
    }

    /// Destroys a value that owns itself, as dropping an owner would, and returns `true`. It leaves
    /// any other value alone. [`Owner::into_self_owned`](super::Owner::into_self_owned) has an
    /// example.
    ///
    /// A method may dismiss its own value: the lock that it was called through keeps `self` valid.
    pub fn dismiss(&self) -> bool {
        self.live_whole().is_some_and(Object::dismiss)
    }

    /// Whether both observe the same address of the same object, gone or not, or both nothing.
    ///
    /// ```
    /// # use deferred_gc::owner::{Observer, Owner};
    /// let observer = Owner::observe(&Owner::new(5));
    /// assert!(observer.ptr_eq(&observer.clone()) && !observer.ptr_eq(&Observer::new()));
    /// ```
    #[must_use]
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.whole == other.whole && (self.whole.is_none() || self.part.addr() == other.part.addr())
    }

    /// The address of the value, which dangles once the value is gone.
    ///
    /// ```
    /// # use deferred_gc::owner::Owner;
    /// let five = Owner::new(5);
    /// assert_eq!(Owner::observe(&five).as_ptr(), Owner::as_ptr(&five));
    /// ```
    #[must_use]
    pub fn as_ptr(&self) -> *const T {
        self.part.as_ptr()
    }
}

impl<T: Exact + ?Sized> Observer<T> {
    /// An observer of `value`, if it is the whole value of a live owned or shared object of this
    /// thread. It gives a method an observer of `self`, in constant time. `T` is a sized type, a
    /// slice or `str`.
    ///
    /// ```
    /// # use deferred_gc::owner::{Observer, Owner};
    /// let pair = Owner::new((1, 2));
    /// assert!(Observer::from_ref(&*pair).unwrap().ptr_eq(&Owner::observe(&pair)));
    /// assert!(Observer::from_ref(&pair.0).is_none() && Observer::from_ref(&(1, 2)).is_none());
    /// ```
    #[must_use]
    pub fn from_ref(value: &T) -> Option<Self> {
        let is_a_t = |object: Object| object.is::<T>() || object.is_of_kind::<T>(Kind::Owner);
        // SAFETY: it is the whole value of a live object.
        unsafe { whole_value(value, is_a_t).map(|whole| Self::of_whole(whole)) }
    }
}

impl<T: ?Sized> Locked<T> {
    /// An observer of the same value.
    ///
    /// ```
    /// # use deferred_gc::owner::{Locked, Owner};
    /// let five = Owner::new(5);
    /// let observer = Owner::observe(&five);
    /// assert!(Locked::observe(&observer.lock().unwrap()).ptr_eq(&observer));
    /// ```
    #[inline]
    #[must_use]
    pub fn observe(this: &Self) -> Observer<T> {
        // SAFETY: the lock keeps the cell, and its part is valid while the value is.
        unsafe { Observer::of_part(this.part, Some(this.whole)) }
    }
}

impl<T: ?Sized> From<&Gc<T>> for Observer<T> {
    #[inline]
    fn from(gc: &Gc<T>) -> Self {
        // SAFETY: `gc` keeps the cell.
        unsafe { Self::of_whole(Gc::value(gc)) }
    }
}

impl<T: ?Sized> From<&Weak<T>> for Observer<T> {
    #[inline]
    fn from(weak: &Weak<T>) -> Self {
        // SAFETY: `weak` keeps the cell if it has one, and its address is never null.
        unsafe { Self::of_part(NonNull::new_unchecked(weak.as_ptr().cast_mut()), weak.object()) }
    }
}

impl<T: ?Sized> From<&GcRef<T>> for Observer<T> {
    #[inline]
    fn from(part: &GcRef<T>) -> Self {
        let (address, whole) = (GcRef::as_ptr(part).cast_mut(), GcRef::whole(part).object());
        // SAFETY: a `GcRef` keeps its cell, and its part is valid while the whole is alive.
        unsafe { Self::of_part(NonNull::new_unchecked(address), Some(whole)) }
    }
}

impl<T: ?Sized> Clone for Observer<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self { part: self.part, whole: self.whole.inspect(|whole| whole.increment_weak()) }
    }
}

impl<T: ?Sized> Drop for Observer<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(whole) = self.whole {
            // SAFETY: this is the observer's own weak reference.
            unsafe { whole.release_weak() }
        }
    }
}

leaf!([T: ?Sized] Observer<T> => Facts::WEAK_POINTER);

impl<T: ?Sized> Coerce for Observer<T> {
    type Value = T;
    type To<U: ?Sized> = Observer<U>;

    #[inline]
    unsafe fn coerce<U: ?Sized>(self, coercion: impl FnOnce(*const T) -> *const U) -> Observer<U> {
        let this = ManuallyDrop::new(self);
        Observer { part: coerced(this.part, coercion), whole: this.whole }
    }
}

impl<T> Default for Observer<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized> fmt::Debug for Observer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_alive() { "(Observer)" } else { "(empty Observer)" })
    }
}

impl<T: ?Sized + RefUnwindSafe> UnwindSafe for Observer<T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for Observer<T> {}
